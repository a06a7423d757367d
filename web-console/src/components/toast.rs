//! A short notice that something was done.

use std::time::Duration;

use leptos::prelude::*;

thread_local! {
    /// The number of the latest notice, and its text while it shows.
    static LATEST: ArcRwSignal<(u32, String)> = ArcRwSignal::default();
}

pub(crate) fn show(message: String) {
    let latest = LATEST.with(Clone::clone);
    let number = latest.read_untracked().0.wrapping_add(1);
    latest.set((number, message));
    let hide = move || {
        if latest.read_untracked().0 == number {
            latest.write().1.clear();
        }
    };
    set_timeout(hide, Duration::from_secs(5));
}

pub(crate) fn host() -> AnyView {
    let notice = || {
        let (_, message) = LATEST.with(Get::get);
        (!message.is_empty()).then(|| view! { <p>{message}</p> })
    };
    view! { <div class="toast" role="status">{notice}</div> }.into_any()
}
