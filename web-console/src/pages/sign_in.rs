//! Signing in, at first and again when the token expires. Neither changes the address.

use leptos::prelude::*;

use crate::{
    api::{self, Failure},
    browser,
    components::{
        action::{Task, button},
        dialog,
        fields::{field, fixed},
        fresh, nothing, text,
    },
    language::t,
    session,
};

fn form(key_id: RwSignal<String>, mut fields: Vec<AnyView>, others: Vec<AnyView>) -> AnyView {
    let secret = RwSignal::new(String::new());
    let task = Task::new(move || {
        let request = api::sign_in(key_id.get().trim().to_owned(), secret.get().trim().to_owned());
        Ok(async {
            request.await.map_err(|failure| match failure.status {
                401 => Failure {
                    message: tf!(
                        "The access key id or its secret is wrong.",
                        "AccessKey ID 或 AccessKey Secret 不正确。"
                    ),
                    ..failure
                },
                _ => failure,
            })
        })
    });
    fields.push(field(t("Secret access key", "AccessKey Secret"), secret).password());
    task.form(fields, ("primary", t("Sign in", "登录")), others)
}

fn key_label() -> &'static str {
    t("Access key id", "AccessKey ID")
}

pub(crate) fn page() -> AnyView {
    document().set_title(t("Sign in · Edge Tables", "登录 · Edge Tables"));
    let key_id = RwSignal::new(String::new());
    view! {
        <main class="sign-in" tabindex="-1">
            <div class="card">
                <h1>{t("Sign in", "登录")}</h1>
                {form(key_id, vec![field(key_label(), key_id).text()], vec![])}
                {text::hint(t(
                    "The secret buys a short-lived token, and is not kept. On a local instance, the root key is in .dev.vars.",
                    "密钥仅用于换取短期令牌，不会被保存。本地实例的根密钥在 .dev.vars 文件中。",
                ))}
            </div>
        </main>
    }
    .into_any()
}

/// Covers the page rather than replace it, so that nothing typed there is lost.
pub(crate) fn on_expiry() -> AnyView {
    let expired = Memo::new(|_| session::watch().filter(|s| s.token.is_none()).map(|s| s.key_id));
    fresh(move || {
        let Some(key_id) = expired.try_get().flatten() else { return nothing() };
        let fields = vec![
            text::hint(t(
                "Sign in again to carry on where you were.",
                "请重新登录，以继续之前的操作。",
            )),
            fixed(key_label(), key_id.clone()),
        ];
        let leave = button("", t("Use another key", "使用其他密钥"), session::end);
        let body = form(RwSignal::new(key_id), fields, vec![leave]);
        browser::focus("input[type=password]");
        dialog::frame("", t("Your session has expired", "会话已过期"), body, session::end)
    })
}
