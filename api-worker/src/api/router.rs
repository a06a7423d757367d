//! The JSON APIs' route tables, and the way from a route to its handler.

use edge_tables_shared::{Result, quoted, refuse};
use futures::future::LocalBoxFuture;

use super::{
    Arrival,
    digest::Expectations,
    request::{BODY, Parameters, Request},
};
use crate::{
    auth::Surface,
    ports::{Body, Head, Response, percent_decode},
};

pub(super) type Handler = for<'a> fn(&'a Request<'a>) -> LocalBoxFuture<'a, Result<Response>>;

pub(super) struct Route {
    pub(super) method: &'static str,
    /// A segment in braces is a parameter.
    pub(super) path: &'static str,
    /// Its name in the audit log.
    pub(super) action: &'static str,
    pub(super) handler: Handler,
}

/// A route table, from lines of `METHOD "path" Action => handler`.
macro_rules! routes {
    ($($method:ident $path:literal $action:ident => $handler:path,)+) => {
        &[$($crate::api::router::Route {
            method: stringify!($method),
            path: $path,
            action: stringify!($action),
            handler: |request| Box::pin($handler(request)),
        }),+]
    };
}
pub(super) use routes;

/// One of the JSON APIs.
pub(super) struct JsonApi {
    /// What its paths start with.
    pub(super) root: &'static str,
    pub(super) routes: &'static [Route],
    pub(super) max_body_bytes: usize,
}

impl JsonApi {
    /// The only way to a handler, so none can be reached without credentials.
    pub(super) async fn serve(&self, arrival: Arrival<'_>, body: Body) -> Result<Response> {
        let Arrival { head, query, trail, .. } = arrival;
        let (route, path) =
            find(self.routes, head, head.path.strip_prefix(self.root).unwrap_or_default())?;
        trail.routed(route.action, path.resource());
        let body = body.collect(BODY, self.max_body_bytes).await?;
        let (identity, catalog) = arrival.authenticate(Surface::Catalog { body: &body }).await?;
        Expectations::of_body(head)?.check_whole(&body)?;
        let share = catalog.isolate.cache.request_bodies.share(&catalog.services().clock);
        share.grow(body.len()).await?;
        (route.handler)(&Request { head, query, path, identity, catalog, trail, body }).await
    }
}

/// The route for a request whose path, below the table's root, is `path`.
fn find(routes: &'static [Route], head: &Head, path: &str) -> Result<(&'static Route, Parameters)> {
    let segments: Vec<_> = path.split('/').collect();
    let fits = |route: &&Route| {
        route.method == head.method
            && route.path.split('/').count() == segments.len()
            && (route.path.split('/').zip(&segments))
                .all(|(pattern, segment)| pattern == *segment || pattern.starts_with('{'))
    };
    let Some(route) = routes.iter().find(fits) else {
        refuse!(
            NoSuchRoute,
            "No operation has the method {} and the path {}.",
            head.method,
            quoted(&head.path)
        );
    };
    let parameters = route.path.split('/').zip(segments).filter_map(|(pattern, segment)| {
        let name = pattern.strip_prefix('{')?.strip_suffix('}')?;
        Some(percent_decode(segment).map(|value| (name, value)))
    });
    Ok((route, Parameters(parameters.collect::<Result<_>>()?)))
}
