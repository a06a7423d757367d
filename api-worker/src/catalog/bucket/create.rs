//! Creating tables and views.

use edge_tables_shared::{Result, iceberg::TableDefinition};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    Call, Published,
    entries::Kind,
    publish::{Destination, Draft},
    warehouses::Detached,
};
use crate::{
    catalog::{Identifier, rpc::Operation},
    format::{TableMetadata, ViewDefinition, ViewMetadata},
    warehouse::encode,
};

#[derive(Serialize, Deserialize)]
pub(crate) enum Content {
    /// A table whose first metadata file the client will write.
    BareTable,
    Table(TableDefinition),
    View(ViewDefinition),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CreateEntry {
    pub(crate) at: Identifier,
    pub(crate) content: Content,
}

impl Operation<Call> for CreateEntry {
    type Reply = Published;

    async fn run(self, call: &Call) -> Result<Published> {
        let (Self { at, content }, id) = (self, call.bucket.new_table_id());
        call.check_room_for(&at)?;
        let (warehouse, now) = (call.warehouse(id), call.now());
        let root = warehouse.root();
        let draft = match content {
            Content::BareTable => {
                return call.commit(|| Ok(call.insert(&at, id, Kind::Table, None)?.into()));
            }
            Content::Table(table) => {
                let metadata = TableMetadata::new(table, id, root, now)?;
                Draft::new(Destination::Fresh(at, Kind::Table), warehouse, &metadata)?
            }
            Content::View(view) => {
                let metadata = ViewMetadata::new(view, id, root, now)?;
                Draft::new(Destination::Fresh(at, Kind::View), warehouse, &metadata)?
            }
        };
        call.publish_one(draft).await
    }
}

/// Sets a warehouse aside for a table that a later commit will create, and gives its id. The name
/// is not reserved.
#[derive(Serialize, Deserialize)]
pub(crate) struct StageTable {
    pub(crate) at: Identifier,
    pub(crate) table: TableDefinition,
}

impl Operation<Call> for StageTable {
    type Reply = Uuid;

    async fn run(self, call: &Call) -> Result<Uuid> {
        let warehouse = call.warehouse(call.bucket.new_table_id());
        let id = warehouse.id();
        encode(&warehouse, &TableMetadata::new(self.table, id, warehouse.root(), call.now())?)?;
        call.commit(|| {
            call.check_room_for(&self.at)?;
            call.detach(id, &self.at, Detached::Staged)?;
            Ok(id)
        })
    }
}
