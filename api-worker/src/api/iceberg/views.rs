//! Creating and loading views.

use edge_tables_shared::{Result, names::TableName};
use serde::Deserialize;

use super::{
    ask, change,
    loading::{self, Access},
    names,
    tables::refuse_location,
};
use crate::{
    api::request::Request,
    catalog::{
        Identifier,
        bucket::{Class, Content, CreateEntry, GetEntry, Intent},
    },
    ports::Response,
};

/// The members of `CreateViewRequest` that are not part of the view's definition.
#[derive(Deserialize)]
struct Placement {
    name: TableName,
    location: Option<String>,
}

pub(super) async fn create(request: &Request<'_>) -> Result<Response> {
    let Placement { name, location } = request.json()?;
    request.trail.about(&name);
    refuse_location(location.as_deref())?;
    let at = Identifier { namespace: names::namespace(request)?, name };
    let (bucket, published) = change(
        request,
        &CreateEntry { at, content: Content::View(request.json()?), encrypt: false },
    )
    .await?;
    loading::respond(request, &bucket, published, Access::Omit).await
}

pub(super) async fn load(request: &Request<'_>) -> Result<Response> {
    let operation = GetEntry {
        class: Class::View,
        at: names::entry(request, Class::View)?,
        intent: Intent::Load,
    };
    let (bucket, entry) = ask(request, &operation).await?;
    let (entry, metadata) = request.catalog.current_metadata(&bucket, entry).await?;
    loading::respond_with(request, &bucket, &entry, metadata, Access::Omit)
}
