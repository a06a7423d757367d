//! Route tables.

use edge_tables_shared::{Result, quoted, refuse};
use futures::future::LocalBoxFuture;

use super::request::Request;
use crate::ports::{Head, Response, percent_decode};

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

/// The decoded values of a path's parameters.
pub(super) struct Parameters(Vec<(&'static str, String)>);

impl Parameters {
    /// All the values, joined with slashes.
    pub(super) fn resource(&self) -> String {
        self.0.iter().map(|(_, value)| value.as_str()).collect::<Vec<_>>().join("/")
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(known, _)| *known == name)
    }

    /// Empty if the route has no such parameter.
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(known, _)| *known == name).map_or("", |(_, value)| value)
    }
}

/// The route for a request whose path, below the table's root, is `path`.
pub(super) fn find(
    routes: &'static [Route],
    head: &Head,
    path: &str,
) -> Result<(&'static Route, Parameters)> {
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
