//! HTTP requests and responses.

use std::collections::BTreeMap;

use bytes::Bytes;
use edge_tables_shared::{Error, Result, quoted};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Serialize;

use super::Body;

/// All but the characters that RFC 3986 calls unreserved. Both signatures encode these.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const RESERVED_IN_PATH: &AsciiSet = &RESERVED.remove(b'/');

pub(crate) fn percent_encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Like [`percent_encode`], but leaves `/` alone.
pub(crate) fn percent_encode_path(text: &str) -> String {
    utf8_percent_encode(text, RESERVED_IN_PATH).to_string()
}

pub(crate) fn percent_decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded
        .map(String::from)
        .map_err(|_| Error::invalid(format!("{} is not percent-encoded UTF-8.", quoted(text))))
}

/// A time as HTTP headers spell it.
pub(crate) fn http_date(millis: i64) -> String {
    let time = chrono::DateTime::from_timestamp_millis(millis).unwrap_or_default();
    time.format("%a, %d %b %Y %H:%M:%S GMT").to_string()
}

/// A request without its body.
#[derive(Debug, Clone, Default)]
pub(crate) struct Head {
    pub(crate) method: String,
    /// The scheme, host and port by which the client reached the service.
    pub(crate) origin: String,
    /// As it was sent, still encoded.
    pub(crate) path: String,
    /// As it was sent, still encoded, without the `?`.
    pub(crate) query: String,
    /// By lower-case name.
    pub(crate) headers: BTreeMap<String, String>,
}

impl Head {
    pub(crate) fn new(method: String, url: &str, headers: BTreeMap<String, String>) -> Self {
        let (url, query) = url.split_once('?').unwrap_or((url, ""));
        let host_start = url.find("://").map_or(0, |at| at + 3);
        let (origin, path) =
            url.split_at(url[host_start..].find('/').map_or(url.len(), |at| host_start + at));
        Self { method, origin: origin.into(), path: path.into(), query: query.into(), headers }
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    pub(crate) fn host(&self) -> &str {
        self.origin.split_once("://").map_or(&self.origin, |(_, host)| host)
    }
}

/// The decoded pairs of a query string or form, in order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Query(Vec<(String, String)>);

impl Query {
    /// The pairs as they were sent. A key without a value has an empty one.
    pub(crate) fn raw_pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
        let pairs = text.split('&').filter(|pair| !pair.is_empty());
        pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let decode = |part: &str| percent_decode(&part.replace('+', " "));
        let pairs = Self::raw_pairs(text).map(|(key, value)| Ok((decode(key)?, decode(value)?)));
        pairs.collect::<Result<_>>().map(Self)
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.pairs().find_map(|(key, value)| (key == name).then_some(value))
    }

    /// The value, unless it is empty: some clients send an unset parameter so.
    pub(crate) fn given(&self, name: &str) -> Option<&str> {
        self.get(name).filter(|value| !value.is_empty())
    }

    /// False if it is left out. PyIceberg writes `True` and `False`.
    pub(crate) fn flag(&self, name: &str) -> Result<bool> {
        let text = self.given(name).unwrap_or("false");
        text.to_ascii_lowercase()
            .parse()
            .map_err(|_| Error::invalid(format!("{name} is {}: use true or false.", quoted(text))))
    }

    /// A whole number within `range`.
    pub(crate) fn number(
        &self,
        name: &str,
        range: std::ops::RangeInclusive<usize>,
    ) -> Result<Option<usize>> {
        let Some(text) = self.given(name) else { return Ok(None) };
        text.parse().ok().filter(|number| range.contains(number)).map(Some).ok_or_else(|| {
            Error::invalid(format!(
                "{name} is {}: use a whole number from {} to {}.",
                quoted(text),
                range.start(),
                range.end()
            ))
        })
    }
}

pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) headers: BTreeMap<String, String>,
    pub(crate) body: Body,
}

impl Response {
    pub(crate) fn empty(status: u16) -> Self {
        Self { status, headers: BTreeMap::new(), body: Body::empty() }
    }

    pub(crate) fn new(content_type: &str, body: Body) -> Self {
        Self { body, ..Self::empty(200) }.with_header("content-type", content_type)
    }

    /// The OSS SDKs take any content type but exactly this one for XML.
    pub(crate) fn json_body(body: Body) -> Self {
        Self::new("application/json", body)
    }

    pub(crate) fn json(value: &impl Serialize) -> Result<Self> {
        let text = serde_json::to_vec(value).map_err(Error::internal)?;
        Ok(Self::json_body(Bytes::from(text).into()))
    }

    pub(crate) fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.insert(name.into(), value.into());
        self
    }
}
