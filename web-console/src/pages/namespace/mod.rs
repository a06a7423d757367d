//! A namespace's page.

pub(crate) mod list;
mod views;

use edge_tables_shared::tables::Namespace;
use leptos::prelude::*;

use super::table;
use crate::{
    api::NamespaceRef,
    components::{
        action::{Task, button},
        dialog, group,
        layout::{card, facts, heading, tabs},
        load::load,
        text::{self, copyable},
    },
    language::t,
    route::{self, Page},
};

pub(crate) fn page(namespace: NamespaceRef) -> AnyView {
    let page = Page::Namespace(namespace.clone());
    let name = namespace.name.to_string();
    let at = StoredValue::new(namespace);
    let delete = button("", t("Delete namespace", "删除命名空间"), move || {
        ask_to_delete(at.get_value());
    });
    let names = [
        ("", t("Tables", "Table 列表")),
        ("views", t("Views", "视图")),
        ("details", t("Details", "基本信息")),
    ];
    let content = tabs(&page, &names, move |tab| match tab {
        "views" => views::tab(at),
        "details" => {
            card(t("Details", "基本信息"), vec![load(move || at.get_value().get(), describe)])
        }
        _ => table::list::tab(at.get_value().bucket, Some(at.get_value().name)),
    });
    group(vec![heading(&page, &name, vec![delete]), content])
}

fn describe(namespace: &Namespace) -> AnyView {
    facts(vec![
        copyable(t("Namespace id", "命名空间 ID"), &namespace.namespace_id.to_string()),
        copyable(t("Owner account id", "拥有者账户 ID"), namespace.owner_account_id.as_str()),
        (t("Created", "创建时间"), text::time(namespace.created_at)),
        (t("Created by", "创建者"), text::code(&namespace.created_by)),
    ])
}

fn ask_to_delete(namespace: NamespaceRef) {
    dialog::open(move || {
        let name = &namespace.name;
        let loss = tf!(
            "The namespace {name} and its properties will be deleted for good. It must hold no table or view.",
            "将永久删除命名空间 {name} 及其属性。其中不能有表或视图。"
        );
        let namespace = namespace.clone();
        let task = Task::new(move || {
            let namespace = namespace.clone();
            Ok(async move {
                namespace.clone().delete().await?;
                let NamespaceRef { bucket, name } = namespace;
                if matches!(route::watch().0, Page::Namespace(_)) {
                    route::replace(&format!("{}/namespaces", Page::Bucket(bucket).href()));
                }
                dialog::finish(tf!("Deleted {name}.", "已删除 {name}。"));
                Ok(())
            })
        });
        dialog::confirm_deletion(t("Delete namespace", "删除命名空间"), loss, task)
    });
}
