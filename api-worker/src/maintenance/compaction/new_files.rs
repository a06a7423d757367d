//! The files that a round writes. Those that no commit can have taken are deleted at its end.

use std::collections::BTreeMap;

use bytes::Bytes;
use edge_tables_shared::Result;
use uuid::Uuid;

use crate::{
    format::TableMetadata,
    maintenance::step::Step,
    ports::{Attributes, Condition},
    warehouse::Key,
};

pub(super) struct NewFiles<'a> {
    step: &'a Step<'a>,
    /// By location.
    unused: BTreeMap<String, Key>,
}

impl<'a> NewFiles<'a> {
    pub(super) fn new(step: &'a Step<'a>) -> Self {
        Self { step, unused: BTreeMap::new() }
    }

    /// A new location in the table's `data` or `metadata` folder. It holds the run's id.
    pub(super) fn name(
        &mut self,
        table: &TableMetadata,
        folder: &str,
        extension: &str,
    ) -> Result<(String, Key)> {
        let own = table.properties.get(&format!("write.{folder}.path")).cloned();
        let folder =
            own.unwrap_or_else(|| format!("{}/{folder}", table.location.trim_end_matches('/')));
        let location = format!(
            "{}/{}-{}.{extension}",
            folder.trim_end_matches('/'),
            self.step.order.run.run_id,
            Uuid::new_v4().simple()
        );
        let key = self.step.files.warehouse.key_of(&location)?;
        self.unused.insert(location.clone(), key.clone());
        Ok((location, key))
    }

    pub(super) async fn write(&self, key: &Key, bytes: Bytes) -> Result<()> {
        self.step
            .files
            .warehouse
            .put(key, bytes.into(), &Attributes::new(), &Condition::Always)
            .await
            .map(drop)
    }

    /// Spares files because a commit has, or may have, taken them.
    pub(super) fn keep<'l>(&mut self, locations: impl IntoIterator<Item = &'l str>) {
        for location in locations {
            self.unused.remove(location);
        }
    }

    /// What this misses, file removal finds later.
    pub(super) async fn delete_unused(self) {
        _ = self.step.files.warehouse.delete(&self.unused.into_values().collect::<Vec<_>>()).await;
    }
}
