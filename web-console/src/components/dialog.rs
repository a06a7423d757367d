//! Modal dialogs. The browser's own element holds the focus, and gives it back on closing.

use std::sync::Arc;

use leptos::{html, prelude::*};
use wasm_bindgen::JsCast;
use web_sys::HtmlDialogElement;

use super::{
    action::{Task, button},
    fields::unique_id,
    fresh, load, nothing, text, toast,
};
use crate::{browser, language::t};

type Content = Arc<dyn Fn() -> AnyView + Send + Sync>;

thread_local! {
    static OPEN: ArcRwSignal<Option<Content>> = ArcRwSignal::new(None);
}

/// `content` must own what it uses, since the page below may be drawn again while it is open.
pub(crate) fn open(content: impl Fn() -> AnyView + Send + Sync + 'static) {
    OPEN.with(|open| open.set(Some(Arc::new(content))));
}

pub(crate) fn close() {
    if let Ok(Some(element)) = document().query_selector("#dialogs dialog") {
        element.unchecked_into::<HtmlDialogElement>().close();
    }
    OPEN.with(|open| open.set(None));
}

/// Closes the dialog after its change was made.
pub(crate) fn finish(message: String) {
    close();
    toast::show(message);
    load::refresh();
}

pub(crate) fn host() -> AnyView {
    OPEN.with(|open| open.set(None));
    let current =
        fresh(|| OPEN.with(Get::get).map_or_else(nothing, |content| untrack(|| content())));
    view! { <div id="dialogs">{current}</div> }.into_any()
}

pub(crate) fn frame(
    class: &'static str,
    title: &'static str,
    body: AnyView,
    dismiss: fn(),
) -> AnyView {
    let element = NodeRef::<html::Dialog>::new();
    Effect::new(move || _ = element.get().map(|element| element.show_modal()));
    let id = unique_id();
    let cancel = move |_: web_sys::Event| dismiss();
    view! {
        <dialog node_ref=element class=class aria-labelledby=id.clone() on:cancel=cancel>
            <h2 id=id.clone()>{title}</h2>
            {body}
        </dialog>
    }
    .into_any()
}

pub(crate) fn form(
    class: &'static str,
    title: &'static str,
    fields: Vec<AnyView>,
    verb: &'static str,
    task: Task,
) -> AnyView {
    let style = if class == "destructive" { "danger" } else { "primary" };
    let cancel = button("", t("Cancel", "取消"), close);
    // So that a stray Enter destroys nothing.
    request_animation_frame(|| browser::focus("dialog .danger:focus + button"));
    frame(class, title, task.form(fields, (style, verb), vec![cancel]), close)
}

/// Asks before a deletion. `loss` names what will be gone.
pub(crate) fn confirm_deletion(title: &'static str, loss: String, task: Task) -> AnyView {
    form("destructive", title, vec![text::warning(loss)], t("Delete", "删除"), task)
}
