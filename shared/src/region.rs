//! Regions. A region scopes bucket names and their quota; it does not place data.

use std::{fmt, str::FromStr};

use crate::{Error, Result, quoted};

/// One of the regions of OSS Tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Region(&'static str);

impl Region {
    /// The region of a deployment that names none.
    pub const DEFAULT: Self = Self("cn-hangzhou");

    /// Every region.
    pub const ALL: [Self; 6] = [
        Self::DEFAULT,
        Self("cn-shanghai"),
        Self("cn-beijing"),
        Self("cn-wulanchabu"),
        Self("ap-southeast-1"),
        Self("eu-central-1"),
    ];

    /// The region's id.
    pub fn as_str(self) -> &'static str {
        self.0
    }
}

impl FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|region| region.0 == text).ok_or_else(|| {
            Error::invalid(format!(
                "Region {} is not valid: use one of {}.",
                quoted(text),
                Self::ALL.map(Self::as_str).join(", ")
            ))
        })
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

serde_as_text!(Region);
