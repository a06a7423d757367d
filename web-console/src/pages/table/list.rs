//! The tables of a bucket, or of one namespace.

use edge_tables_shared::{names::NamespaceName, tables::TableSummary};
use leptos::prelude::*;

use super::changes::ask_to_delete;
use crate::{
    api::BucketRef,
    components::{
        action::{button, row_button},
        dialog,
        list::{List, prefix_filter},
        text,
    },
    language::t,
    pages::create_table,
    route::Page,
};

pub(crate) fn tab(bucket: BucketRef, within: Option<NamespaceName>) -> AnyView {
    let scope = StoredValue::new((bucket, within));
    let create = button("primary", t("Create table", "创建 Table"), move || {
        let (bucket, within) = scope.get_value();
        dialog::open(move || create_table::form(bucket.clone(), within.as_ref()));
    });
    let list = List {
        headers: vec![
            t("Name", "数据表名称"),
            t("Namespace", "命名空间"),
            t("Created", "创建时间"),
            t("Modified", "修改时间"),
            t("Actions", "操作"),
        ],
        tools: vec![prefix_filter(), create],
        when_empty: (
            t("No tables", "暂无 Table"),
            t("Create one here, or from an engine.", "可在此创建，也可通过计算引擎创建。"),
        ),
    };
    list.show(
        move |cursor| {
            let (bucket, within) = scope.get_value();
            bucket.tables(within, cursor)
        },
        row,
    )
}

fn row(found: &TableSummary) -> Vec<AnyView> {
    let namespace = BucketRef(found.table_arn.bucket.clone()).namespace(found.namespace[0].clone());
    let table = namespace.clone().table(found.name.clone());
    vec![
        text::link(&Page::Table(table.clone()), found.name.as_str()),
        text::link(&Page::Namespace(namespace), found.namespace[0].as_str()),
        text::time(found.created_at),
        text::time(found.modified_at),
        row_button(t("Delete", "删除"), &table.full_name(), move || {
            ask_to_delete(table.clone(), None);
        }),
    ]
}
