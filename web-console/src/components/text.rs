//! Small pieces of text. All of them become text nodes, so markup in a value stays text.

use edge_tables_shared::tables::Timestamp;
use leptos::{prelude::*, task::spawn_local};

use super::{action::row_button, block, toast};
use crate::{browser, format, language::t, route::Page};

pub(crate) fn styled(class: &'static str, text: &str) -> AnyView {
    view! { <span class=class>{text.to_owned()}</span> }.into_any()
}

pub(crate) fn plain(text: &str) -> AnyView {
    text.to_owned().into_any()
}

pub(crate) fn muted(text: &str) -> AnyView {
    styled("muted", text)
}

pub(crate) fn code(text: &str) -> AnyView {
    styled("code", text)
}

pub(crate) fn hint(text: &str) -> AnyView {
    view! { <p class="hint">{text.to_owned()}</p> }.into_any()
}

pub(crate) fn warning(text: String) -> AnyView {
    view! { <p class="notice warning">{text}</p> }.into_any()
}

pub(crate) fn time(at: Timestamp) -> AnyView {
    view! { <time datetime=at.to_string() title=at.to_string()>{format::time(at)}</time> }
        .into_any()
}

pub(crate) fn link(to: &Page, text: &str) -> AnyView {
    view! { <a href=to.href()>{text.to_owned()}</a> }.into_any()
}

fn copy_button(what: &str, text: String) -> AnyView {
    row_button(t("Copy", "复制"), what, move || {
        let text = text.clone();
        spawn_local(async move {
            toast::show(if browser::copy(&text).await {
                tf!("Copied.", "已复制。")
            } else {
                tf!(
                    "The browser did not allow it. Select the text and copy it.",
                    "浏览器不允许复制，请选中文本后手动复制。"
                )
            });
        });
    })
}

/// A fact whose value has a copy button.
pub(crate) fn copyable(name: &'static str, value: &str) -> (&'static str, AnyView) {
    if value.is_empty() {
        return (name, muted(format::NOTHING));
    }
    let class = if value.len() > 60 { "copyable long" } else { "copyable" };
    (name, block(class, vec![code(value), copy_button(name, value.to_owned())]))
}

pub(crate) fn listing(title: &str, text: &str) -> AnyView {
    view! {
        <div class="listing">
            <div>{muted(title)} {copy_button(title, text.to_owned())}</div>
            <pre tabindex="0">{text.to_owned()}</pre>
        </div>
    }
    .into_any()
}
