//! Principals and their keys.

use edge_tables_shared::{
    names::PrincipalName,
    tables::{Principal, PrincipalWithSecret},
};
use futures::TryFutureExt;
use leptos::prelude::*;

use crate::{
    api,
    components::{
        action::{Task, button, row_button},
        block, dialog, group,
        layout::{facts, heading},
        list::{List, prefix_filter},
        load::refresh,
        names::{name_field, parse},
        text::{self, copyable},
    },
    language::t,
    route::Page,
};

pub(crate) fn page() -> AnyView {
    let create =
        button("primary", t("Create principal", "创建用户"), || dialog::open(create_form));
    let list = List {
        headers: vec![
            t("Name", "名称"),
            t("Principal id", "用户 ID"),
            t("Access key id", "AccessKey ID"),
            t("Key created", "密钥创建时间"),
            t("Actions", "操作"),
        ],
        tools: vec![prefix_filter(), create],
        when_empty: (
            t("No principals", "暂无用户"),
            t(
                "Create one for each person or job, then name its id in a bucket's policy.",
                "为每位成员或每个作业创建用户，然后在 Bucket 的权限策略中为其 ID 授权。",
            ),
        ),
    };
    group(vec![
        heading(&Page::Principals, t("Principals and keys", "用户与密钥"), vec![]),
        list.show(api::list_principals, row),
    ])
}

fn row(principal: &Principal) -> Vec<AnyView> {
    let action = |label, form: fn(Principal) -> AnyView| {
        let subject = principal.clone();
        row_button(label, principal.name.as_str(), move || {
            let subject = subject.clone();
            dialog::open(move || form(subject.clone()));
        })
    };
    vec![
        text::plain(principal.name.as_str()),
        copyable(t("Principal id", "用户 ID"), &principal.principal_id).1,
        text::code(&principal.access_key_id),
        text::time(principal.key_created_at),
        group(vec![
            action(t("Rotate key", "轮换密钥"), rotate_form),
            action(t("Delete", "删除"), delete_form),
        ]),
    ]
}

fn create_form() -> AnyView {
    let name = RwSignal::new(String::new());
    let task = Task::new(move || Ok(api::create_principal(parse(&name.get())?).map_ok(reveal)));
    let fields = vec![name_field::<PrincipalName>(t("Name", "名称"), name).text()];
    dialog::form("", t("Create principal", "创建用户"), fields, t("Create", "创建"), task)
}

fn rotate_form(Principal { principal_id, name, access_key_id, .. }: Principal) -> AnyView {
    let loss = text::warning(tf!(
        "The key {access_key_id} of {name}, and every token that came from it, will stop working within 30 seconds. The principal keeps its rights.",
        "{name} 的密钥 {access_key_id} 及其签发的所有令牌将在 30 秒内失效。该用户的权限保持不变。"
    ));
    let task = Task::new(move || Ok(api::rotate_key(principal_id.clone()).map_ok(reveal)));
    dialog::form("destructive", t("Rotate key", "轮换密钥"), vec![loss], t("Rotate", "轮换"), task)
}

fn delete_form(Principal { principal_id, name, access_key_id, .. }: Principal) -> AnyView {
    let loss = tf!(
        "{name} and its key {access_key_id} will be deleted for good. Whatever uses the key loses access within 30 seconds.",
        "将永久删除 {name} 及其密钥 {access_key_id}。使用该密钥的程序将在 30 秒内失去访问权限。"
    );
    let task = Task::new(move || {
        let done = tf!("Deleted {name}.", "已删除 {name}。");
        Ok(api::delete_principal(principal_id.clone()).map_ok(|()| dialog::finish(done)))
    });
    dialog::confirm_deletion(t("Delete principal", "删除用户"), loss, task)
}

fn reveal(key: PrincipalWithSecret) {
    refresh();
    dialog::close();
    dialog::open(move || {
        let body = vec![
            text::warning(tf!(
                "Copy the secret now. It will not be shown again.",
                "请立即复制密钥，它不会再次显示。"
            )),
            facts(vec![
                copyable(t("Principal id", "用户 ID"), &key.principal.principal_id),
                copyable(t("Access key id", "AccessKey ID"), &key.principal.access_key_id),
                copyable(t("Secret access key", "AccessKey Secret"), &key.secret_access_key),
            ]),
        ];
        let done = block("buttons", vec![button("primary", t("Done", "完成"), dialog::close)]);
        let body = group(vec![block("fields", body), done]);
        dialog::frame("", t("New access key", "新的访问密钥"), body, dialog::close)
    });
}
