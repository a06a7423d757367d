//! The JSON bodies of the Tables API. Members have the names that the vendors' SDKs use.

#![allow(missing_docs, reason = "members are documented once, in docs/api.md")]

mod access;
mod buckets;
mod contents;
mod maintenance;
mod metadata;
mod namespaces;
mod runs;
mod table;
mod timestamp;

pub use access::*;
pub use buckets::*;
pub use contents::*;
pub use maintenance::*;
pub use metadata::*;
pub use namespaces::*;
pub use runs::*;
pub use table::*;
pub use timestamp::Timestamp;

/// The `type` of every bucket and table.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResourceType {
    #[default]
    Customer,
}

/// The body of every error.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct ErrorBody {
    pub message: String,
}
