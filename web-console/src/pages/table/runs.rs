//! What runs of maintenance jobs did.

use edge_tables_shared::tables::{JobReport, JobRun, JobType, RunState};
use leptos::prelude::*;

use crate::{
    components::{
        block,
        layout::{card, empty, grid},
        text::{self, plain, styled},
    },
    format::{NOTHING, bytes, count},
    language::t,
    pages::job_settings::job_name,
};

pub(super) fn is_active(run: &JobRun) -> bool {
    matches!(run.state, RunState::Queued | RunState::Running)
}

fn state(run: &JobRun) -> AnyView {
    match run.state {
        RunState::Queued => styled("badge", t("Queued", "排队中")),
        RunState::Running => styled("badge", t("Running", "运行中")),
        RunState::Successful => styled("badge good", t("Successful", "成功")),
        RunState::Failed => styled("badge bad", t("Failed", "失败")),
    }
}

fn summary(job: JobType, report: &JobReport) -> String {
    match job {
        JobType::Compaction => {
            let [before, after, rows, deletes] =
                [report.files_in, report.files_out, report.rows_out, report.delete_files_removed]
                    .map(count);
            let [read, written] = [report.bytes_in, report.bytes_out].map(bytes);
            tf!(
                "Files: {before} → {after} ({read} → {written}). Rows written: {rows}. Delete files removed: {deletes}.",
                "文件：{before} → {after}（{read} → {written}）。写入行数：{rows}。移除删除文件：{deletes}。"
            )
        }
        JobType::SnapshotExpiry => {
            let [snapshots, refs] = [report.snapshots_expired, report.refs_expired].map(count);
            tf!(
                "Snapshots expired: {snapshots}. Branches and tags expired: {refs}.",
                "过期快照：{snapshots}。过期分支和标签：{refs}。"
            )
        }
        JobType::FileRemoval => {
            let [listed, unused, deleted] =
                [report.files_listed, report.files_unreferenced, report.files_deleted].map(count);
            let freed = bytes(report.bytes_deleted);
            tf!(
                "Files checked: {listed}. Unreferenced: {unused}. Deleted: {deleted} ({freed}).",
                "已检查文件：{listed}。未引用：{unused}。已删除：{deleted}（{freed}）。"
            )
        }
    }
}

fn result(run: &JobRun) -> AnyView {
    let mut parts = vec![plain(&summary(run.job, &run.report))];
    if run.dry_run {
        parts.push(text::hint(t("A dry run: nothing was changed.", "试运行：未做任何更改。")));
    }
    parts.extend(run.failure_message.as_deref().map(|why| block("problem", vec![plain(why)])));
    if run.report.skipped_count > 0 {
        let skipped = count(run.report.skipped_count);
        let reasons: Vec<_> = (run.report.skipped.iter())
            .map(|each| text::hint(&format!("{}: {}", each.what, each.reason)))
            .collect();
        let title = tf!("Left alone: {skipped}", "已跳过：{skipped}");
        parts.push(view! { <details><summary>{title}</summary>{reasons}</details> }.into_any());
    }
    block("prose", parts)
}

/// The progress of a run, and then its result.
pub(super) fn outcome(run: &JobRun) -> AnyView {
    let progress =
        is_active(run).then(|| view! { <progress aria-label=job_name(run.job)></progress> });
    view! {
        <div class="notice">
            <strong>{job_name(run.job)}</strong> {state(run)} {progress} {result(run)}
        </div>
    }
    .into_any()
}

pub(super) fn history(runs: &[JobRun]) -> AnyView {
    let headers = [
        t("Job", "任务"),
        t("Requested", "发起时间"),
        t("Trigger", "触发方式"),
        t("Status", "状态"),
        t("Took", "耗时"),
        t("Result", "结果"),
    ];
    let row = |run: &JobRun| {
        let took = run.started_at.zip(run.ended_at).map(|(start, end)| (end.0 - start.0).max(0));
        vec![
            plain(job_name(run.job)),
            text::time(run.requested_at),
            plain(if run.on_demand { t("On demand", "手动") } else { t("Automatic", "自动") }),
            state(run),
            plain(
                &took.map_or(NOTHING.to_owned(), |ms| {
                    format!("{}.{:02} s", ms / 1000, ms % 1000 / 10)
                }),
            ),
            result(run),
        ]
    };
    let body = if runs.is_empty() {
        empty(
            t("No runs yet", "暂无运行记录"),
            t(
                "Jobs run by themselves after commits, or when you press Run now.",
                "任务会在提交后自动运行，也可以点击“立即运行”。",
            ),
        )
    } else {
        grid(&headers, runs.iter().map(row).collect())
    };
    card(t("Run history", "运行历史"), vec![body])
}
