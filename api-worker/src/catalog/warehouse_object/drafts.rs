//! A commit's work in R2: writing its metadata file and checking the files that it adds.

use bytes::Bytes;
use edge_tables_shared::Result;
use futures::{StreamExt, TryStreamExt, join, stream};
use serde::{Deserialize, Serialize};

use super::Visit;
use crate::{
    catalog::rpc::Operation,
    scan::{Added, Root},
    warehouse::{Key, Site, Warehouse, Wrapped},
};

impl Warehouse {
    /// Gives what each commit adds, which `roots` stand for.
    pub(in crate::catalog) async fn write_draft(
        &self,
        key: &Key,
        text: Bytes,
        roots: &[Vec<Root>],
    ) -> Result<Vec<Added>> {
        let checks = stream::iter(roots).then(|roots| self.check_added(roots)).try_collect();
        let (written, added) = join!(self.write_metadata(key, text), checks);
        written.and(added)
    }
}

/// [`Warehouse::write_draft`], on the connections of the table's own object.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteDraft {
    pub(crate) site: Site,
    pub(crate) table_key: Option<Wrapped>,
    pub(crate) key: Key,
    pub(crate) text: String,
    pub(crate) roots: Vec<Vec<Root>>,
}

impl Operation<Visit> for WriteDraft {
    type Reply = Vec<Added>;

    async fn run(self, visit: &Visit) -> Result<Vec<Added>> {
        let Self { site, table_key, key, text, roots } = self;
        Warehouse::new(&visit.services, site, table_key)
            .write_draft(&key, text.into(), &roots)
            .await
    }
}
