//! A bar chart.

use leptos::prelude::*;

pub(crate) struct Bar {
    pub(crate) value: u64,
    /// Shown above the bar, and below it. Either may be empty.
    pub(crate) figure: String,
    pub(crate) label: String,
    pub(crate) description: String,
    pub(crate) class: &'static str,
}

pub(crate) fn bar_chart(title: &'static str, bars: Vec<Bar>) -> AnyView {
    let highest = bars.iter().map(|bar| bar.value).max().unwrap_or(0).max(1);
    let bars = bars.into_iter().map(|bar| {
        let percent = (u128::from(bar.value) * 100).div_ceil(highest.into());
        view! {
            <li class=bar.class title=bar.description.clone() aria-label=bar.description.clone()>
                <div class="plot">
                    <span>{bar.figure}</span>
                    <div class="bar" style:height=format!("{percent}%")></div>
                </div>
                <span class="tick">{bar.label}</span>
            </li>
        }
    });
    view! { <ol class="chart" tabindex="0" aria-label=title>{bars.collect_view()}</ol> }.into_any()
}
