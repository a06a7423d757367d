//! The first rows of a table.

use edge_tables_shared::tables::{MAX_PREVIEW_ROWS, TablePreview};
use leptos::prelude::*;

use super::no_data;
use crate::{
    api::TableRef,
    components::{
        block,
        fields::choices,
        group,
        layout::grid_under,
        list::filter,
        load::load,
        text::{self, styled},
    },
    language::t,
    route,
};

const USUAL_ROWS: usize = 50;

pub(super) fn tab(at: StoredValue<TableRef>) -> AnyView {
    let asked = route::parameter("rows");
    let mut limits = vec![(String::new(), USUAL_ROWS.to_string())];
    limits.extend(choices(&["200", &MAX_PREVIEW_ROWS.to_string()]));
    let limit = filter(t("Rows to show", "显示行数"), "rows").select(limits);
    let rows =
        load(move || at.get_value().preview(asked.get().parse().unwrap_or(USUAL_ROWS)), show);
    block("card preview", vec![block("tools", vec![limit]), rows])
}

fn show(preview: &TablePreview) -> AnyView {
    if preview.rows.is_empty() {
        return no_data();
    }
    let headers = (preview.columns.iter())
        .map(|column| group(vec![text::plain(&column.name), styled("type", &column.kind)]));
    let cell = |value: &Option<String>| {
        value.as_deref().map_or_else(|| styled("null", "null"), text::code)
    };
    let rows = preview.rows.iter().map(|row| row.iter().map(cell).collect());
    let snapshot = preview.snapshot_id.as_deref().unwrap_or_default();
    let mut parts = vec![text::hint(&tf!(
        "The first rows of snapshot {snapshot}, with deletes applied.",
        "快照 {snapshot} 的前若干行，已应用删除。"
    ))];
    if !preview.omitted_columns.is_empty() {
        let names = preview.omitted_columns.join(", ");
        parts.push(text::warning(tf!(
            "These columns are not shown: {names}",
            "以下字段未显示：{names}"
        )));
    }
    parts.push(grid_under(headers.collect(), rows.collect()));
    group(parts)
}
