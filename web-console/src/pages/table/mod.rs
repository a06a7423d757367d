//! A table's page.

mod changes;
pub(crate) mod list;
mod maintenance;
mod overview;
mod preview;
mod runs;
mod schema;
mod snapshots;

use leptos::{prelude::*, task::spawn_local};

use super::{connect, policy};
use crate::{
    api::{Configurable, Metadata, TableRef},
    components::{
        action::button,
        block, group,
        layout::{card, empty, heading, tabs},
        load::{load, track_refresh},
        text,
    },
    language::t,
    route::Page,
};

pub(crate) fn page(table: TableRef) -> AnyView {
    let page = Page::Table(table.clone());
    let name = table.name.to_string();
    let at = StoredValue::new(table);

    // The version that the user has seen, which a rename or a deletion is conditional on.
    let version = StoredValue::new(None);
    let look = move || {
        let request = at.get_value().get();
        spawn_local(async move {
            version.try_set_value(request.await.ok().map(|table| table.location.version_token));
        });
    };
    let actions = vec![
        button("", t("Rename or move", "重命名或移动"), move || {
            changes::ask_to_rename(at.get_value(), version.get_value());
        }),
        button("", t("Delete table", "删除 Table"), move || {
            changes::ask_to_delete(at.get_value(), version.get_value());
        }),
    ];
    let names = [
        ("", t("Overview", "概览")),
        ("schema", t("Schema", "表结构")),
        ("data", t("Data", "数据预览")),
        ("snapshots", t("Snapshots", "快照")),
        ("maintenance", t("Maintenance", "维护")),
        ("policy", t("Policy", "权限策略")),
        ("connect", t("Connect", "连接")),
        ("metadata", t("Metadata", "元数据")),
    ];
    let content = tabs(&page, &names, move |tab| {
        Effect::new(move || {
            track_refresh();
            look();
        });
        match tab {
            "schema" => with_metadata(at, schema::show),
            "data" => preview::tab(at),
            "snapshots" => with_metadata(at, snapshots::show),
            "maintenance" => maintenance::tab(at, Callback::new(move |()| look())),
            "policy" => policy::tab(Configurable::Table(at.get_value())),
            "connect" => connect::tab(at.get_value().namespace.bucket, Some(&at.get_value())),
            "metadata" => raw_metadata(at),
            _ => overview::tab(at),
        }
    });
    group(vec![heading(&page, &name, actions), content])
}

fn with_metadata(at: StoredValue<TableRef>, show: fn(&Metadata) -> AnyView) -> AnyView {
    load(
        move || at.get_value().metadata(),
        move |found| found.as_ref().map_or_else(no_metadata, show),
    )
}

fn raw_metadata(at: StoredValue<TableRef>) -> AnyView {
    let show =
        |json: &str| card(t("Metadata", "元数据"), vec![text::listing("metadata.json", json)]);
    load(
        move || at.get_value().raw_metadata(),
        move |json| json.as_deref().map_or_else(no_metadata, show),
    )
}

fn no_metadata() -> AnyView {
    let advice = empty(
        t("This table has no metadata yet", "此表还没有元数据"),
        t(
            "Give it a metadata file with UpdateTableMetadataLocation.",
            "请通过 UpdateTableMetadataLocation 指定元数据文件。",
        ),
    );
    block("card", vec![advice])
}

fn no_data() -> AnyView {
    empty(
        t("No data yet", "暂无数据"),
        t(
            "Write rows from an engine. The Connect tab shows how to reach this table.",
            "请通过计算引擎写入数据，连接方式见“连接”页签。",
        ),
    )
}
