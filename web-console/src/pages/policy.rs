//! The editor of a bucket's or a table's policy.

use edge_tables_shared::{policy::Policy, tables::Principal};
use futures::TryFutureExt;
use leptos::prelude::*;

use crate::{
    api::{self, Configurable, Cursor},
    components::{
        action::{Task, button},
        block, dialog,
        fields::field,
        layout::card,
        load::{load, refresh},
        text, toast,
    },
    language::t,
};

const ANY_ID: &str = "PRINCIPAL_ID";

pub(crate) fn tab(owner: Configurable) -> AnyView {
    let owner = StoredValue::new(owner);
    let fetch = move || {
        let policy = owner.get_value().policy();
        async {
            // Only the root can list them; others type an id.
            let principals = api::list_principals(Cursor::default()).await;
            Ok((policy.await?, principals.map(|listing| listing.items).unwrap_or_default()))
        }
    };
    let editor =
        load(fetch, move |(saved, principals)| editor(owner, saved.as_deref(), principals));
    card(t("Policy", "权限策略"), vec![editor])
}

fn check(owner: &Configurable, text: &str) -> edge_tables_shared::Result<Policy> {
    match owner {
        Configurable::Bucket(_) => Policy::parse(text),
        Configurable::Table(table) => Policy::parse_for_table(text, table.name.as_str()),
    }
}

/// Lays out a policy that a program wrote on one line. One that has a layout keeps it.
fn readable(policy: &str) -> String {
    let json = serde_json::from_str::<serde_json::Value>(policy).ok();
    json.filter(|_| !policy.contains('\n'))
        .map_or_else(|| policy.to_owned(), |json| format!("{json:#}"))
}

fn editor(
    owner: StoredValue<Configurable>,
    saved: Option<&str>,
    principals: &[Principal],
) -> AnyView {
    let draft = RwSignal::new(saved.map(readable).unwrap_or_default());
    let task = Task::new(move || {
        check(&owner.get_value(), &draft.get())?;
        Ok(owner.get_value().put_policy(draft.get()).map_ok(|()| {
            toast::show(tf!("Saved the policy.", "已保存权限策略。"));
            refresh();
        }))
    });
    let state = text::hint(if saved.is_some() {
        t(
            "A Deny in any policy wins. The root is not bound.",
            "任一策略中的 Deny 优先生效。根用户不受限制。",
        )
    } else {
        t(
            "There is no policy yet. Start from a template, or write one.",
            "尚未设置权限策略。可从模板开始，或直接编写。",
        )
    });
    let document = field(t("Policy document", "策略内容"), draft)
        .check(move |text| Some(check(&owner.try_get_value()?, text).err()?.message))
        .editor();
    let delete = saved.map(|_| {
        button("", t("Delete policy", "删除策略"), move || {
            let owner = owner.get_value();
            dialog::open(move || delete_form(owner.clone()));
        })
    });
    let fields = vec![state, templates(&owner.get_value(), principals, draft), document];
    task.form(fields, ("primary", t("Save", "保存")), delete.into_iter().collect())
}

fn templates(owner: &Configurable, principals: &[Principal], draft: RwSignal<String>) -> AnyView {
    let grantee =
        RwSignal::new(principals.first().map_or(ANY_ID, |first| &first.principal_id).to_owned());
    let mut grantees: Vec<_> =
        principals.iter().map(|each| (each.principal_id.clone(), each.name.to_string())).collect();
    grantees.push((ANY_ID.to_owned(), tf!("An id that I will type", "稍后手动填写 ID")));
    let template = move |label, actions: String, condition: &'static str| {
        button("", label, move || {
            let id = grantee.get_untracked();
            draft.set(format!(
                r#"{{
  "Version": "1",
  "Statement": [
    {{
      "Effect": "Allow",
      "Principal": ["{id}"],
      "Action": [{actions}],
      "Resource": "*"{condition}
    }}
  ]
}}"#
            ));
        })
    };
    // A table's policy takes only actions on the table, which listing is not.
    let is_bucket = matches!(owner, Configurable::Bucket(_));
    let read = if is_bucket { r#""oss:Get*", "oss:List*""# } else { r#""oss:Get*""# };
    let write = format!(r#"{read}, "oss:PutTableData", "oss:UpdateTableMetadataLocation""#);
    let mut tools = vec![
        field(t("Template for", "模板授权对象"), grantee).select(grantees),
        template(t("Read only", "只读"), read.to_owned(), ""),
        template(t("Read and write", "读写"), write, ""),
    ];
    if is_bucket {
        tools.push(template(
            t("One namespace", "单个命名空间"),
            r#""oss:*""#.to_owned(),
            ",\n      \"Condition\": {\"StringEquals\": {\"osstables:namespace\": \"team_a\"}}",
        ));
    }
    block("tools", tools)
}

fn delete_form(owner: Configurable) -> AnyView {
    let name = match &owner {
        Configurable::Bucket(bucket) => bucket.0.name.to_string(),
        Configurable::Table(table) => table.full_name(),
    };
    let loss = tf!(
        "The policy of {name} will be deleted. What it allows and what it denies both end within 30 seconds.",
        "将删除 {name} 的权限策略。其中的允许和拒绝规则都将在 30 秒内失效。"
    );
    let task = Task::new(move || {
        let request = owner.clone().delete_policy();
        Ok(request.map_ok(|()| dialog::finish(tf!("Deleted the policy.", "已删除权限策略。"))))
    });
    dialog::confirm_deletion(t("Delete policy", "删除策略"), loss, task)
}
