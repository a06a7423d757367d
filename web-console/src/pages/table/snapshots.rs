//! A table's history: its growth, its branches and tags, and its snapshots.

use std::{cmp::Reverse, collections::BTreeMap, iter::successors, sync::Arc};

use edge_tables_shared::tables::Timestamp;
use leptos::prelude::*;

use super::no_data;
use crate::{
    api::{Metadata, Snapshot},
    components::{
        action::button,
        block,
        chart::{Bar, bar_chart},
        fresh, group,
        layout::{card, grid},
        nothing,
        text::{self, code, plain, styled},
    },
    format::{self, NOTHING, bytes, count},
    language::t,
};

const CHARTED: usize = 60;
const AT_A_TIME: usize = 50;

pub(super) fn show(table: &Metadata) -> AnyView {
    if table.snapshots.is_empty() {
        return block("card", vec![no_data()]);
    }
    let by_id: BTreeMap<_, _> = table.snapshots.iter().map(|each| (each.id, each)).collect();
    let find = |id: Option<i64>| by_id.get(&id?).copied();
    let mut line: Vec<_> = successors(find(table.current_snapshot_id), |each| find(each.parent))
        .take(CHARTED)
        .collect();
    line.reverse();

    let references = table.refs.iter().map(|(name, reference)| {
        let kind = if reference.kind == "tag" { t("Tag", "标签") } else { t("Branch", "分支") };
        vec![code(name), plain(kind), code(&reference.snapshot_id.to_string())]
    });
    let headers = [t("Name", "名称"), t("Type", "类型"), t("Snapshot", "快照 ID")];
    let charts = vec![
        growth(t("Rows over time", "行数变化"), &line, "total-records", count),
        growth(t("Files over time", "文件数变化"), &line, "total-data-files", count),
        growth(t("Size over time", "数据量变化"), &line, "total-files-size", bytes),
    ];
    group(vec![
        block("columns growth", charts),
        card(t("Branches and tags", "分支与标签"), vec![grid(&headers, references.collect())]),
        card(t("History", "快照历史"), vec![history(table)]),
    ])
}

/// A bar for each snapshot that leads to the current one.
fn growth(
    title: &'static str,
    line: &[&Snapshot],
    total: &str,
    spell: fn(u64) -> String,
) -> AnyView {
    let figure = |snapshot: &Snapshot| snapshot.number(total).map_or(NOTHING.to_owned(), spell);
    let point = |snapshot: &Snapshot| {
        format!("{}: {}", format::time(Timestamp(snapshot.timestamp_ms)), figure(snapshot))
    };
    let bars = line.iter().map(|snapshot| Bar {
        value: snapshot.number(total).unwrap_or(0),
        figure: String::new(),
        label: String::new(),
        description: point(snapshot),
        class: "",
    });
    let ends =
        [line.first(), line.last()].into_iter().flatten().map(|end| text::muted(&figure(end)));
    card(title, vec![bar_chart(title, bars.collect()), block("ends", ends.collect())])
}

struct Entry {
    id: i64,
    at: Timestamp,
    references: Vec<String>,
    cells: [String; 5],
}

fn history(table: &Metadata) -> AnyView {
    let entry = |snapshot: &Snapshot| {
        let figure = |name, spell: fn(u64) -> String| {
            snapshot.number(name).map_or(NOTHING.to_owned(), spell)
        };
        let change = |name| count(snapshot.number(name).unwrap_or(0));
        let here = table.refs.iter().filter(|(_, reference)| reference.snapshot_id == snapshot.id);
        Entry {
            id: snapshot.id,
            at: Timestamp(snapshot.timestamp_ms),
            references: here.map(|(name, _)| name.clone()).collect(),
            cells: [
                snapshot.summary.get("operation").cloned().unwrap_or_default(),
                format!("+{} / −{}", change("added-records"), change("deleted-records")),
                figure("total-records", count),
                figure("total-data-files", count),
                figure("total-files-size", bytes),
            ],
        }
    };
    let mut entries: Vec<_> = table.snapshots.iter().rev().map(entry).collect();
    entries.sort_by_key(|entry| Reverse(entry.at));
    let (total, entries) = (entries.len(), Arc::new(entries));
    let shown = RwSignal::new(AT_A_TIME);
    let rows = fresh(move || {
        let headers = [
            t("Snapshot", "快照 ID"),
            t("Committed", "提交时间"),
            t("Operation", "操作类型"),
            t("Rows added / removed", "新增 / 移除行数"),
            t("Rows", "行数"),
            t("Files", "文件数"),
            t("Size", "数据量"),
        ];
        grid(&headers, entries.iter().take(shown.get()).map(row).collect())
    });
    let has_more = Memo::new(move |_| shown.get() < total);
    let more = fresh(move || {
        if !has_more.get() {
            return nothing();
        }
        let more = button("", t("Show older", "显示更早的快照"), move || {
            *shown.write() += AT_A_TIME;
        });
        block("buttons pager", vec![more])
    });
    group(vec![rows, more])
}

fn row(entry: &Entry) -> Vec<AnyView> {
    let mut name = vec![code(&entry.id.to_string())];
    name.extend(entry.references.iter().map(|reference| styled("badge", reference)));
    let mut cells = vec![group(name), text::time(entry.at)];
    cells.extend(entry.cells.iter().map(|cell| plain(cell)));
    cells
}
