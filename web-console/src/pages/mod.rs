//! The pages, by resource.

mod bucket;
mod connect;
mod create_table;
mod job_settings;
mod namespace;
mod policy;
mod principals;
pub(crate) mod sign_in;
mod table;

use leptos::prelude::*;

use crate::{
    components::{
        block, group,
        layout::{empty, heading},
    },
    language::t,
    route::Page,
};

pub(crate) fn show(page: Page) -> AnyView {
    match page {
        Page::Buckets => bucket::list::page(),
        Page::Bucket(at) => bucket::page(at),
        Page::Namespace(at) => namespace::page(at),
        Page::Table(at) => table::page(at),
        Page::Principals => principals::page(),
        Page::Unknown => {
            let advice = empty(
                t("There is no page at this address", "此地址没有对应的页面"),
                t(
                    "Start again from the list of table buckets.",
                    "请从 Table Bucket 列表重新开始。",
                ),
            );
            group(vec![
                heading(&page, t("Page not found", "页面不存在"), vec![]),
                block("card", vec![advice]),
            ])
        }
    }
}
