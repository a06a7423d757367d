//! Points in time.

use std::{fmt, str::FromStr};

use chrono::{DateTime, SecondsFormat};

use crate::{Error, Result, quoted};

/// Milliseconds since 1970, written as RFC 3339 in the form that all the SDKs read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(pub i64);

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = DateTime::from_timestamp_millis(self.0).unwrap_or_default();
        f.write_str(&time.to_rfc3339_opts(SecondsFormat::Micros, false))
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        DateTime::parse_from_rfc3339(text)
            .map(|time| Self(time.timestamp_millis()))
            .map_err(|_| Error::invalid(format!("{} is not an RFC 3339 time.", quoted(text))))
    }
}

serde_as_text!(Timestamp);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_written_with_six_digits_and_an_offset() {
        let text = "2001-09-09T01:46:40.007000+00:00";
        assert_eq!(Timestamp(1_000_000_000_007).to_string(), text);
        assert_eq!(text.parse::<Timestamp>().unwrap(), Timestamp(1_000_000_000_007));
    }
}
