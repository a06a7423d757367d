//! English and Simplified Chinese. Each text gives both where it is used, so neither can be missing.

use leptos::prelude::*;

use crate::browser::{self, Store};

const KEY: &str = "edge-tables.language";

thread_local! {
    static CHINESE: ArcRwSignal<bool> = ArcRwSignal::new(
        (Store::Lasting.get(KEY).or_else(|| window().navigator().language()))
            .is_some_and(|tag| tag.starts_with("zh")),
    );
}

/// `format!` in the current language.
macro_rules! tf {
    ($english:literal, $chinese:literal) => {
        if $crate::language::is_chinese() { format!($chinese) } else { format!($english) }
    };
}

pub(crate) fn t(english: &'static str, chinese: &'static str) -> &'static str {
    if is_chinese() { chinese } else { english }
}

pub(crate) fn is_chinese() -> bool {
    CHINESE.with(GetUntracked::get_untracked)
}

pub(crate) fn track() {
    CHINESE.with(Track::track);
}

pub(crate) fn apply() {
    browser::set_root_attribute("lang", t("en", "zh-CN"));
}

pub(crate) fn switch() {
    CHINESE.with(|chinese| chinese.update(|chinese| *chinese = !*chinese));
    Store::Lasting.set(KEY, t("en", "zh-CN"));
    apply();
}
