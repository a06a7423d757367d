//! The headers that are stored with a file, and returned with it.

use base64::{Engine, prelude::BASE64_STANDARD};
use edge_tables_shared::{Error, Result, ensure, quoted};

use super::{ObjectRequest, xml};
use crate::ports::{Attributes, BlobInfo, Response, http_date};

const STANDARD: [&str; 6] = [
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
];

/// What a user's own attribute starts with, after the vendor's prefix.
const USER_PREFIX: &str = "meta-";

const DEFAULT_TYPE: &str = "application/octet-stream";

const MAX_BYTES: usize = 4096;

/// Carries all the attributes of a file that passes as it is stored, as JSON in base64.
const STORED: &str = "x-edge-tables-attributes";

/// What the encryption layer's own attributes start with.
const ENCRYPTION_PREFIX: &str = "encryption-";

fn is_for_clients(name: &str) -> bool {
    name.starts_with(USER_PREFIX) || STANDARD.contains(&name)
}

fn is_in_backup(name: &str) -> bool {
    is_for_clients(name) || name.starts_with(ENCRYPTION_PREFIX)
}

/// They will be sent as headers, so they must be fit for that.
fn from_backup(text: &str) -> Option<Attributes> {
    let attributes: Attributes =
        serde_json::from_slice(&BASE64_STANDARD.decode(text).ok()?).ok()?;
    let is_token = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    let is_fit = |(name, value): (&String, &String)| {
        is_in_backup(name) && name.chars().all(is_token) && !value.contains(['\0', '\r', '\n'])
    };
    let size: usize = attributes.iter().map(|(name, value)| name.len() + value.len()).sum();
    (size <= MAX_BYTES + 256 && attributes.iter().all(is_fit)).then_some(attributes)
}

pub(super) fn from_request(request: &ObjectRequest<'_>) -> Result<Attributes> {
    if let Some(text) = request.head.header(STORED).filter(|_| request.files.is_as_stored) {
        return from_backup(text).ok_or_else(|| {
            Error::invalid(format!("The header {STORED} is not one that a GET gave."))
        });
    }
    let mut attributes = Attributes::new();
    for (header, value) in &request.head.headers {
        let own = header
            .strip_prefix(request.vendor_prefix())
            .filter(|name| name.starts_with(USER_PREFIX));
        if let Some(name) = own.or(STANDARD.into_iter().find(|name| name == header)) {
            attributes.insert(name.to_owned(), value.clone());
        }
    }
    // `aws-chunked` describes the request, not the file.
    if let Some(codings) = attributes.remove("content-encoding") {
        let kept: Vec<_> =
            codings.split(',').map(str::trim).filter(|coding| *coding != "aws-chunked").collect();
        attributes
            .extend((!kept.is_empty()).then(|| ("content-encoding".to_owned(), kept.join(", "))));
    }
    ensure!(
        attributes.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() <= MAX_BYTES,
        "The file's metadata headers are too large: the limit is {MAX_BYTES} bytes."
    );
    Ok(attributes)
}

/// Whether a file would be served the same without them.
pub(super) fn are_default(attributes: &Attributes) -> bool {
    attributes.iter().all(|(name, value)| name == "content-type" && value == DEFAULT_TYPE)
}

/// The attributes that a copy takes over.
pub(super) fn of_copy(mut source: Attributes) -> Attributes {
    source.retain(|name, _| is_for_clients(name));
    source
}

/// The headers that a 304 has too.
pub(super) fn with_validators(response: Response, file: &BlobInfo) -> Response {
    response
        .with_header("etag", xml::etag(&file.etag))
        .with_header("last-modified", http_date(file.uploaded))
}

pub(super) fn describe(
    request: &ObjectRequest<'_>,
    response: Response,
    file: &BlobInfo,
) -> Result<Response> {
    let mut response = with_validators(response, file)
        .with_header("accept-ranges", "bytes")
        .with_header("content-type", DEFAULT_TYPE);
    let mut attributes = file.attributes.clone();
    if request.files.is_as_stored {
        // As headers, they would describe other bytes, or have a client unpack them.
        attributes.retain(|name, _| is_in_backup(name));
        let packed =
            serde_json::to_vec(&std::mem::take(&mut attributes)).map_err(Error::internal)?;
        response = response.with_header(STORED, BASE64_STANDARD.encode(packed));
    }
    for (name, value) in of_copy(attributes) {
        let prefix = if name.starts_with(USER_PREFIX) { request.vendor_prefix() } else { "" };
        response = response.with_header(format!("{prefix}{name}"), value);
    }
    for name in STANDARD {
        if let Some(value) = request.query.get(&format!("response-{name}")) {
            ensure!(
                !value.contains(char::is_control),
                "response-{name} cannot be {}.",
                quoted(value)
            );
            response = response.with_header(name, value);
        }
    }
    // Otherwise the runtime compresses text, and drops its length and weakens its ETag.
    response.headers.entry("content-encoding".to_owned()).or_insert_with(|| "identity".to_owned());
    // Cloudflare would otherwise compress a file, or rewrite one that looks like a page or an image.
    response.headers.entry("cache-control".to_owned()).or_insert_with(|| "no-transform".to_owned());
    Ok(response)
}
