//! Light and dark. The style sheet follows the system until a choice is made.

use leptos::prelude::window;

use crate::browser::{self, Store};

const KEY: &str = "edge-tables.theme";

pub(crate) fn apply() {
    if let Some(chosen) = Store::Lasting.get(KEY) {
        browser::set_root_attribute("data-theme", &chosen);
    }
}

pub(crate) fn switch() {
    let system = window().match_media("(prefers-color-scheme: dark)").ok().flatten();
    let is_dark = (Store::Lasting.get(KEY))
        .map_or(system.is_some_and(|query| query.matches()), |chosen| chosen == "dark");
    Store::Lasting.set(KEY, if is_dark { "light" } else { "dark" });
    apply();
}
