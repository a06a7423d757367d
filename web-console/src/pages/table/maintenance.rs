//! A table's maintenance jobs: their status, running them now, and their settings.

use edge_tables_shared::tables::{JobRun, JobState, JobStatus, JobType};
use futures::{TryFutureExt, future::try_join};
use leptos::{prelude::*, task::spawn_local};

use super::runs;
use crate::{
    api::{Configurable, TableRef},
    browser,
    components::{
        action::{Task, row_button},
        block, fresh, group,
        layout::{card, grid},
        load::load,
        nothing,
        text::{self, styled},
    },
    format::NOTHING,
    language::t,
    pages::job_settings::{self, job_name},
};

const POLL_MS: u64 = 700;

/// `on_change` is called after a run that the user asked for, since it may have made a commit.
pub(super) fn tab(at: StoredValue<TableRef>, on_change: Callback<()>) -> AnyView {
    let poll = RwSignal::new(());
    let asked = RwSignal::new(None::<JobRun>);
    let history = RwSignal::new(None::<Vec<JobRun>>);
    let choice = StoredValue::new((JobType::Compaction, false));
    let task = Task::new(move || {
        let (job, dry_run) = choice.get_value();
        Ok(at.get_value().run(job, dry_run).map_ok(move |run| {
            asked.try_set(Some(run));
            poll.try_set(());
        }))
    });
    let start = move |job, dry_run| {
        choice.set_value((job, dry_run));
        task.start();
        // The button is about to be drawn again.
        browser::focus(".outcome");
    };

    let jobs = load(
        move || {
            poll.track();
            try_join(at.get_value().runs(), at.get_value().job_status())
        },
        move |(runs, answer)| {
            let followed = asked.get().filter(runs::is_active);
            if let Some(now) =
                followed.and_then(|old| runs.iter().find(|run| run.run_id == old.run_id))
            {
                asked.set(Some(now.clone()));
                if !runs::is_active(now) {
                    on_change.run(());
                }
            }
            history.set(Some(runs.clone()));
            if runs.iter().any(runs::is_active) {
                poll_soon(poll);
            }
            let rows = answer.status.iter().map(|(job, status)| row(*job, status, start));
            let headers = [
                t("Job", "任务"),
                t("Status", "状态"),
                t("Last run", "上次运行"),
                t("Actions", "操作"),
            ];
            grid(&headers, rows.collect())
        },
    );
    let outcome = fresh(move || asked.get().as_ref().map_or_else(nothing, runs::outcome));
    let outcome =
        view! { <div class="outcome" role="status" tabindex="-1">{outcome}</div> }.into_any();
    let history = Memo::new(move |_| history.get());
    group(vec![
        card(t("Jobs", "维护任务"), vec![jobs, task.notice(), outcome]),
        job_settings::cards(
            Configurable::Table(at.get_value()),
            &[JobType::Compaction, JobType::SnapshotExpiry],
        ),
        fresh(move || history.get().as_deref().map_or_else(nothing, runs::history)),
    ])
}

/// Does nothing if the part that asked has been drawn again, so that polls cannot multiply.
fn poll_soon(poll: RwSignal<()>) {
    let alive = StoredValue::new(());
    spawn_local(async move {
        browser::sleep(POLL_MS).await;
        if alive.try_get_value().is_some() {
            poll.try_set(());
        }
    });
}

fn row(
    job: JobType,
    status: &JobStatus,
    start: impl Fn(JobType, bool) + Copy + 'static,
) -> Vec<AnyView> {
    let mut state = vec![match status.status {
        JobState::Disabled => styled("badge", t("Disabled", "已停用")),
        JobState::NotYetRun => styled("badge", t("Not yet run", "尚未运行")),
        JobState::Successful => styled("badge good", t("Successful", "成功")),
        JobState::Failed => styled("badge bad", t("Failed", "失败")),
    }];
    state.extend(status.failure_message.as_deref().map(text::hint));
    let mut actions =
        vec![row_button(t("Run now", "立即运行"), job_name(job), move || start(job, false))];
    if job != JobType::Compaction {
        actions
            .push(row_button(t("Dry run", "试运行"), job_name(job), move || start(job, true)));
    }
    vec![
        text::plain(job_name(job)),
        block("", state),
        status.last_run_timestamp.map_or_else(|| text::muted(NOTHING), text::time),
        group(actions),
    ]
}
