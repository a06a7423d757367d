//! The wire protocols. They translate to and from the catalog, and hold no rules of their own.

mod audit;
mod digest;
mod iceberg;
mod objects;
mod request;
mod router;
mod tables;
mod timing;

use std::rc::Rc;

use edge_tables_shared::Result;
use serde_json::json;

use self::audit::Trail;
use crate::{
    auth::{self, Family, Identity, Surface},
    catalog::{Catalog, Isolate},
    ports::{Body, Head, Query, Response},
};

/// A request whose caller is not yet known.
#[derive(Clone, Copy)]
struct Arrival<'a> {
    isolate: &'a Isolate,
    head: &'a Head,
    query: &'a Query,
    trail: &'a Rc<Trail>,
}

impl Arrival<'_> {
    async fn authenticate(self, surface: Surface<'_>) -> Result<(Identity, Catalog)> {
        let identity = auth::authenticate(self.isolate, self.head, self.query, surface).await?;
        self.trail.authenticated(&identity.key.owner);
        let catalog = Catalog::new(self.isolate.clone(), identity.key.owner.clone());
        Ok((identity, catalog))
    }
}

#[derive(Debug, Clone, Copy)]
enum Protocol {
    Tables,
    Iceberg,
    Objects,
}

impl Protocol {
    fn of(head: &Head, query: &Query) -> Self {
        if objects::is_addressed_by(head) || Family::signs_for_objects(head, query) {
            Self::Objects
        } else if head.path.starts_with(iceberg::ROOT) {
            Self::Iceberg
        } else {
            Self::Tables
        }
    }
}

/// Whether a request is the object API's, whatever its path.
pub(crate) fn is_for_objects(head: &Head) -> bool {
    matches!(Protocol::of(head, &Query::parse(&head.query).unwrap_or_default()), Protocol::Objects)
}

/// Answers a request. `isolate` is an error where the deployment is not set up.
pub(crate) async fn serve(isolate: Result<Isolate>, head: Head, body: Body) -> Response {
    let services = isolate.as_ref().ok().map(|isolate| isolate.services.clone());
    let started = services.as_ref().map_or(0, |services| services.clock.now());
    let trail = Trail::new(&head, services.as_ref().map(|services| services.log.clone()));
    let request_id = &trail.request_id;
    let parsed = Query::parse(&head.query);
    let query = parsed.clone().unwrap_or_default();
    let protocol = Protocol::of(&head, &query);

    let outcome = async {
        let arrival = Arrival { isolate: &isolate?, head: &head, query: &query, trail: &trail };
        parsed?;
        match protocol {
            Protocol::Tables if head.path == "/healthz" => Response::json(&json!({"status": "ok"})),
            Protocol::Tables => tables::API.serve(arrival, body).await,
            Protocol::Iceberg => iceberg::serve(arrival, body).await,
            Protocol::Objects => objects::serve(arrival, body).await,
        }
    };
    let outcome = outcome.await;
    trail.responded(outcome.as_ref().err());
    let mut response = outcome.unwrap_or_else(|error| {
        let rendered = match protocol {
            Protocol::Tables => tables::error_response(&error),
            Protocol::Iceberg => iceberg::error_response(&error, &head),
            Protocol::Objects => objects::error_response(&error, &head, &query, request_id),
        };
        rendered.unwrap_or_else(|_| Response::empty(error.kind.status()))
    });
    if response.status == 503 {
        response = response.with_header("retry-after", "1");
    }
    if let Some(services) = services {
        response = timing::report(&services, started, &trail, response);
    }
    ["x-oss-request-id", "x-amz-request-id", "x-amzn-requestid"]
        .into_iter()
        .fold(response, |response, name| response.with_header(name, request_id))
        .with_header("x-content-type-options", "nosniff")
}
