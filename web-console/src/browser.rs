//! What the console asks of the browser. Storage may be switched off, so failures are ignored.

use std::time::Duration;

use leptos::prelude::*;
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::JsFuture;
use web_sys::{HtmlElement, Storage};

#[derive(Clone, Copy)]
pub(crate) enum Store {
    /// Lasts until the tab is closed.
    Tab,
    Lasting,
}

impl Store {
    fn open(self) -> Option<Storage> {
        match self {
            Self::Tab => window().session_storage().ok()?,
            Self::Lasting => window().local_storage().ok()?,
        }
    }

    pub(crate) fn get(self, key: &str) -> Option<String> {
        self.open()?.get_item(key).ok()?
    }

    pub(crate) fn set(self, key: &str, value: &str) {
        _ = self.open().map(|store| store.set_item(key, value));
    }

    pub(crate) fn remove(self, key: &str) {
        _ = self.open().map(|store| store.remove_item(key));
    }
}

pub(crate) fn origin() -> String {
    window().location().origin().unwrap_or_default()
}

pub(crate) fn encode(text: &str) -> String {
    js_sys::encode_uri_component(text).into()
}

/// A query string or form, without the members that are empty.
pub(crate) fn form(members: &[(&str, &str)]) -> String {
    let given = members.iter().filter(|(_, value)| !value.is_empty());
    given.map(|(name, value)| format!("{name}={}", encode(value))).collect::<Vec<_>>().join("&")
}

pub(crate) fn set_root_attribute(name: &str, value: &str) {
    _ = document().document_element().map(|root| root.set_attribute(name, value));
}

/// Focuses the first match, once pending changes have been drawn.
pub(crate) fn focus(selector: &'static str) {
    request_animation_frame(move || {
        let first = document().query_selector(selector).ok().flatten();
        _ = first.and_then(|node| node.dyn_into::<HtmlElement>().ok()).map(|found| found.focus());
    });
}

pub(crate) async fn sleep(millis: u64) {
    let (wake, woken) = futures::channel::oneshot::channel();
    set_timeout(move || _ = wake.send(()), Duration::from_millis(millis));
    _ = woken.await;
}

/// Whether it worked: a page that is not served securely has no clipboard.
pub(crate) async fn copy(text: &str) -> bool {
    window().is_secure_context()
        && JsFuture::from(window().navigator().clipboard().write_text(text)).await.is_ok()
}
