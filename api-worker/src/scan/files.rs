//! A warehouse, as the readers of manifests and data files need it.

use std::{
    cell::{Cell, RefCell},
    collections::{HashMap, HashSet},
    rc::Rc,
};

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, ensure, refuse};
use table_files::{
    Expected, Files, in_file,
    manifest::{Manifest, read_list, read_paths},
};

use super::{
    Claims,
    ahead::{Extent, ReadAhead},
};
use crate::{
    ports::{Body, ByteRange, Clock, SECOND_MS},
    warehouse::Warehouse,
};

/// What a request or an object may have open at once.
const CONNECTIONS: usize = 6;

/// A call to R2 has no time limit of its own.
const LONGEST_READ_MS: i64 = 90 * SECOND_MS;

const MAX_AVRO_BYTES: u64 = 24 << 20;
const MANIFEST_CACHE_BYTES: usize = 6 << 20;

/// Nothing records a manifest list's length. A longer one is not read ahead.
const EXPECTED_LIST_BYTES: u64 = 1 << 20;

/// Some milliseconds of work. The clock cannot tell: on Cloudflare it stands still between I/O.
const WORK_BETWEEN_PAUSES: usize = 768 << 10;

/// What a call to R2 counts as. Locally it runs on the same thread, and never leaves it idle.
const WORK_OF_A_CALL: usize = 64 << 10;

/// It lives for one request or one step, so what it remembers was in storage during that.
pub(crate) struct TableFiles {
    pub(crate) warehouse: Warehouse,
    clock: Rc<dyn Clock>,
    ahead: ReadAhead,
    late_at: i64,
    work: Cell<usize>,
    /// A job reads the same manifests several times.
    manifests: RefCell<(usize, HashMap<String, Bytes>)>,
    known_empty: RefCell<HashSet<String>>,
}

/// All of a stored file's body. One that ends before the length that storage gave for it says
/// nothing about the file.
pub(super) async fn receive(body: Body, limit: usize) -> Result<Bytes> {
    body.collect("It", limit).await.map_err(|error| match error.kind {
        ErrorKind::IncompleteBody => Error::internal(format!("A read broke off. {error}")),
        _ => error,
    })
}

async fn fetch(warehouse: Warehouse, location: String, extent: Extent) -> Result<Bytes> {
    let outside = |_| ErrorKind::Unsupported.because("It is outside the table's warehouse.");
    let too_short = || Error::invalid("It is shorter than its manifest says.");
    let limit = usize::try_from(extent.bytes()).unwrap_or(usize::MAX);
    let range = match extent {
        Extent::Range(range) => Some(range),
        Extent::Whole(_) => None,
    };
    let (key, is_whole) = (warehouse.key_of(&location).map_err(outside)?, range.is_none());
    let (_, body) = warehouse.get(&key, range).await.map_err(|error| match error.kind {
        ErrorKind::NoSuchKey => Error::invalid("It does not exist."),
        ErrorKind::InvalidRange => too_short(),
        _ => error,
    })?;
    Some(receive(body, limit).await?)
        .filter(|bytes| is_whole || bytes.len() == limit)
        .ok_or_else(too_short)
}

impl TableFiles {
    pub(crate) fn new(warehouse: Warehouse, clock: Rc<dyn Clock>) -> Self {
        Self::for_step(warehouse, clock, i64::MAX, 0)
    }

    /// From `late_at` on, work ends early where it can. `uploads` connections are left for writing.
    pub(crate) fn for_step(
        warehouse: Warehouse,
        clock: Rc<dyn Clock>,
        late_at: i64,
        uploads: usize,
    ) -> Self {
        let source = warehouse.clone();
        let ahead = ReadAhead::new(
            Box::new(move |location, extent| {
                Box::pin(fetch(source.clone(), location.to_owned(), extent.clone()))
            }),
            CONNECTIONS - uploads,
        );
        Self {
            warehouse,
            clock,
            ahead,
            late_at,
            work: Cell::new(0),
            manifests: RefCell::default(),
            known_empty: RefCell::default(),
        }
    }

    async fn bytes(&self, location: &str, extent: Extent) -> Result<Bytes> {
        self.pause(WORK_OF_A_CALL).await;
        let deadline = self.clock.now() + LONGEST_READ_MS;
        self.clock.until(deadline, self.ahead.read(location, extent)).await.unwrap_or_else(|| {
            let seconds = LONGEST_READ_MS / SECOND_MS;
            refuse!(Busy, "Storage did not answer within {seconds} seconds.")
        })
    }

    async fn whole(&self, location: &str) -> Result<Bytes> {
        self.bytes(location, Extent::Whole(MAX_AVRO_BYTES)).await
    }

