//! The names of files. A file is its virtual bucket and key, whichever scheme spells them.

use std::{fmt, str::FromStr};

use edge_tables_shared::{Error, Result, ensure, quoted, tables::LocationScheme};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::ports::percent_decode;

pub(crate) const BUCKET_SUFFIX: &str = "--table-oss";
const SCHEMES: [&str; 4] = ["oss", "s3", "s3a", "s3n"];

/// R2 allows 1,024 bytes, of which the warehouse's prefix takes some.
pub(crate) const MAX_KEY_BYTES: usize = 960;

/// The path of a file within its warehouse. R2 gives `..` and `/` no meaning, so no key leaves it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Key(String);

impl Key {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether a table's pointer could ever name this file.
    pub(crate) fn is_metadata(&self) -> bool {
        self.0.ends_with(".metadata.json") || self.0.ends_with(".metadata.json.gz")
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        ensure!(
            (1..=MAX_KEY_BYTES).contains(&text.len()) && !text.contains(|c| c < ' ' && c != '\t'),
            "Key {} is not valid: use 1-{MAX_KEY_BYTES} bytes of UTF-8 without control characters.",
            quoted(text)
        );
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The table whose virtual bucket has this name.
pub(crate) fn bucket_id(name: &str) -> Option<Uuid> {
    let id = name.strip_suffix(BUCKET_SUFFIX)?;
    Uuid::try_parse(id).ok().filter(|parsed| parsed.to_string() == id)
}

/// A URI inside some warehouse.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Location<'a> {
    pub(crate) warehouse: Uuid,
    pub(crate) path: &'a str,
}

impl<'a> Location<'a> {
    pub(crate) fn parse(uri: &'a str) -> Option<Self> {
        let (scheme, rest) = uri.split_once("://")?;
        let (bucket, path) = rest.split_once('/').unwrap_or((rest, ""));
        let known = SCHEMES.iter().any(|known| known.eq_ignore_ascii_case(scheme));
        // An HTTP client would resolve `..` before sending it, and so leave the bucket.
        let stays = path.split('/').all(|segment| segment != "..");
        Some(Self { warehouse: bucket_id(bucket).filter(|_| known && stays)?, path })
    }
}

/// The keys that a text may mean, if it names the virtual bucket: as it is, and as a client that
/// decodes or tidies paths would take it. What comes before the bucket's name does not matter.
pub(crate) fn keys_in(text: &str, bucket_name: &str) -> Vec<String> {
    let Some(path) =
        text.split_once(bucket_name).and_then(|(_, rest)| Some(rest.split_once('/')?.1))
    else {
        return Vec::new();
    };
    let mut keys = vec![path.to_owned()];
    keys.extend(path.split_once(['?', '#']).map(|(bare, _)| bare.to_owned()));
    keys.extend(percent_decode(path));
    for key in keys.clone() {
        let mut tidy = Vec::new();
        for segment in key.split('/') {
            match segment {
                "" | "." => {}
                ".." => _ = tidy.pop(),
                _ => tidy.push(segment),
            }
        }
        keys.push(tidy.join("/"));
    }
    // No file has a longer one, and it might not fit in a statement.
    keys.retain(|key| key.len() <= MAX_KEY_BYTES);
    keys.sort();
    keys.dedup();
    keys
}

/// Where a warehouse is, as clients see it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Site {
    pub(crate) id: Uuid,
    pub(crate) scheme: LocationScheme,
}

impl Site {
    /// The name of the virtual bucket.
    pub(crate) fn bucket_name(&self) -> String {
        format!("{}{BUCKET_SUFFIX}", self.id)
    }

    /// The URI of the virtual bucket, without a slash at the end.
    pub(crate) fn root(&self) -> String {
        format!("{}://{}", self.scheme.as_str(), self.bucket_name())
    }

    pub(crate) fn location_of(&self, key: &Key) -> String {
        format!("{}/{key}", self.root())
    }

    /// The part of a URI after this warehouse's root.
    pub(crate) fn path_of<'a>(&self, uri: &'a str) -> Result<&'a str> {
        match Location::parse(uri) {
            Some(location) if location.warehouse == self.id => Ok(location.path),
            _ => Err(Error::invalid(format!(
                "The location {} is outside this table's own warehouse, {}.",
                quoted(uri),
                self.root()
            ))),
        }
    }

    pub(crate) fn key_of(&self, uri: &str) -> Result<Key> {
        self.path_of(uri)?.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: &str = "0a000000-0000-4000-8000-000000000001";

    #[test]
    fn every_scheme_names_the_same_file() {
        for scheme in ["oss", "s3", "s3a", "S3"] {
            let uri = format!("{scheme}://{ID}--table-oss/data/a%2Fb");
            let expected = Location { warehouse: ID.parse().unwrap(), path: "data/a%2Fb" };
            assert_eq!(Location::parse(&uri), Some(expected));
        }
    }

    #[test]
    fn a_location_protects_every_key_that_it_may_mean() {
        assert_eq!(keys_in("s3a://t--table-oss/data/f", "t--table-oss"), ["data/f"]);
        assert_eq!(
            keys_in("https://t--table-oss.host/a//b/../p=%2B", "t--table-oss"),
            ["a//b/../p=%2B", "a//b/../p=+", "a/p=%2B", "a/p=+"]
        );
        assert!(keys_in("s3://other--table-oss/data/f", "t--table-oss").is_empty());
        let padded = format!("s3://t--table-oss/{}f", "./".repeat(1 << 20));
        assert_eq!(keys_in(&padded, "t--table-oss"), ["f"]);
    }

    #[test]
    fn lookalikes_are_outside_every_warehouse() {
        for uri in [
            format!("file://{ID}--table-oss/a"),
            format!("s3://{ID}--table-oss.example/a"),
            format!("s3://{ID}--table-oss/../x"),
            format!("s3://{}--table-oss/a", ID.to_uppercase()),
            format!("s3://{}--table-oss/a", ID.replace('-', "")),
            format!("{ID}--table-oss/a"),
        ] {
            assert_eq!(Location::parse(&uri), None, "{uri}");
        }
    }
}
