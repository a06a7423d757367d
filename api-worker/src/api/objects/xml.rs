//! XML bodies, and the forms of times and ETags in them.

use bytes::Bytes;
use chrono::{DateTime, SecondsFormat};
use edge_tables_shared::{Error, Result};
use serde::{Serialize, de::DeserializeOwned};

use crate::ports::Response;

pub(super) const CONTENT_TYPE: &str = "application/xml";
pub(super) const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// Room for 1,000 keys to delete, or for every part of an upload.
pub(super) const MAX_BYTES: usize = 2 << 20;

pub(super) fn element(value: &impl Serialize) -> Result<String> {
    quick_xml::se::to_string(value).map_err(Error::internal)
}

pub(super) fn document(element: &str) -> Response {
    Response::new(CONTENT_TYPE, Bytes::from(format!("{DECLARATION}{element}")).into())
}

pub(super) fn respond(value: &impl Serialize) -> Result<Response> {
    Ok(document(&element(value)?))
}

pub(super) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    quick_xml::de::from_reader(bytes).map_err(|cause| {
        let cause = edge_tables_shared::quoted(&cause.to_string());
        Error::invalid(format!(
            "The request body is not the XML that this operation takes: {cause}."
        ))
    })
}

pub(super) fn time(millis: i64) -> String {
    DateTime::from_timestamp_millis(millis)
        .unwrap_or_default()
        .to_rfc3339_opts(SecondsFormat::Millis, true)
}

pub(super) fn etag(bare: &str) -> String {
    format!("\"{bare}\"")
}
