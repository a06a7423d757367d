//! Fields for names, checked by the constructors that the server uses.

use std::str::FromStr;

use edge_tables_shared::{
    Error,
    names::{BucketName, NamespaceName, PrincipalName, TableName},
};
use leptos::{prelude::*, task::spawn_local};

use super::fields::{Field, field};
use crate::{
    api::{BucketRef, Cursor, Failure, Result},
    language::{is_chinese, t},
};

pub(crate) trait Name: FromStr<Err = Error> + 'static {
    fn rule() -> &'static str;
}

impl Name for BucketName {
    fn rule() -> &'static str {
        t(
            "3-32 lower-case letters, digits and hyphens.",
            "3-32 个小写字母、数字或短划线，首尾不能是短划线，不能以 oss、acs、aliyun、alibaba 或 aws 开头。",
        )
    }
}

impl Name for TableName {
    fn rule() -> &'static str {
        t(
            "1-255 lower-case letters, digits and underscores.",
            "1-255 个小写字母、数字或下划线，首尾不能是下划线。",
        )
    }
}

impl Name for NamespaceName {
    fn rule() -> &'static str {
        TableName::rule()
    }
}

impl Name for PrincipalName {
    fn rule() -> &'static str {
        t("1-64 letters, digits and the characters . _ - @", "1-64 个字母、数字或 . _ - @ 字符。")
    }
}

pub(crate) fn parse<N: Name>(text: &str) -> Result<N> {
    text.parse().map_err(|error: Error| {
        if is_chinese() {
            Failure::invalid(format!("名称“{text}”无效：应为 {}", N::rule()))
        } else {
            error.into()
        }
    })
}

pub(crate) fn name_field<N: Name>(label: &'static str, value: RwSignal<String>) -> Field {
    field(label, value).hint(N::rule()).check(|text| Some(parse::<N>(text).err()?.message))
}

/// Offers the namespaces that start with what has been typed, and takes a new name too.
pub(crate) fn namespace_picker(bucket: BucketRef, value: RwSignal<String>) -> AnyView {
    let known = RwSignal::new(Vec::new());
    Effect::new(move || {
        let prefix = value.get();
        let request =
            bucket.clone().namespaces(Cursor { prefix: prefix.clone(), ..Cursor::default() });
        spawn_local(async move {
            let found = request.await.map(|listing| listing.items).unwrap_or_default();
            if value.try_get_untracked() == Some(prefix) {
                known.set(found.iter().map(|each| each.namespace[0].to_string()).collect());
            }
        });
    });
    name_field::<NamespaceName>(t("Namespace", "命名空间"), value)
        .hint(t(
            "Pick one, or type a new name to create it.",
            "选择已有的命名空间，或输入新名称以创建。",
        ))
        .suggesting(known.into())
}
