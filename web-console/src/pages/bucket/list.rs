//! The list of table buckets.

use edge_tables_shared::tables::Bucket;
use leptos::prelude::*;

use super::{ask_to_delete, create};
use crate::{
    api::{self, BucketRef},
    components::{
        action::{button, row_button},
        dialog, group,
        layout::heading,
        list::{List, filter, prefix_filter},
        text,
    },
    format,
    language::t,
    route::{self, Page},
};

pub(crate) fn page() -> AnyView {
    let region = route::parameter("region");
    let mut regions = create::regions();
    regions.insert(0, (String::new(), tf!("All regions", "全部地域")));
    let create = button("primary", t("Create table bucket", "创建 Table Bucket"), move || {
        let region = region.get_untracked().parse().ok();
        dialog::open(move || create::form(region));
    });
    let list = List {
        headers: vec![
            t("Name", "名称"),
            t("Region", "地域"),
            t("Location scheme", "路径协议"),
            t("Created", "创建时间"),
            t("Actions", "操作"),
        ],
        tools: vec![prefix_filter(), filter(t("Region", "地域"), "region").select(regions), create],
        when_empty: (
            t("No table buckets", "暂无 Table Bucket"),
            t(
                "Create one to hold your tables. If you are not the root, ask for a policy that lets you into one.",
                "创建一个 Table Bucket 来存放数据表。如果您不是根用户，请联系管理员授权。",
            ),
        ),
    };
    group(vec![
        heading(&Page::Buckets, t("Table buckets", "Table Bucket 列表"), vec![]),
        list.show(move |cursor| api::list_buckets(region.get().parse().ok(), cursor), row),
    ])
}

fn row(bucket: &Bucket) -> Vec<AnyView> {
    let at = BucketRef(bucket.arn.clone());
    vec![
        text::link(&Page::Bucket(at.clone()), bucket.name.as_str()),
        text::plain(&format::region(bucket.arn.region)),
        text::code(&format!("{}://", bucket.location_scheme.as_str())),
        text::time(bucket.created_at),
        row_button(t("Delete", "删除"), bucket.name.as_str(), move || ask_to_delete(at.clone())),
    ]
}
