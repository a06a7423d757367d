//! The files below an Iceberg table's metadata: manifest lists, manifests, data and deletes.
//!
//! Clients write these, so nothing in them is trusted. An error is `Invalid` for a damaged file,
//! `TooLarge` for one that would not fit in memory, and `Unsupported` for one that is sound but uses
//! something that this crate does not know. Errors of [`Files`] pass through with their kind.

mod avro;
mod contain;
mod datum;
mod deletes;
pub mod manifest;
mod parquet;
mod preview;
mod rewrite;

use std::{any::Any, ops::Range, rc::Rc};

use async_trait::async_trait;
use bytes::Bytes;
pub use datum::Datum;
pub use deletes::{DeleteIndex, RowFilter};
use edge_tables_shared::{Error, Result};

pub use self::{
    parquet::{Layout, Written},
    preview::Preview,
    rewrite::{Merged, Rewrite, Rewritten},
};

/// Reads that have been announced. Dropping it calls off the rest, and frees what was fetched.
#[must_use = "the reads are called off when it is dropped"]
pub struct Expected {
    _plan: Rc<dyn Any>,
}

impl Expected {
    /// Keeps `plan` alive.
    pub fn new(plan: Rc<dyn Any>) -> Self {
        Self { _plan: plan }
    }
}

/// Where files are read from, one read at a time.
#[async_trait(?Send)]
pub trait Files {
    /// Exactly these bytes of the file at a location.
    async fn read(&self, location: &str, range: Range<u64>) -> Result<Bytes>;

    /// Tells which reads come next, in order, so that they can overlap and neighbours be joined.
    /// Reads may leave some out, or take one in pieces, and others may come in between.
    fn expect(&self, reads: &mut dyn Iterator<Item = (&str, Range<u64>)>) -> Expected;

    /// Whether time is running out, so that work which can end early should.
    fn is_late(&self) -> bool;

    /// Notes that `work` was done, in units of about a byte decoded, and lets other tasks run if
    /// that has added up.
    async fn pause(&self, work: usize);
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("It is damaged: {cause}."))
}

/// Says which file an error is about.
pub fn in_file(location: &str) -> impl Fn(Error) -> Error {
    move |error| error.kind.because(format!("{}: {error}", edge_tables_shared::quoted(location)))
}

/// All that `reader` gives, unless that is more than `limit`.
fn inflate(reader: impl std::io::Read, limit: usize) -> Result<Vec<u8>> {
    use std::io::Read;
    let mut plain = Vec::new();
    reader.take(limit as u64 + 1).read_to_end(&mut plain).map_err(damaged)?;
    if plain.len() > limit {
        edge_tables_shared::refuse!(TooLarge, "A block unpacks to more than {limit} bytes.");
    }
    Ok(plain)
}
