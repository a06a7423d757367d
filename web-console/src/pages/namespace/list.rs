//! A bucket's namespaces.

use edge_tables_shared::names::NamespaceName;
use futures::TryFutureExt;
use leptos::prelude::*;

use super::ask_to_delete;
use crate::{
    api::BucketRef,
    components::{
        action::{Task, button, row_button},
        dialog,
        list::{List, prefix_filter},
        names::{name_field, parse},
        text,
    },
    language::t,
    route::Page,
};

pub(crate) fn tab(bucket: BucketRef) -> AnyView {
    let at = StoredValue::new(bucket);
    let create = button("primary", t("Create namespace", "创建命名空间"), move || {
        let bucket = at.get_value();
        dialog::open(move || create_form(bucket.clone()));
    });
    let list = List {
        headers: vec![
            t("Name", "名称"),
            t("Created", "创建时间"),
            t("Created by", "创建者"),
            t("Actions", "操作"),
        ],
        tools: vec![prefix_filter(), create],
        when_empty: (
            t("No namespaces", "暂无命名空间"),
            t(
                "Create one to group tables and their permissions.",
                "创建命名空间，对数据表及其权限进行分组。",
            ),
        ),
    };
    list.show(
        move |cursor| at.get_value().namespaces(cursor),
        move |found| {
            let [name] = &found.namespace;
            let namespace = at.get_value().namespace(name.clone());
            vec![
                text::link(&Page::Namespace(namespace.clone()), name.as_str()),
                text::time(found.created_at),
                text::code(&found.created_by),
                row_button(t("Delete", "删除"), name.as_str(), move || {
                    ask_to_delete(namespace.clone());
                }),
            ]
        },
    )
}

fn create_form(bucket: BucketRef) -> AnyView {
    let name = RwSignal::new(String::new());
    let task = Task::new(move || {
        let name: NamespaceName = parse(&name.get())?;
        let request = bucket.clone().namespace(name.clone()).create();
        Ok(request.map_ok(move |()| dialog::finish(tf!("Created {name}.", "已创建 {name}。"))))
    });
    let fields = vec![name_field::<NamespaceName>(t("Name", "名称"), name).text()];
    dialog::form("", t("Create namespace", "创建命名空间"), fields, t("Create", "创建"), task)
}
