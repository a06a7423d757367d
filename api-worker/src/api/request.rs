//! An authenticated request to one of the JSON APIs.

use bytes::Bytes;
use edge_tables_shared::{Result, json};
use serde::Deserialize;

use super::{
    Arrival,
    audit::Trail,
    digest::Expectations,
    router::{self, Parameters, Route},
};
use crate::{
    auth::{Identity, Surface},
    catalog::Catalog,
    ports::{Body, Head, Query, Response, Settings},
};

pub(super) const BODY: &str = "The request body";

pub(super) struct Request<'a> {
    pub(super) head: &'a Head,
    pub(super) query: &'a Query,
    pub(super) path: Parameters,
    pub(super) identity: Identity,
    pub(super) catalog: Catalog,
    pub(super) trail: &'a Trail,
    body: Bytes,
}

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
            router::find(self.routes, head, head.path.strip_prefix(self.root).unwrap_or_default())?;
        trail.routed(route.action, path.resource());
        let body = body.collect(BODY, self.max_body_bytes).await?;
        let (identity, catalog) = arrival.authenticate(Surface::Catalog { body: &body }).await?;
        Expectations::of_body(head)?.check_whole(&body)?;
        (route.handler)(&Request { head, query, path, identity, catalog, trail, body }).await
    }
}

impl Request<'_> {
    pub(super) fn json<'de, T: Deserialize<'de>>(&'de self) -> Result<T> {
        json::read(BODY, &self.body)
    }

    pub(super) fn has_body(&self) -> bool {
        !self.body.is_empty()
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.catalog.services().settings
    }
}
