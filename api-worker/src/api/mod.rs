//! The wire protocols. They translate to and from the catalog, and hold no rules of their own.

mod digest;
mod iceberg;
mod objects;
mod request;
mod router;
mod tables;

use std::rc::Rc;

use edge_tables_shared::{Error, Result};
use serde_json::json;
use uuid::Uuid;

use crate::{
    auth::Family,
    catalog::IsolateCache,
    ports::{Body, Head, Query, Response, Services},
};

/// What serving a request takes.
pub(crate) struct App {
    pub(crate) services: Rc<Services>,
    pub(crate) cache: Rc<IsolateCache>,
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

/// Answers a request. `app` is an error where the deployment is not set up.
pub(crate) async fn serve(app: Result<App>, head: Head, body: Body) -> Response {
    let request_id = Uuid::new_v4().simple().to_string();
    let parsed = Query::parse(&head.query);
    let query = parsed.clone().unwrap_or_default();
    let protocol = Protocol::of(&head, &query);

    let outcome = async {
        let app = app.as_ref().map_err(Error::clone)?;
        parsed?;
        match protocol {
            Protocol::Tables if head.path == "/healthz" => Response::json(&json!({"status": "ok"})),
            Protocol::Tables => tables::serve(app, &head, &query, body).await,
            Protocol::Iceberg => iceberg::serve(app, &head, &query, body).await,
            Protocol::Objects => objects::serve(app, &head, &query, body).await,
        }
    };
    let response = outcome.await.unwrap_or_else(|error| {
        if let (Ok(app), false) = (&app, error.is_refusal()) {
            app.services.log.write(&json!({
                "event": "request-failed",
                "requestId": request_id,
                "method": head.method,
                "path": head.path,
                "message": error.message,
            }));
        }
        let rendered = match protocol {
            Protocol::Tables => tables::error_response(&error),
            Protocol::Iceberg => iceberg::error_response(&error, &head),
            Protocol::Objects => objects::error_response(&error, &head, &query, &request_id),
        };
        rendered.unwrap_or_else(|_| Response::empty(error.kind.status()))
    });
    ["x-oss-request-id", "x-amz-request-id", "x-amzn-requestid"]
        .into_iter()
        .fold(response, |response, name| response.with_header(name, &request_id))
        .with_header("x-content-type-options", "nosniff")
}
