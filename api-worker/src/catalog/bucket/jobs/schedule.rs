//! When each table's jobs are next due. A commit notes that in its own transaction, and the bucket's
//! alarm hands due jobs to the tables' objects. So an idle table has no alarm and costs nothing.
//!
//! Times here are by the maintenance clock.

use edge_tables_shared::{
    Error, Result,
    tables::{JobRun, JobType},
};
use serde::Deserialize;
use uuid::Uuid;

use crate::{
    catalog::{
        BucketRecord,
        bucket::{
            BucketState, Call, Entry, Kind, TableMessage, WorkOrder,
            settings::{Owner, Setting},
        },
    },
    ports::{DAY_MS, HOUR_MS, Json, params},
};

/// A table that is never quiet is compacted after this many quiet periods all the same.
const MOST_QUIET_PERIODS: i64 = 45;

const JOBS_PER_ALARM: usize = 30;

/// Kept for the alarm, which has no request to bring it.
impl Setting for BucketRecord {
    const NAME: &'static str = "bucket";
}

impl Call {
    /// Notes that a table has new metadata, or is new.
    pub(in crate::catalog::bucket) fn table_changed(
        &self,
        entry: &Entry,
        is_new: bool,
    ) -> Result<()> {
        let state = &self.state;
        if entry.kind != Kind::Table {
            return Ok(());
        }
        if is_new && state.setting::<BucketRecord>(Owner::Bucket)?.is_none() {
            state.set(Owner::Bucket, Some(&self.bucket))?;
        }
        let (now, quiet) =
            (state.services.maintenance_now(), state.services.settings.maintenance_quiet_ms);
        state.schedule_by(entry.id, JobType::FileRemoval, now + DAY_MS)?;
        if is_new {
            return Ok(());
        }
        state.schedule_by(entry.id, JobType::SnapshotExpiry, now + quiet)?;
        if self.caller.is_maintenance() {
            return Ok(());
        }
        // Compaction's commit makes a writer retry, so it waits for a pause in the writing.
        self.db().run(
            "INSERT INTO schedule (table_id, job, due, latest) VALUES (?1, ?2, ?3, ?4)
             ON CONFLICT DO UPDATE SET latest = coalesce(latest, ?4), due = max(not_before, min(?3, coalesce(latest, ?4)))",
            params![entry.id, JobType::Compaction, now + quiet, now + MOST_QUIET_PERIODS * quiet],
        )
    }
}

impl BucketState {
    /// Makes a job due at `time` at the latest, but not too soon after its last run.
    pub(in crate::catalog::bucket) fn schedule_by(
        &self,
        table: Uuid,
        job: JobType,
        time: i64,
    ) -> Result<()> {
        self.db.run(
            "INSERT INTO schedule (table_id, job, due) VALUES (?1, ?2, ?3)
             ON CONFLICT DO UPDATE SET due = max(not_before, ?3) WHERE due IS NULL OR due > max(not_before, ?3)",
            params![table, job, time],
        )
    }

    pub(super) fn settings_changed(&self, owner: Owner, job: JobType) -> Result<()> {
        let soon = self.services.maintenance_now() + self.services.settings.maintenance_quiet_ms;
        match owner {
            Owner::Table(id) => self.db.run(
                "INSERT OR REPLACE INTO schedule (table_id, job, due) VALUES (?, ?, ?)",
                params![id, job, soon],
            ),
            Owner::Bucket => self.db.run(
                "UPDATE schedule SET due = ?1 WHERE job = ?2 AND (due IS NULL OR due > ?1)",
                params![soon + HOUR_MS, job],
            ),
        }
    }

    pub(in crate::catalog::bucket) fn next_job(&self) -> Result<Option<i64>> {
        self.db.value(
            "SELECT CASE WHEN EXISTS (SELECT 1 FROM runs WHERE unsent) THEN 0
                ELSE (SELECT min(due) FROM schedule WHERE due IS NOT NULL) END AS value",
            &[],
        )
    }

    pub(in crate::catalog::bucket) async fn start_due_jobs(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Due {
            table_id: Uuid,
            job: JobType,
        }
        #[derive(Deserialize)]
        struct Unsent {
            table_id: Uuid,
            run: Json<JobRun>,
        }

        let now = self.services.maintenance_now();
        let query = "SELECT table_id, job FROM schedule WHERE due <= ? ORDER BY due LIMIT ?";
        let mut due: Vec<Due> = self.db.all(query, params![now, JOBS_PER_ALARM])?;
        due.sort_by_key(|due| due.job);
        for Due { table_id, job } in due {
            let rest = match job {
                JobType::Compaction => 3 * self.services.settings.maintenance_quiet_ms,
                JobType::SnapshotExpiry => HOUR_MS,
                JobType::FileRemoval => DAY_MS,
            };
            self.db.transaction(|| {
                let statement = "UPDATE schedule SET due = NULL, latest = NULL, not_before = ? WHERE table_id = ? AND job = ?";
                self.db.run(statement, params![now + rest, table_id, job])?;
                if self.maintenance_for(table_id, job)?.is_enabled(job) {
                    self.queue_run(table_id, job, false, false)?;
                }
                Ok(())
            })?;
        }

        let query = "SELECT table_id, run FROM runs WHERE unsent ORDER BY number LIMIT ?";
        let mut outcome = Ok(());
        for Unsent { table_id, run: Json(run) } in self.db.all(query, params![JOBS_PER_ALARM])? {
            let bucket = self
                .setting(Owner::Bucket)?
                .ok_or_else(|| Error::internal("The bucket has no record of itself."))?;
            let run_id = run.run_id;
            let start = TableMessage::Start(Box::new(WorkOrder { bucket, table: table_id, run }));
            // One table's object must not hold up the runs of the others.
            match self.tell_table(table_id, &start).await {
                Ok(()) => {
                    self.db.run("UPDATE runs SET unsent = 0 WHERE id = ?", params![run_id])?;
                }
                Err(error) => outcome = Err(error),
            }
        }
        outcome
    }
}
