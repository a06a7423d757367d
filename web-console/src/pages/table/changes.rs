//! Renaming and deleting a table, on condition that it is still the version that the user saw.

use edge_tables_shared::names::TableName;
use futures::TryFutureExt;
use leptos::prelude::*;

use crate::{
    api::{Failure, Result, TableRef},
    components::{
        action::{Task, button},
        dialog,
        fields::field,
        fresh, group,
        load::{load_or, refresh},
        names::{name_field, namespace_picker, parse},
        nothing, text,
    },
    format,
    language::t,
    route::{self, Page},
};

#[derive(Clone, Copy)]
struct Version {
    token: RwSignal<Option<String>>,
    is_stale: RwSignal<bool>,
}

impl Version {
    fn new(token: Option<String>) -> Self {
        Self { token: RwSignal::new(token), is_stale: RwSignal::new(false) }
    }

    /// Takes over the failure that a stale token causes, to explain it.
    fn explain(self, outcome: Result<()>) -> Result<()> {
        if outcome.as_ref().is_err_and(Failure::is_stale_token) {
            self.is_stale.try_set(true);
            return Ok(());
        }
        outcome
    }

    fn notice(self, table: TableRef) -> AnyView {
        let reload = Task::new(move || {
            Ok(table.clone().get().map_ok(move |current| {
                self.token.try_set(Some(current.location.version_token));
                self.is_stale.try_set(false);
                refresh();
                crate::browser::focus("dialog [type=submit]");
            }))
        });
        let explanation = fresh(move || {
            if self.is_stale.try_get() != Some(true) {
                return nothing();
            }
            view! {
                <div class="notice warning" role="alert">
                    <strong>{t("The table has changed", "表已发生变化")}</strong>
                    <p>{t(
                        "A writer or a maintenance job changed it after this page was loaded, so its versionToken is stale and nothing was done. Reload it, then try again.",
                        "页面加载后，有写入方或维护任务修改了此表，versionToken 已过期，本次操作未执行。请重新加载后再试。",
                    )}</p>
                    {button("", t("Reload", "重新加载"), move || reload.start())}
                </div>
            }
            .into_any()
        });
        group(vec![explanation, reload.notice()])
    }
}

pub(super) fn ask_to_rename(table: TableRef, token: Option<String>) {
    dialog::open(move || rename_form(table.clone(), Version::new(token.clone())));
}

pub(super) fn ask_to_delete(table: TableRef, token: Option<String>) {
    dialog::open(move || delete_form(table.clone(), Version::new(token.clone())));
}

fn rename_form(table: TableRef, version: Version) -> AnyView {
    let namespace = RwSignal::new(table.namespace.name.to_string());
    let name = RwSignal::new(table.name.to_string());
    let fields = vec![
        name_field::<TableName>(t("Table name", "数据表名称"), name).text(),
        namespace_picker(table.namespace.bucket.clone(), namespace),
        text::hint(t(
            "Queries that use the old name will stop working.",
            "使用旧名称的查询将无法继续运行。",
        )),
        version.notice(table.clone()),
    ];
    let task = Task::new(move || {
        let (from, token) = (table.clone(), version.token.get());
        let bucket = from.namespace.bucket.clone();
        let to = bucket.namespace(parse(&namespace.get())?).table(parse(&name.get())?);
        Ok(async move {
            to.namespace.clone().ensure().await?;
            version.explain(from.rename(to.clone(), token).await.map(|()| {
                let name = to.full_name();
                route::replace(&Page::Table(to).href());
                dialog::finish(tf!("The table is now {name}.", "已更名为 {name}。"));
            }))
        })
    });
    dialog::form("", t("Rename or move", "重命名或移动"), fields, t("Rename", "确定"), task)
}

fn delete_form(table: TableRef, version: Version) -> AnyView {
    let name = table.full_name();
    let at = StoredValue::new(table);
    let typed = RwSignal::new(String::new());
    let contents = load_or(
        move || at.get_value().statistics(),
        |totals| {
            let (rows, files) = (format::count(totals.records), format::count(totals.data_files));
            let size = format::bytes(totals.data_bytes);
            text::hint(&tf!(
                "Rows: {rows}. Data files: {files} ({size}).",
                "行数：{rows}。数据文件：{files} 个（{size}）。"
            ))
        },
        |_| nothing(),
    );
    let fields = vec![
        text::warning(tf!(
            "The table {name} will be deleted for good, with all its data, snapshots and its policy.",
            "将永久删除 {name}，包括其全部数据、快照和权限策略，且无法恢复。"
        )),
        contents,
        field(t("Type the table's name to confirm", "输入数据表名称以确认"), typed)
            .text_or(Signal::stored(at.get_value().name.to_string())),
        version.notice(at.get_value()),
    ];
    let task = Task::new(move || {
        let (table, token) = (at.get_value(), version.token.get());
        let name = table.name.clone();
        if ![name.to_string(), table.full_name()].contains(&typed.get()) {
            return Err(Failure::invalid(tf!("Type {name} to confirm.", "请输入 {name} 以确认。")));
        }
        Ok(async move {
            version.explain(table.clone().delete(token).await.map(|()| {
                if matches!(route::watch().0, Page::Table(_)) {
                    route::replace(&Page::Bucket(table.namespace.bucket).href());
                }
                dialog::finish(tf!("Deleted {name}.", "已删除 {name}。"));
            }))
        })
    });
    dialog::form("destructive", t("Delete table", "删除 Table"), fields, t("Delete", "删除"), task)
}