    /// Announces reads of manifests, each with its length, and of manifest lists, which have none.
    pub(crate) fn expect_avro<'l>(
        &self,
        files: impl Iterator<Item = (&'l str, Option<u64>)>,
    ) -> Expected {
        self.ahead.expect(files.map(|(location, length)| {
            (location, Extent::Whole(length.unwrap_or(EXPECTED_LIST_BYTES).min(MAX_AVRO_BYTES)))
        }))
    }

    pub(crate) fn expect_manifests<'m>(
        &self,
        manifests: impl Iterator<Item = &'m Manifest>,
    ) -> Expected {
        let unread = manifests.filter(|manifest| !self.remembers(manifest));
        self.expect_avro(unread.map(|manifest| (manifest.path.as_str(), Some(manifest.length))))
    }

    /// Whether it has what it needs of this manifest without another call.
    pub(crate) fn remembers(&self, manifest: &Manifest) -> bool {
        self.manifests.borrow().1.contains_key(&manifest.path)
            || self.known_empty.borrow().contains(&manifest.path)
    }

    /// `length` is what its list says. A manifest that is cut between two Avro blocks is still well
    /// formed.
    pub(crate) async fn uncached_manifest(&self, location: &str, length: u64) -> Result<Bytes> {
        let bytes = self.whole(location).await?;
        ensure!(
            bytes.len() as u64 >= length,
            "It is damaged: it has {} bytes, but its list says {length}.",
            bytes.len()
        );
        Ok(bytes)
    }

    pub(super) async fn manifest(&self, manifest: &Manifest) -> Result<Bytes> {
        if let Some(bytes) = self.manifests.borrow().1.get(&manifest.path) {
            return Ok(bytes.clone());
        }
        let bytes = self.uncached_manifest(&manifest.path, manifest.length).await?;
        let (size, cached) = &mut *self.manifests.borrow_mut();
        if *size + bytes.len() <= MANIFEST_CACHE_BYTES {
            *size += bytes.len();
            cached.insert(manifest.path.clone(), bytes.clone());
        }
        Ok(bytes)
    }

    /// Checks a manifest of which its list says that it has no live files.
    pub(super) async fn confirm_empty(&self, manifest: &Manifest) -> Result<()> {
        if self.known_empty.borrow().contains(&manifest.path) {
            return Ok(());
        }
        let bytes = self.uncached_manifest(&manifest.path, manifest.length).await?;
        self.pause(bytes.len()).await;
        ensure!(
            read_paths(bytes, 0)?.next().transpose()?.is_none(),
            "It has live files, but its list says that it has none."
        );
        self.known_empty.borrow_mut().insert(manifest.path.clone());
        Ok(())
    }

    async fn unchecked_list(&self, location: &str) -> Result<Vec<Manifest>> {
        let manifests = read_list(self.whole(location).await?)?;
        self.pause(manifests.len() * 500).await;
        Ok(manifests)
    }

    pub(crate) async fn manifest_list(
        &self,
        location: &str,
        claims: &Claims,
    ) -> Result<Vec<Manifest>> {
        let read = async {
            let (manifests, mut parent) = (self.unchecked_list(location).await?, None);
            if let Some(list) =
                claims.parent_list.as_ref().filter(|_| claims.needs_parent(&manifests))
            {
                parent = match self.unchecked_list(list).await {
                    // Damage to the parent says nothing about this snapshot.
                    Err(error) if error.is_refusal() => None,
                    read => Some(read?),
                };
            }
            claims.check(&manifests, parent.as_deref()).map(|()| manifests)
        };
        read.await.map_err(in_file(location))
    }
}

#[async_trait(?Send)]
impl Files for TableFiles {
    async fn read(&self, location: &str, range: ByteRange) -> Result<Bytes> {
        ensure!(!range.is_empty(), "It is damaged: a part that it must have is empty.");
        let bytes = self.bytes(location, Extent::Range(range)).await?;
        self.pause(bytes.len() / 4).await;
        Ok(bytes)
    }

    fn expect(&self, reads: &mut dyn Iterator<Item = (&str, ByteRange)>) -> Expected {
        self.ahead.expect(reads.map(|(location, range)| (location, Extent::Range(range))))
    }

    fn is_late(&self) -> bool {
        self.clock.now() >= self.late_at
    }

    async fn pause(&self, work: usize) {
        self.work.set(self.work.get().saturating_add(work));
        if self.work.get() >= WORK_BETWEEN_PAUSES {
            self.work.set(0);
            self.ahead.during(self.clock.sleep(1)).await;
        }
    }
}
