//! Buckets, namespaces, tables and views: one catalog behind every protocol.
//!
//! The state lives in Durable Objects, [`AccountState`], one [`BucketState`] for each table bucket
//! and one [`WarehouseState`] for each table. The stateless Worker sends them operations through a [`Catalog`].

pub(crate) mod account;
pub(crate) mod bucket;
mod client;
mod isolate;
mod paging;
mod reservation;
mod rpc;
#[cfg(test)]
mod tests;
pub(crate) mod warehouse_object;

use std::fmt;

pub(crate) use account::{AccountState, BucketRecord};
pub(crate) use bucket::BucketState;
pub(crate) use client::Catalog;
use edge_tables_shared::{
    Result,
    names::{NamespaceName, TableName},
    refuse,
};
pub(crate) use isolate::{Isolate, IsolateCache};
pub(crate) use paging::{MAX_PAGE_SIZE, Page, PageRequest};
pub(crate) use rpc::{Named, Operation};
use serde::{Deserialize, Serialize};
pub(crate) use warehouse_object::WarehouseState;

use crate::ports::Settings;

/// Who is asking.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Caller {
    /// A principal's id, or the account's for the root.
    pub(crate) id: String,
    /// Policies do not bind the root, so it cannot be locked out.
    pub(crate) is_root: bool,
}

impl Caller {
    pub(crate) fn root(settings: &Settings) -> Self {
        Self { id: settings.account.to_string(), is_root: true }
    }

    /// The service's own jobs.
    pub(crate) fn maintenance() -> Self {
        Self { id: "maintenance".to_owned(), is_root: true }
    }

    fn is_maintenance(&self) -> bool {
        *self == Self::maintenance()
    }

    pub(crate) fn require_root(&self) -> Result<()> {
        if !self.is_root {
            refuse!(Forbidden, "Access denied: only the root key may do this.");
        }
        Ok(())
    }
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
