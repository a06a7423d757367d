//! Messages to the objects of the bucket's tables.

use edge_tables_shared::{Error, Result, tables::JobRun};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::BucketState;
use crate::{
    catalog::BucketRecord,
    ports::{Target, until_uninterrupted},
};

/// What a bucket's object tells a table's.
#[derive(Serialize, Deserialize)]
pub(crate) enum TableMessage {
    /// It may come more than once for the same run.
    Start(Box<WorkOrder>),
    /// The table and its files are gone for good.
    Erase,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WorkOrder {
    pub(crate) bucket: BucketRecord,
    pub(crate) table: Uuid,
    pub(crate) run: JobRun,
}

impl BucketState {
    pub(super) async fn tell_table(&self, table: Uuid, message: &TableMessage) -> Result<()> {
        let message = serde_json::to_vec(message).map_err(Error::internal)?;
        let send = async || self.services.send(Target::Table(table), message.clone()).await;
        until_uninterrupted(&*self.services.clock, send).await.map(drop)
    }
}
