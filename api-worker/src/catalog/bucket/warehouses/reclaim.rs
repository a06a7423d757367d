//! Deletes the files of warehouses whose time is up.

use edge_tables_shared::Result;
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::ownership::Detached;
use crate::{
    catalog::{
        bucket::{BucketState, TableMessage, settings::Owner},
        rpc,
        warehouse_object::EraseUploads,
    },
    ports::{DAY_MS, Target, params},
    warehouse::purge_some,
};

/// Longer than any upload that was authorized before a purge can take.
const LATE_UPLOAD_MS: i64 = DAY_MS;

const BATCHES_PER_ALARM: usize = 20;

#[derive(Deserialize)]
struct Oldest {
    state: Detached,
    since: i64,
}

#[derive(Deserialize)]
struct Doomed {
    id: Uuid,
    state: Detached,
}

impl BucketState {
    /// How long the files of a staged or dropped table are kept.
    pub(super) fn files_kept_ms(&self) -> Result<i64> {
        Ok(self.maintenance_of(Owner::Bucket)?.non_current_days * DAY_MS)
    }

    /// Each waiting state, how long it lasts, and what follows it.
    fn waits(&self) -> Result<[(Detached, i64, Detached); 3]> {
        let kept = self.files_kept_ms()?;
        Ok([
            (Detached::Staged, kept, Detached::Purging),
            (Detached::Dropped, kept, Detached::Purging),
            (Detached::Purged, LATE_UPLOAD_MS, Detached::Sweeping),
        ])
    }

    pub(in crate::catalog::bucket) fn next_reclaim(&self) -> Result<Option<i64>> {
        let states = json!([
            Detached::Staged,
            Detached::Dropped,
            Detached::Purging,
            Detached::Purged,
            Detached::Sweeping
        ]);
        let oldest: Vec<Oldest> = self.db.all(
            "SELECT each.value AS state, (SELECT min(since) FROM detached WHERE state = each.value) AS since
             FROM json_each(?) AS each WHERE since IS NOT NULL",
            params![states.to_string()],
        )?;
        if oldest.is_empty() {
            return Ok(None);
        }
        let waits = self.waits()?;
        let due = |oldest: &Oldest| {
            waits.iter().find(|wait| wait.0 == oldest.state).map_or(0, |wait| oldest.since + wait.1)
        };
        Ok(oldest.iter().map(due).min())
    }

    pub(in crate::catalog::bucket) async fn reclaim(&self) -> Result<()> {
        let now = self.services.maintenance_now();
        for (state, wait, next) in self.waits()? {
            self.db.run(
                "UPDATE detached SET state = ? WHERE state = ? AND since <= ?",
                params![next, state, now - wait],
            )?;
        }
        for _ in 0..BATCHES_PER_ALARM {
            let query = "SELECT id, state FROM detached WHERE state IN (?, ?) LIMIT 1";
            let Some(Doomed { id, state }) =
                self.db.first(query, params![Detached::Purging, Detached::Sweeping])?
            else {
                break;
            };
            if !purge_some(&*self.services.blobs, id).await?
                || !rpc::call(&self.services, Target::Warehouse(id), (), &EraseUploads).await?
            {
                continue;
            }
            self.db.run("DELETE FROM table_keys WHERE id = ?", params![id])?;
            if state == Detached::Purging {
                self.db.run(
                    "UPDATE detached SET state = ?, since = ? WHERE id = ?",
                    params![Detached::Purged, now, id],
                )?;
            } else {
                self.tell_table(id, &TableMessage::Erase).await?;
                self.db.run("DELETE FROM detached WHERE id = ?", params![id])?;
            }
        }
        Ok(())
    }
}
