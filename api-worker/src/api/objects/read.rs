//! Reading a file.

use edge_tables_shared::{ErrorKind, Result, policy::Action, refuse};

use super::{
    ObjectRequest, attributes,
    conditions::{self, Wanted},
    uploads::is_claim,
};
use crate::{
    ports::{BlobInfo, Body, ByteRange, Response},
    warehouse::{Key, Warehouse},
};

/// A file, or part of it.
pub(super) struct Opened {
    pub(super) file: BlobInfo,
    pub(super) range: Option<ByteRange>,
    pub(super) body: Body,
}

pub(super) async fn open(
    warehouse: &Warehouse,
    key: &Key,
    wanted: Option<&Wanted>,
) -> Result<Opened> {
    let span = match wanted {
        None => None,
        Some(Wanted::Span(span)) => Some(span.clone()),
        Some(last) => Some(last.within(find(warehouse, key).await?.size)?),
    };
    let (file, body) = warehouse.get(key, span.clone()).await?;
    if is_claim(&file) {
        return Err(key.not_found());
    }
    let range = wanted.map(|wanted| wanted.within(file.size)).transpose()?;
    if range != span.map(|span| span.start..span.end.min(file.size)) {
        refuse!(Conflict, "The file was replaced while it was being read. Try again.");
    }
    Ok(Opened { file, range, body })
}

fn wanted(request: &ObjectRequest<'_>) -> Option<Wanted> {
    request.head.header("range").and_then(Wanted::parse)
}

pub(super) async fn get(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let (warehouse, key) = (&request.files.warehouse, request.key()?);
    let ranged = open(warehouse, &key, wanted(request).as_ref()).await;
    let file = match &ranged {
        Ok(opened) => opened.file.clone(),
        // Conditions come before the range: the file may have been replaced by a shorter one.
        Err(error) if error.kind == ErrorKind::InvalidRange => find(warehouse, &key).await?,
        Err(error) => return Err(error.clone()),
    };
    if let Some(unchanged) = not_modified(request, &file)? {
        return Ok(unchanged);
    }
    if request.head.header("if-range").is_some_and(|etag| !conditions::is_etag_of(&file, etag)) {
        return respond(request, open(warehouse, &key, None).await?);
    }
    respond(request, ranged?)
}

async fn find(warehouse: &Warehouse, key: &Key) -> Result<BlobInfo> {
    warehouse.head(key).await?.filter(|file| !is_claim(file)).ok_or_else(|| key.not_found())
}

fn not_modified(request: &ObjectRequest<'_>, file: &BlobInfo) -> Result<Option<Response>> {
    let is_new = conditions::check_read(file, |name| request.head.header(name))?;
    Ok((!is_new).then(|| attributes::with_validators(Response::empty(304), file)))
}

pub(super) async fn head(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let file = find(&request.files.warehouse, &request.key()?).await?;
    if let Some(unchanged) = not_modified(request, &file)? {
        return Ok(unchanged);
    }
    let range = wanted(request).map(|wanted| wanted.within(file.size)).transpose()?;
    respond(request, Opened { file, range, body: Body::empty() })
}

fn respond(request: &ObjectRequest<'_>, Opened { file, range, body }: Opened) -> Result<Response> {
    let response = attributes::describe(request, Response { body, ..Response::empty(200) }, &file)?;
    Ok(match range {
        None => response.with_header("content-length", file.size.to_string()),
        Some(ByteRange { start, end }) => response
            .with_status(206)
            .with_header("content-length", (end - start).to_string())
            .with_header("content-range", format!("bytes {start}-{}/{}", end - 1, file.size)),
    })
}

/// The file that a copy reads, if the request names one.
pub(super) async fn copy_source(request: &ObjectRequest<'_>) -> Result<Option<Opened>> {
    let Some(source) = request.vendor_header("copy-source") else { return Ok(None) };
    if source.contains("?versionId=") {
        refuse!(Invalid, "Files have no versions: leave versionId out of the copy source.");
    }
    let address = super::Address::parse(source)?;
    request.trail.also(format_args!("{}/{}", address.bucket, address.key));
    let catalog = request.files.catalog.clone();
    let files =
        super::Files::open(catalog, &request.identity, &address.bucket, Action::GetTableData)
            .await?;
    let wanted = request.vendor_header("copy-source-range").map(|range| {
        Wanted::parse(range).ok_or_else(|| {
            ErrorKind::Invalid.because("The copy source range must be bytes=first-last.")
        })
    });
    let mut opened =
        open(&files.warehouse, &address.key.parse()?, wanted.transpose()?.as_ref()).await?;
    if !conditions::check_read(&opened.file, |name| {
        request.vendor_header(&format!("copy-source-{name}"))
    })? {
        refuse!(PreconditionFailed, "The copy source does not meet the request's conditions.");
    }
    opened.body = opened.body.pausing(files.catalog.services().clock.clone());
    Ok(Some(opened))
}
