//! A commit to a view.

use edge_tables_shared::Result;
use serde::{Deserialize, Serialize};

use super::publish::{Destination, Draft, Published};
use crate::{
    catalog::{
        Identifier,
        bucket::{Call, Class, access::rights::COMMIT},
        rpc::Operation,
    },
    metadata::{ViewMetadata, ViewRequirement, ViewUpdate},
};

#[derive(Serialize, Deserialize)]
pub(crate) struct CommitView {
    pub(crate) at: Identifier,
    pub(crate) requirements: Vec<ViewRequirement>,
    pub(crate) updates: Vec<ViewUpdate>,
}

impl Operation<Call> for CommitView {
    type Reply = Published;

    async fn run(self, call: &Call) -> Result<Published> {
        let (entry, _held) = call.lock_entry(Class::View, &self.at, COMMIT).await?;
        let view: ViewMetadata = call.current_metadata(&entry).await?;
        self.requirements.iter().try_for_each(|requirement| requirement.check(&view))?;
        if self.updates.is_empty() {
            return call.commit(|| Ok(entry.into()));
        }
        let view = view.apply(&self.updates, call.now())?;
        let warehouse = call.warehouse_of(&entry);
        call.publish_one(Draft::new(Destination::Existing(entry), warehouse, &view)?).await
    }
}
