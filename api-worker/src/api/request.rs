//! An authenticated request to one of the JSON APIs.

use bytes::Bytes;
use edge_tables_shared::{Result, json};
use serde::Deserialize;

use super::{
    App,
    digest::Expectations,
    router::{self, Parameters, Route},
};
use crate::{
    auth::{self, Identity, Surface},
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
    pub(super) async fn serve(
        &self,
        app: &App,
        head: &Head,
        query: &Query,
        body: Body,
    ) -> Result<Response> {
        let below_root = head.path.strip_prefix(self.root).unwrap_or_default();
        let (handler, path) = router::find(self.routes, head, below_root)?;
        let body = body.collect(BODY, self.max_body_bytes).await?;
        let identity =
            auth::authenticate(&app.services, head, query, Surface::Catalog { body: &body })
                .await?;
        Expectations::of_body(head)?.check_whole(&body)?;
        let catalog = app.catalog_for(&identity);
        handler(&Request { head, query, path, identity, catalog, body }).await
    }
}

impl App {
    pub(super) fn catalog_for(&self, identity: &Identity) -> Catalog {
        Catalog::new(self.services.clone(), self.cache.clone(), identity.key.owner.clone())
    }
}

impl Request<'_> {
    pub(super) fn json<'de, T: Deserialize<'de>>(&'de self) -> Result<T> {
        json::read(BODY, &self.body)
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.catalog.services.settings
    }
}
