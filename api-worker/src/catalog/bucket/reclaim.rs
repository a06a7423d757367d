//! The bucket's alarm: deletes the files of warehouses whose time is up. Its progress is in SQL and
//! R2 alone, so it can be killed at any point.

use edge_tables_shared::Result;
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::{BucketState, warehouses::Detached};
use crate::{
    ports::{DAY_MS, SECOND_MS, params},
    warehouse::purge_some,
};

/// How long the files of a dropped table or an abandoned staged one are kept.
const KEPT_MS: i64 = 10 * DAY_MS;

/// Longer than any upload that was authorized before a purge can take.
const LATE_UPLOAD_MS: i64 = DAY_MS;

const BATCHES_PER_ALARM: usize = 50;
const RETRY_MS: i64 = 30 * SECOND_MS;

/// Each waiting state, how long it lasts, and what follows it.
const WAITS: [(Detached, i64, Detached); 3] = [
    (Detached::Staged, KEPT_MS, Detached::Purging),
    (Detached::Dropped, KEPT_MS, Detached::Purging),
    (Detached::Purged, LATE_UPLOAD_MS, Detached::Sweeping),
];

#[derive(Deserialize)]
struct Oldest {
    state: Detached,
    since: Option<i64>,
}

#[derive(Deserialize)]
struct Doomed {
    id: Uuid,
    state: Detached,
}

impl BucketState {
    /// Brings the alarm forward if there is work before it.
    pub(super) fn arm(&self) -> Result<()> {
        if let Some(due) = self.next_due()? {
            self.set_alarm_by(due);
        }
        Ok(())
    }

    fn set_alarm_by(&self, due: i64) {
        if self.armed_for.get().is_none_or(|armed| due < armed) {
            self.armed_for.set(Some(due));
            self.alarm.set(due);
        }
    }

    fn next_due(&self) -> Result<Option<i64>> {
        let now = self.services.clock.now();
        if self.unreported_closing()?.is_some() {
            return Ok(Some(now + SECOND_MS));
        }
        let states = json!([
            Detached::Staged,
            Detached::Dropped,
            Detached::Purging,
            Detached::Purged,
            Detached::Sweeping
        ]);
        let oldest: Vec<Oldest> = self.db.all(
            "SELECT each.value AS state, (SELECT min(since) FROM detached WHERE state = each.value) AS since
             FROM json_each(?) AS each",
            params![states.to_string()],
        )?;
        let due = oldest.into_iter().filter_map(|Oldest { state, since }| {
            let wait = WAITS.iter().find(|wait| wait.0 == state);
            let offset = self.services.settings.maintenance_offset_ms;
            since.map(|since| wait.map_or(now, |wait| since + wait.1 - offset))
        });
        Ok(due.min().map(|due| due.max(now)))
    }

    /// Never fails: the platform gives an alarm up after a few failures, and this must go on.
    pub(crate) async fn on_alarm(&self) {
        let outcome = self.reclaim().await;
        self.armed_for.set(None);
        if let Err(error) = outcome.and_then(|()| self.arm()) {
            self.services.log.write(&json!({"event": "reclaim-failed", "message": error.message}));
            self.set_alarm_by(self.services.clock.now() + RETRY_MS);
        }
    }

    async fn reclaim(&self) -> Result<()> {
        self.tell_account_if_closed().await?;
        let now = self.services.maintenance_now();
        for (state, wait, next) in WAITS {
            let statement = "UPDATE detached SET state = ? WHERE state = ? AND since <= ?";
            self.db.run(statement, params![next, state, now - wait])?;
        }
        for _ in 0..BATCHES_PER_ALARM {
            let doomed = self.db.first(
                "SELECT id, state FROM detached WHERE state IN (?, ?) LIMIT 1",
                params![Detached::Purging, Detached::Sweeping],
            )?;
            let Some(Doomed { id, state }) = doomed else { break };
            if !purge_some(&*self.services.blobs, id).await? {
                continue;
            }
            self.db.run("DELETE FROM table_keys WHERE id = ?", params![id])?;
            if state == Detached::Purging {
                let statement = "UPDATE detached SET state = ?, since = ? WHERE id = ?";
                self.db.run(statement, params![Detached::Purged, now, id])?;
            } else {
                self.db.run("DELETE FROM detached WHERE id = ?", params![id])?;
            }
        }
        Ok(())
    }
}
