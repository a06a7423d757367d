//! A warehouse, as the readers of manifests and data files need it.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
};

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, ensure};
use table_files::{
    Files, in_file,
    manifest::{Manifest, read_list},
};

use crate::{
    ports::{Body, ByteRange, Clock},
    warehouse::Warehouse,
};

const MAX_AVRO_BYTES: usize = 24 << 20;
const MANIFEST_CACHE_BYTES: usize = 6 << 20;

/// Some milliseconds of work. The clock cannot tell: on Cloudflare it stands still between I/O.
const WORK_BETWEEN_PAUSES: usize = 768 << 10;

/// What a call to R2 counts as. Locally it runs on the same thread, and never leaves it idle.
const WORK_OF_A_CALL: usize = 64 << 10;

pub(crate) struct TableFiles {
    pub(crate) warehouse: Warehouse,
    clock: Rc<dyn Clock>,
    work: Cell<usize>,
    /// A job reads the same manifests several times.
    manifests: RefCell<(usize, HashMap<String, Bytes>)>,
}

impl TableFiles {
    pub(crate) fn new(warehouse: Warehouse, clock: Rc<dyn Clock>) -> Self {
        Self { warehouse, clock, work: Cell::new(0), manifests: RefCell::default() }
    }

    async fn open(&self, location: &str, range: Option<ByteRange>) -> Result<Body> {
        self.pause(WORK_OF_A_CALL).await;
        let outside = |_| ErrorKind::Unsupported.because("It is outside the table's warehouse.");
        match self.warehouse.get(&self.warehouse.key_of(location).map_err(outside)?, range).await {
            Ok((_, body)) => Ok(body),
            Err(error) if error.kind == ErrorKind::NoSuchKey => {
                Err(Error::invalid("It does not exist."))
            }
            Err(error) if error.kind == ErrorKind::InvalidRange => {
                Err(Error::invalid("It is shorter than its manifest says."))
            }
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn whole(&self, location: &str) -> Result<Bytes> {
        self.open(location, None).await?.collect("It", MAX_AVRO_BYTES).await
    }

    pub(super) async fn manifest(&self, location: &str) -> Result<Bytes> {
        if let Some(bytes) = self.manifests.borrow().1.get(location) {
            return Ok(bytes.clone());
        }
        let bytes = self.whole(location).await?;
        let (size, cached) = &mut *self.manifests.borrow_mut();
        if *size + bytes.len() <= MANIFEST_CACHE_BYTES {
            *size += bytes.len();
            cached.insert(location.to_owned(), bytes.clone());
        }
        Ok(bytes)
    }

    /// `claims_files` is what the snapshot's summary says. A list that is cut after its header is
    /// still well formed.
    pub(crate) async fn manifest_list(
        &self,
        location: &str,
        claims_files: bool,
    ) -> Result<Vec<Manifest>> {
        let read = async {
            let manifests = read_list(self.whole(location).await?)?;
            ensure!(
                !(claims_files && manifests.is_empty()),
                "It is empty, but its snapshot has files."
            );
            self.pause(manifests.len() * 500).await;
            Ok(manifests)
        };
        read.await.map_err(in_file(location))
    }
}

#[async_trait(?Send)]
impl Files for TableFiles {
    async fn read(&self, location: &str, range: ByteRange) -> Result<Bytes> {
        let length = usize::try_from(range.end - range.start).unwrap_or(usize::MAX);
        ensure!(length > 0, "It is damaged: a part that it must have is empty.");
        let bytes = self.open(location, Some(range)).await?.collect("It", length).await?;
        ensure!(bytes.len() == length, "It is shorter than its manifest says.");
        self.pause(length / 4).await;
        Ok(bytes)
    }

    async fn pause(&self, work: usize) {
        self.work.set(self.work.get().saturating_add(work));
        if self.work.get() >= WORK_BETWEEN_PAUSES {
            self.work.set(0);
            self.clock.sleep(1).await;
        }
    }
}
