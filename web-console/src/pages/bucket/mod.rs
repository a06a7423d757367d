//! A table bucket's page.

mod create;
mod details;
pub(crate) mod list;

use edge_tables_shared::tables::JobType;
use leptos::prelude::*;

use super::{connect, job_settings, namespace, policy, table};
use crate::{
    api::{BucketRef, Configurable},
    components::{
        action::{Task, button},
        dialog, group,
        layout::{heading, tabs},
    },
    language::t,
    route::{self, Page},
};

pub(crate) fn page(bucket: BucketRef) -> AnyView {
    let page = Page::Bucket(bucket.clone());
    let name = bucket.0.name.to_string();
    let at = StoredValue::new(bucket);
    let delete =
        button("", t("Delete bucket", "删除 Bucket"), move || ask_to_delete(at.get_value()));
    let names = [
        ("", t("Tables", "Table 列表")),
        ("namespaces", t("Namespaces", "命名空间")),
        ("details", t("Details", "基本信息")),
        ("maintenance", t("Maintenance", "维护")),
        ("policy", t("Policy", "权限策略")),
        ("connect", t("Connect", "连接")),
    ];
    let content = tabs(&page, &names, move |tab| {
        let owner = Configurable::Bucket(at.get_value());
        match tab {
            "namespaces" => namespace::list::tab(at.get_value()),
            "details" => details::tab(at),
            "maintenance" => job_settings::cards(owner, &[JobType::FileRemoval]),
            "policy" => policy::tab(owner),
            "connect" => connect::tab(at.get_value(), None),
            _ => table::list::tab(at.get_value(), None),
        }
    });
    group(vec![heading(&page, &name, vec![delete]), content])
}

fn ask_to_delete(bucket: BucketRef) {
    dialog::open(move || {
        let (name, region) = (&bucket.0.name, bucket.0.region);
        let loss = tf!(
            "The bucket {name} in {region} will be deleted for good, with its policy, its settings and the files of tables that were dropped from it. It must hold no namespace.",
            "将永久删除 {region} 的 {name}，包括其权限策略、配置以及已删除表的遗留文件。Bucket 中不能有命名空间。"
        );
        let bucket = bucket.clone();
        let task = Task::new(move || {
            let (name, request) = (bucket.0.name.clone(), bucket.clone().delete());
            Ok(async move {
                request.await?;
                if route::watch().0 != Page::Buckets {
                    route::replace(route::HOME);
                }
                dialog::finish(tf!("Deleted {name}.", "已删除 {name}。"));
                Ok(())
            })
        });
        dialog::confirm_deletion(t("Delete table bucket", "删除 Table Bucket"), loss, task)
    });
}
