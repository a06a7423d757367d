//! A list that the server filters and pages. The filter and the page are kept in the address.

use std::{collections::BTreeMap, rc::Rc};

use futures::{FutureExt, future::LocalBoxFuture};
use leptos::prelude::*;

use super::{
    block,
    fields::Field,
    layout::{empty, grid},
    load::load,
};
use crate::{
    api::{Cursor, Listing, Result},
    language::t,
    route,
};

const PAGE: &str = "page";

type Row = Rc<dyn Fn() -> Vec<AnyView>>;
type Fetch = Box<dyn Fn(Cursor) -> LocalBoxFuture<'static, Result<Listing<Row>>>>;

pub(crate) struct List {
    pub(crate) headers: Vec<&'static str>,
    /// Filters and buttons, above the rows.
    pub(crate) tools: Vec<AnyView>,
    /// The title and the advice of the empty state.
    pub(crate) when_empty: (&'static str, &'static str),
}

/// A field whose value is a member of the query. Changing it returns to the first page.
pub(crate) fn filter(label: &'static str, parameter: &'static str) -> Field {
    let change = Callback::new(move |value: String| {
        route::replace(&route::with_parameters(&[(parameter, &value), (PAGE, "")]));
    });
    Field::new(label, route::parameter(parameter).into(), change)
}

pub(crate) fn prefix_filter() -> AnyView {
    filter(t("Name starts with", "名称前缀"), "prefix").text()
}

impl List {
    pub(crate) fn show<T: 'static, F: Future<Output = Result<Listing<T>>> + 'static>(
        self,
        fetch: impl Fn(Cursor) -> F + 'static,
        row: impl Fn(&T) -> Vec<AnyView> + Copy + 'static,
    ) -> AnyView {
        self.erased(Box::new(move |cursor| {
            let request = fetch(cursor);
            let rows = async move {
                let Listing { items, next } = request.await?;
                let items = items.into_iter().map(|item| Rc::new(move || row(&item)) as Row);
                Ok(Listing { items: items.collect(), next })
            };
            rows.boxed_local()
        }))
    }

    fn erased(self, fetch: Fetch) -> AnyView {
        let Self { headers, tools, when_empty: (title, advice) } = self;
        let (prefix, token) = (route::parameter("prefix"), route::parameter(PAGE));
        let next = RwSignal::new(None);
        let rows = load(
            move || {
                next.set(None);
                fetch(Cursor { prefix: prefix.get(), token: token.get() })
            },
            move |listing| {
                next.set(listing.next.clone());
                if !listing.items.is_empty() {
                    grid(&headers, listing.items.iter().map(|row| row()).collect())
                } else if prefix.get().is_empty()
                    && token.get().is_empty()
                    && listing.next.is_none()
                {
                    empty(title, advice)
                } else {
                    empty(
                        t("Nothing matches", "没有匹配项"),
                        t("Try a shorter prefix, or another page.", "请缩短前缀，或查看其他页。"),
                    )
                }
            },
        );
        block("card", vec![block("tools", tools), rows, pager(token, next)])
    }
}

fn pager(token: Memo<String>, next: RwSignal<Option<String>>) -> AnyView {
    // Tokens lead only forward, so the way back is remembered as it is walked.
    let before = RwSignal::new(BTreeMap::<String, String>::new());
    let step = move |label: &'static str, target: Signal<Option<String>>, forward: bool| {
        let press = move |_| {
            let Some(target) = target.get_untracked() else { return };
            if forward {
                before.write().insert(target.clone(), token.get_untracked());
            }
            route::go(&route::with_parameters(&[(PAGE, &target)]));
        };
        let idle = move || target.try_get().flatten().is_none().then_some("true");
        view! { <button type="button" aria-disabled=idle on:click=press>{label}</button> }
    };
    let first = Signal::derive(move || (!token.get().is_empty()).then(String::new));
    let previous = Signal::derive(move || before.read().get(&token.get()).cloned());
    view! {
        <div class="buttons pager" hidden=move || first.get().is_none() && next.get().is_none()>
            {step(t("First page", "首页"), first, false)}
            {step(t("Previous", "上一页"), previous, false)}
            {step(t("Next", "下一页"), next.into(), true)}
        </div>
    }
    .into_any()
}
