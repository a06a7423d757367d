//! Headings, tabs, cards and tables.

use leptos::prelude::*;

use super::{action::button, fresh, load};
use crate::{
    language::t,
    route::{self, Page},
};

/// The pages above this one, each with its name.
fn ancestors(page: &Page) -> Vec<(Page, String)> {
    let (parent, name) = match page {
        Page::Bucket(_) => (Page::Buckets, t("Table buckets", "Table Bucket 列表").to_owned()),
        Page::Namespace(at) => (Page::Bucket(at.bucket.clone()), at.bucket.0.name.to_string()),
        Page::Table(at) => (Page::Namespace(at.namespace.clone()), at.namespace.name.to_string()),
        _ => return Vec::new(),
    };
    let mut trail = ancestors(&parent);
    trail.push((parent, name));
    trail
}

/// Also gives the document its title.
pub(crate) fn heading(page: &Page, title: &str, actions: Vec<AnyView>) -> AnyView {
    document().set_title(&format!("{title} · Edge Tables"));
    let trail = ancestors(page);
    let trail = (!trail.is_empty()).then(|| {
        let links = trail.into_iter().map(|(page, name)| view! { <a href=page.href()>{name}</a> });
        view! { <nav class="trail" aria-label=t("Breadcrumb", "当前位置")>{links.collect_view()}</nav> }
    });
    view! {
        {trail}
        <div class="heading">
            <h1>{title.to_owned()}</h1>
            <div class="buttons">{button("", t("Refresh", "刷新"), load::refresh)} {actions}</div>
        </div>
    }
    .into_any()
}

/// Each tab has a name in the address, and a label. `show` draws the one that is named.
pub(crate) fn tabs(
    page: &Page,
    tabs: &[(&'static str, &'static str)],
    show: impl Fn(&str) -> AnyView + Send + 'static,
) -> AnyView {
    let names: Vec<_> = tabs.iter().map(|(name, _)| *name).collect();
    let current = Memo::new(move |_| {
        let asked = route::watch().1;
        names.iter().copied().find(|name| *name == asked).unwrap_or_default()
    });
    let links = tabs.iter().map(|&(name, label)| {
        let href = format!("{}/{name}", page.href()).trim_end_matches('/').to_owned();
        let mark = move || (current.try_get() == Some(name)).then_some("page");
        view! { <a href=href aria-current=mark>{label}</a> }
    });
    let content = fresh(move || {
        let name = current.get();
        untrack(|| show(name))
    });
    view! { <nav class="tabs" aria-label=t("Sections", "页签")>{links.collect_view()}</nav> {content} }
        .into_any()
}

pub(crate) fn card(title: &'static str, body: Vec<AnyView>) -> AnyView {
    view! { <section class="card" aria-label=title><h2>{title}</h2>{body}</section> }.into_any()
}

pub(crate) fn facts(facts: Vec<(&'static str, AnyView)>) -> AnyView {
    let facts =
        facts.into_iter().map(|(name, value)| view! { <div><dt>{name}</dt><dd>{value}</dd></div> });
    view! { <dl class="facts">{facts.collect_view()}</dl> }.into_any()
}

pub(crate) fn grid(headers: &[&'static str], rows: Vec<Vec<AnyView>>) -> AnyView {
    grid_under(headers.iter().map(|header| super::text::plain(header)).collect(), rows)
}

/// A table that scrolls sideways, by keyboard too, where it does not fit.
pub(crate) fn grid_under(headers: Vec<AnyView>, rows: Vec<Vec<AnyView>>) -> AnyView {
    let headers = headers.into_iter().map(|header| view! { <th scope="col">{header}</th> });
    let rows = rows.into_iter().map(|cells| {
        view! { <tr>{cells.into_iter().map(|cell| view! { <td>{cell}</td> }).collect_view()}</tr> }
    });
    view! {
        <div class="grid" tabindex="0">
            <table>
                <thead><tr>{headers.collect_view()}</tr></thead>
                <tbody>{rows.collect_view()}</tbody>
            </table>
        </div>
    }
    .into_any()
}

/// Says that there is nothing, and what to do next.
pub(crate) fn empty(title: &'static str, advice: &'static str) -> AnyView {
    view! { <div class="empty"><strong>{title}</strong><p>{advice}</p></div> }.into_any()
}
