//! What a bucket is, and how it encrypts new tables.

use edge_tables_shared::tables::Bucket;
use futures::TryFutureExt;
use leptos::prelude::*;

use super::create::redundancy;
use crate::{
    api::{BucketRef, Configurable},
    browser,
    components::{
        action::Task,
        fields, group,
        layout::{card, facts},
        load::{load, load_text, refresh},
        text::{self, copyable, plain},
        toast,
    },
    format,
    language::t,
};

pub(super) fn tab(at: StoredValue<BucketRef>) -> AnyView {
    let encrypts = move || Configurable::Bucket(at.get_value()).encrypts();
    let encryption =
        move || load_text(move || encrypts().map_ok(|on| format::encryption(on).to_owned()));
    group(vec![
        card(
            t("Details", "基本信息"),
            vec![load(move || at.get_value().get(), move |bucket| describe(bucket, encryption()))],
        ),
        card(
            t("Default encryption", "默认加密"),
            vec![load(encrypts, move |is_on| encryption_form(at, *is_on))],
        ),
    ])
}

fn describe(bucket: &Bucket, encryption: AnyView) -> AnyView {
    let (redundancy_label, redundancy) = redundancy();
    facts(vec![
        copyable(t("ARN", "资源标识符"), &bucket.arn.to_string()),
        copyable(t("Owner account id", "Bucket 拥有者账户 ID"), bucket.owner_account_id.as_str()),
        copyable("Endpoint", &browser::origin()),
        (t("Region", "地域"), plain(&format::region(bucket.arn.region))),
        (t("Type", "Bucket 类型"), plain("Customer")),
        (t("Created", "创建时间"), text::time(bucket.created_at)),
        (t("Storage class", "存储类型"), plain(t("R2 Standard", "R2 标准存储"))),
        (redundancy_label, plain(&redundancy)),
        (
            t("Location scheme", "路径协议"),
            text::code(&format!("{}://", bucket.location_scheme.as_str())),
        ),
        (t("Encryption", "加密方式"), encryption),
    ])
}

fn encryption_form(at: StoredValue<BucketRef>, is_on: bool) -> AnyView {
    let value = RwSignal::new(if is_on { "AES256" } else { "" }.to_owned());
    let task = Task::new(move || {
        Ok(at.get_value().set_encryption(!value.get().is_empty()).map_ok(|()| {
            toast::show(tf!("Saved.", "已保存。"));
            refresh();
        }))
    });
    let fields = vec![
        text::hint(t(
            "It applies to tables that are created from now on. Existing tables stay as they are.",
            "仅对此后创建的表生效，已有的表保持不变。",
        )),
        fields::encryption(value, format::encryption(false)),
    ];
    task.form(fields, ("", t("Save", "保存")), vec![])
}
