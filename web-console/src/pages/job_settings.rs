//! The settings of the maintenance jobs.

use std::collections::BTreeMap;

use edge_tables_shared::tables::{JobConfiguration, JobSettings, JobSwitch, JobType, Maintenance};
use futures::TryFutureExt;
use leptos::prelude::*;

use crate::{
    api::{Configurable, Failure, Result},
    components::{
        action::Task,
        block,
        fields::{checkbox, choices, field},
        layout::card,
        load::load,
        text, toast,
    },
    language::t,
};

pub(crate) fn job_name(job: JobType) -> &'static str {
    match job {
        JobType::Compaction => t("Compaction", "文件合并"),
        JobType::SnapshotExpiry => t("Snapshot expiry", "快照过期"),
        JobType::FileRemoval => t("Unreferenced file removal", "未引用文件清理"),
    }
}

fn purpose(job: JobType) -> &'static str {
    match job {
        JobType::Compaction => t(
            "Merges small files toward the target size, and applies deletes.",
            "将小文件合并至目标大小，并应用删除。",
        ),
        JobType::SnapshotExpiry => {
            t("Drops old snapshots from the table's history.", "从表的历史中移除旧快照。")
        }
        JobType::FileRemoval => t(
            "Deletes files that no snapshot uses, in every table of the bucket. Compaction and snapshot expiry are set on each table.",
            "删除此 Bucket 所有表中不再被快照引用的文件。文件合并和快照过期在各表中单独设置。",
        ),
    }
}

/// A setting that is a number: its label, and its place among the others.
type Number = (&'static str, fn(&mut JobSettings) -> &mut Option<i64>);

fn numbers(job: JobType) -> Vec<Number> {
    match job {
        JobType::Compaction => {
            vec![(t("Target file size (MB)", "目标文件大小（MB）"), |all| {
                &mut all.target_file_size_mb
            })]
        }
        JobType::SnapshotExpiry => vec![
            (t("Snapshots to keep, at least", "最少保留快照数"), |all| {
                &mut all.min_snapshots_to_keep
            }),
            (t("Maximum age (hours)", "快照最长保留时间（小时）"), |all| {
                &mut all.max_snapshot_age_hours
            }),
        ],
        JobType::FileRemoval => vec![
            (t("Days unreferenced", "未引用天数"), |all| &mut all.unreferenced_days),
            (t("Days kept as non-current", "非当前文件保留天数"), |all| {
                &mut all.non_current_days
            }),
        ],
    }
}

fn parse(text: &str) -> Result<i64> {
    let most = i32::MAX;
    text.trim().parse::<i32>().ok().filter(|number| *number > 0).map(i64::from).ok_or_else(|| {
        Failure::invalid(tf!(
            "Use a whole number from 1 to {most}.",
            "请输入 1 到 {most} 之间的整数。"
        ))
    })
}

pub(crate) fn cards(owner: Configurable, jobs: &'static [JobType]) -> AnyView {
    let owner = StoredValue::new(owner);
    load(
        move || owner.get_value().maintenance(),
        move |all| block("columns", jobs.iter().map(|job| form(owner, *job, all)).collect()),
    )
}

fn form(owner: StoredValue<Configurable>, job: JobType, all: &Maintenance) -> AnyView {
    let mut saved = all.describe(job).settings.remove(&job).flatten().unwrap_or_default();
    let enabled = RwSignal::new(all.is_enabled(job));
    let strategy = saved.strategy.clone().map(RwSignal::new);
    let (mut inputs, mut values) = (Vec::new(), Vec::new());
    for (label, place) in numbers(job) {
        let value = RwSignal::new(place(&mut saved).unwrap_or_default().to_string());
        inputs.push(field(label, value).check(|text| Some(parse(text).err()?.message)).text());
        values.push((place, value));
    }
    inputs.extend(strategy.map(|value| {
        field(t("Strategy", "合并策略"), value).select(choices(&["auto", "binpack"]))
    }));

    let task = Task::new(move || {
        let mut settings =
            JobSettings { strategy: strategy.map(|value| value.get()), ..JobSettings::default() };
        for (place, value) in &values {
            *place(&mut settings) = Some(parse(&value.get())?);
        }
        let change = JobConfiguration {
            status: Some(if enabled.get() { JobSwitch::Enabled } else { JobSwitch::Disabled }),
            settings: BTreeMap::from([(job, Some(settings))]),
        };
        let request = owner.get_value().put_maintenance(job, change);
        Ok(request.map_ok(|()| toast::show(tf!("Saved.", "已保存。"))))
    });
    let fields = vec![
        text::hint(purpose(job)),
        checkbox(t("Enabled", "启用"), enabled.into(), Callback::new(move |on| enabled.set(on))),
        block("pair", inputs),
    ];
    card(job_name(job), vec![task.form(fields, ("", t("Save", "保存")), vec![])])
}
