//! Buckets, namespaces, tables and views: one catalog behind every protocol.
//!
//! The state lives in Durable Objects, [`AccountState`] and one [`BucketState`] for each table
//! bucket. The stateless Worker sends them operations through a [`Catalog`].

pub(crate) mod account;
pub(crate) mod bucket;
mod client;
mod paging;
mod rpc;
#[cfg(test)]
mod tests;

use std::fmt;

pub(crate) use account::{AccountState, BucketRecord};
pub(crate) use bucket::BucketState;
pub(crate) use client::{Catalog, IsolateCache};
use edge_tables_shared::names::{NamespaceName, TableName};
pub(crate) use paging::{MAX_PAGE_SIZE, Page, PageRequest};
use serde::{Deserialize, Serialize};

/// Who is asking.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Caller {
    /// What `createdBy` and `modifiedBy` record.
    pub(crate) id: String,
}

/// The full name of a table or view within its bucket.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Identifier {
    pub(crate) namespace: NamespaceName,
    pub(crate) name: TableName,
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.namespace, self.name)
    }
}
