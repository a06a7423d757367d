//! Reading the metadata file that an entry points at, and checking one that it is to point at.

use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, ensure};

use super::entries::{Entry, Kind, Pointer};
use crate::{
    catalog::{IsolateCache, bucket::Call},
    metadata::{Document, TableMetadata, ViewMetadata},
    warehouse::{Share, Warehouse, parse},
};

pub(in crate::catalog::bucket) fn invalid_location(cause: Error) -> Error {
    if !cause.is_refusal() {
        return cause;
    }
    Error::invalid(format!("The specified metadata location is invalid. {cause}"))
}

impl Call {
    /// Checks that `location` is valid metadata, in `warehouse`, that reaches no file outside it.
    pub(in crate::catalog::bucket) async fn inspect<D: Document>(
        &self,
        warehouse: &Warehouse,
        location: String,
    ) -> Result<(Pointer, D)> {
        let read = async {
            let key = warehouse.key_of(&location)?;
            ensure!(key.is_metadata(), "Its name must end with .metadata.json.");
            let mut document: D = parse(&warehouse.read_metadata(&key, &self.share).await?)?;
            document.admit()?;
            document.locations().try_for_each(|uri| warehouse.path_of(uri).map(drop))?;
            Ok((Pointer::new(location, &document)?, document))
        };
        read.await.map_err(invalid_location)
    }

    pub(in crate::catalog::bucket) async fn inspect_as(
        &self,
        kind: Kind,
        warehouse: &Warehouse,
        location: String,
    ) -> Result<Pointer> {
        Ok(match kind {
            Kind::Table => self.inspect::<TableMetadata>(warehouse, location).await?.0,
            Kind::View => self.inspect::<ViewMetadata>(warehouse, location).await?.0,
        })
    }

    pub(in crate::catalog::bucket) async fn current_metadata<D: Document>(
        &self,
        entry: &Entry,
    ) -> Result<D> {
        let cache = &self.state.cache;
        let cached = || cache.metadata.get(entry.id, &entry.version_token);
        // The text is not held during the wait, since the cache may drop it.
        let size = cached().map_or(0, |text| text.len());
        self.share.grow(size).await?;
        let text = match cached() {
            Some(text) => text,
            None => cache.read_metadata(&self.warehouse_of(entry), entry, &self.share).await?,
        };
        parse(&text).map_err(|damage| Error { kind: ErrorKind::Internal, ..damage })
    }
}

impl IsolateCache {
    /// Reads the JSON of an entry's current metadata file, and remembers it.
    pub(in crate::catalog) async fn read_metadata(
        &self,
        warehouse: &Warehouse,
        entry: &Entry,
        share: &Share,
    ) -> Result<Bytes> {
        let location = entry.metadata_location.as_deref().unwrap_or_default();
        let read = async { warehouse.read_metadata(&warehouse.key_of(location)?, share).await };
        // The file was checked when the pointer moved to it, so a failure is never the caller's.
        let text = read.await.map_err(|cause| {
            let kind = if cause.kind == ErrorKind::Busy { cause.kind } else { ErrorKind::Internal };
            kind.because(format!("The metadata file {location} cannot be read. {cause}"))
        })?;
        self.metadata.put(entry.id, &entry.version_token, text.clone());
        Ok(text)
    }
}
