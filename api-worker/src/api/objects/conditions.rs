//! Conditional requests and byte ranges.

use chrono::DateTime;
use edge_tables_shared::{Result, ensure, refuse};

use super::ObjectRequest;
use crate::ports::{BlobInfo, ByteRange, Condition, SECOND_MS};

pub(super) fn bare(etag: &str) -> String {
    etag.trim().trim_start_matches("W/").trim_matches('"').to_ascii_lowercase()
}

pub(super) fn is_etag_of(file: &BlobInfo, etag: &str) -> bool {
    bare(etag) == file.etag
}

/// Whether the file is to be sent, rather than a 304. `header` looks a condition up by its name.
pub(super) fn check_read<'a>(
    file: &BlobInfo,
    header: impl Fn(&str) -> Option<&'a str>,
) -> Result<bool> {
    let listed = |name| {
        header(name)
            .map(|tags| tags.split(',').any(|tag| tag.trim() == "*" || is_etag_of(file, tag)))
    };
    let changed_since = |name| {
        let time = DateTime::parse_from_rfc2822(header(name)?).ok()?;
        Some(file.uploaded / SECOND_MS > time.timestamp())
    };
    let holds =
        listed("if-match").or_else(|| changed_since("if-unmodified-since").map(|changed| !changed));
    if holds == Some(false) {
        refuse!(
            PreconditionFailed,
            "The file does not meet the request's If-Match or If-Unmodified-Since."
        );
    }
    let is_new =
        listed("if-none-match").map(|known| !known).or_else(|| changed_since("if-modified-since"));
    Ok(is_new != Some(false))
}

pub(super) fn for_write(request: &ObjectRequest<'_>) -> Result<Condition> {
    let none_match = request.head.header("if-none-match").map(str::trim);
    ensure!(none_match.is_none_or(|tag| tag == "*"), "On a write, If-None-Match can only be *.");
    if none_match.is_some() || forbids_overwrite(request) {
        return Ok(Condition::Absent);
    }
    let Some(etag) = request.head.header("if-match").map(bare) else {
        return Ok(Condition::Always);
    };
    if etag.is_empty() || !etag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        refuse!(PreconditionFailed, "On a write, If-Match must be the file's one ETag.");
    }
    Ok(Condition::HasEtag(etag))
}

fn forbids_overwrite(request: &ObjectRequest<'_>) -> bool {
    request
        .head
        .header("x-oss-forbid-overwrite")
        .is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

/// A `Range` header.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Wanted {
    Span(ByteRange),
    Last(u64),
}

impl Wanted {
    /// `None` for anything but one well-formed range. As in S3, the whole file is then sent.
    pub(super) fn parse(header: &str) -> Option<Self> {
        let number = |text: &str| {
            let digits = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
            digits.then(|| text.parse().unwrap_or(u64::MAX))
        };
        match header.trim().strip_prefix("bytes=")?.split_once('-')? {
            ("", count) => number(count).map(Self::Last),
            (first, "") => Some(Self::Span(number(first)?..u64::MAX)),
            (first, last) => {
                let (first, last) = (number(first)?, number(last)?);
                (first <= last).then_some(Self::Span(first..last.saturating_add(1)))
            }
        }
    }

    pub(super) fn within(&self, size: u64) -> Result<ByteRange> {
        let range = match self {
            Self::Span(range) => range.start..range.end.min(size),
            Self::Last(count) => size.saturating_sub(*count)..size,
        };
        if range.is_empty() {
            refuse!(InvalidRange, "The range lies outside the file, which has {size} bytes.");
        }
        Ok(range)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_cut_to_the_file() {
        let within_ten = |header| Wanted::parse(header).map(|wanted| wanted.within(10).ok());
        assert_eq!(within_ten("bytes=2-4"), Some(Some(2..5)));
        assert_eq!(within_ten("bytes=2-"), Some(Some(2..10)));
        assert_eq!(within_ten("bytes=9-99999999999999999999999"), Some(Some(9..10)));
        assert_eq!(within_ten("bytes=-3"), Some(Some(7..10)));
        assert_eq!(within_ten("bytes=-30"), Some(Some(0..10)));
        for outside in ["bytes=10-", "bytes=-0"] {
            assert_eq!(within_ten(outside), Some(None));
        }
        for ignored in ["bytes=4-2", "bytes=0-1,3-4", "lines=1-2", "bytes=-", "bytes=+1-2"] {
            assert_eq!(within_ten(ignored), None);
        }
    }
}
