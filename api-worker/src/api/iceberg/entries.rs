//! The operations that are the same for tables and, where `VIEW` is true, for views.

use edge_tables_shared::{Result, names::TableName};
use serde::Deserialize;
use serde_json::json;

use super::{
    ask, change,
    loading::{self, Access},
    names::{self, WireIdentifier},
    paging,
};
use crate::{
    api::request::Request,
    catalog::{
        Identifier,
        bucket::{Class, DropEntry, Files, GetEntry, Intent, ListEntries, Register, RenameEntry},
    },
    ports::Response,
};

#[derive(Deserialize)]
struct RenameRequest {
    source: WireIdentifier,
    destination: WireIdentifier,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct RegisterRequest {
    name: TableName,
    metadata_location: String,
    overwrite: Option<bool>,
}

fn class(view: bool) -> Class {
    if view { Class::View } else { Class::Table }
}

pub(super) async fn list<const VIEW: bool>(request: &Request<'_>) -> Result<Response> {
    let namespace = names::namespace(request)?;
    let fetch = async |page| {
        let operation =
            ListEntries { class: class(VIEW), namespace: Some(namespace.clone()), page };
        Ok(ask(request, &operation).await?.1)
    };
    let page = paging::collect(request, fetch).await?;
    let identifiers: Vec<_> = page
        .items
        .iter()
        .map(|entry| json!({"namespace": [entry.namespace], "name": entry.name}))
        .collect();
    Response::json(&json!({"identifiers": identifiers, "next-page-token": page.next}))
}

pub(super) async fn exists<const VIEW: bool>(request: &Request<'_>) -> Result<Response> {
    let class = class(VIEW);
    ask(request, &GetEntry { class, at: names::entry(request, class)?, intent: Intent::Probe })
        .await?;
    Ok(Response::empty(204))
}

pub(super) async fn drop<const VIEW: bool>(request: &Request<'_>) -> Result<Response> {
    let class = class(VIEW);
    let files = if request.query.flag("purgeRequested")? { Files::Purge } else { Files::Keep };
    let operation =
        DropEntry { class, at: names::entry(request, class)?, version_token: None, files };
    change(request, &operation).await?;
    request.catalog.isolate.forget_access();
    Ok(Response::empty(204))
}

pub(super) async fn rename<const VIEW: bool>(request: &Request<'_>) -> Result<Response> {
    let (class, body) = (class(VIEW), request.json::<RenameRequest>()?);
    let (from, to) = (body.source.to_find(class)?, body.destination.to_create()?);
    request.trail.about(&from);
    request.trail.also(&to);
    change(request, &RenameEntry { class, from, to, version_token: None }).await?;
    request.catalog.isolate.forget_access();
    Ok(Response::empty(204))
}

pub(super) async fn register<const VIEW: bool>(request: &Request<'_>) -> Result<Response> {
    let body: RegisterRequest = request.json()?;
    request.trail.about(&body.name);
    request.trail.also(&body.metadata_location);
    let operation = Register {
        class: class(VIEW),
        at: Identifier { namespace: names::namespace(request)?, name: body.name },
        location: body.metadata_location,
        overwrite: body.overwrite.unwrap_or(false),
    };
    let (bucket, published) = change(request, &operation).await?;
    request.catalog.isolate.forget_access();
    loading::respond(request, &bucket, published, if VIEW { Access::Omit } else { Access::Vend })
        .await
}
