//! The frame around every page: the top bar, the navigation, dialogs and notices.

use leptos::prelude::*;

use crate::{
    browser,
    components::{dialog, fresh, toast},
    language::{self, t},
    pages::{self, sign_in},
    route::{self, Page},
    session, theme,
};

pub(crate) fn app() -> AnyView {
    let key_id = Memo::new(|_| session::watch().map(|session| session.key_id));
    fresh(move || {
        language::track();
        let key_id = key_id.get();
        untrack(|| {
            let content = if key_id.is_some() { workspace() } else { sign_in::page() };
            view! { {top_bar(key_id)} {content} }.into_any()
        })
    })
}

fn top_bar(key_id: Option<String>) -> AnyView {
    let account = key_id.map(|key_id| {
        view! {
            <span class="key-id">{key_id}</span>
            <button type="button" on:click=|_| session::end()>{t("Sign out", "退出登录")}</button>
        }
    });
    let switch_language = |_| {
        language::switch();
        browser::focus("#language");
    };
    view! {
        <header class="top-bar">
            <button type="button" class="skip" on:click=|_| browser::focus("main")>
                {t("Skip to content", "跳到主要内容")}
            </button>
            <a class="brand" href=route::HOME>
                <img src="/console/assets/icon.svg" alt="" width="24" height="24" />
                "Edge Tables"
            </a>
            <button type="button" id="language" lang=t("zh-CN", "en") on:click=switch_language>
                {t("中文", "English")}
            </button>
            <button type="button" on:click=|_| theme::switch()>{t("Theme", "主题")}</button>
            {account}
        </header>
    }
    .into_any()
}

fn workspace() -> AnyView {
    let page = Memo::new(|_| route::watch().0);
    let entry = move |target: Page, label: &'static str| {
        let href = target.href();
        let is_current = move || (page.get() == Page::Principals) == (target == Page::Principals);
        view! { <a href=href aria-current=move || is_current().then_some("true")>{label}</a> }
    };
    Effect::watch(
        move || page.track(),
        |(), _, _| {
            browser::focus("main");
            window().scroll_to_with_x_and_y(0.0, 0.0);
        },
        false,
    );
    let content = fresh(move || {
        let page = page.get();
        untrack(|| pages::show(page))
    });
    view! {
        <div class="workspace">
            <nav class="side" aria-label=t("Main", "主导航")>
                {entry(Page::Buckets, t("Table buckets", "Table Bucket 列表"))}
                {entry(Page::Principals, t("Principals and keys", "用户与密钥"))}
            </nav>
            <main tabindex="-1">{content}</main>
        </div>
        {dialog::host()}
        {sign_in::on_expiry()}
        {toast::host()}
    }
    .into_any()
}
