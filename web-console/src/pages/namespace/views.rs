//! A namespace's views, with their SQL.

use leptos::prelude::*;

use crate::{
    api::NamespaceRef,
    components::{group, list::List, load::load, text},
    language::t,
};

pub(super) fn tab(at: StoredValue<NamespaceRef>) -> AnyView {
    let list = List {
        headers: vec![t("Name", "名称"), "SQL"],
        tools: vec![],
        when_empty: (
            t("No views", "暂无视图"),
            t(
                "Run CREATE VIEW in an engine such as Spark.",
                "可在 Spark 等引擎中执行 CREATE VIEW 来创建。",
            ),
        ),
    };
    list.show(
        move |cursor| at.get_value().views(cursor),
        move |name| {
            let view = name.clone();
            let sql = load(
                move || at.get_value().view_sql(view.clone()),
                |all| {
                    group(all.iter().map(|each| text::listing(&each.dialect, &each.sql)).collect())
                },
            );
            vec![text::plain(name), sql]
        },
    )
}
