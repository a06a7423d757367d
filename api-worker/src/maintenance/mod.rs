//! The table object, which runs one table's maintenance jobs.
//!
//! The bucket object decides when a job is due. Here each alarm takes one bounded step of the oldest
//! run and stores how far it came. A step may be killed or repeated at any point: all that it changes
//! in the table is one commit, or a deletion, that holds only if the table is as the step saw it.

mod basis;
mod compaction;
mod expiry;
mod removal;
mod step;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use edge_tables_shared::{
    Error, ErrorKind, Result,
    tables::{JobType, RunState, Timestamp},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::step::{LONGEST_STEP_MS, Next, Step, too_slow};
use crate::{
    catalog::{
        Caller, Catalog, Isolate,
        bucket::{ReportRun, TableMessage, WorkOrder},
    },
    ports::{Alarm, Db, HOUR_MS, Json, SECOND_MS, Sql, params},
};

/// How many steps in a row may get nowhere. One that kills the object counts too, so it cannot do so
/// for ever.
const MAX_ATTEMPTS: u32 = 4;

const WAIT_FOR_MEMORY_MS: i64 = 200;
const RETRY_ALARM_MS: i64 = 10 * SECOND_MS;
const RETRY_AFTER_FAILURE_MS: i64 = 6 * HOUR_MS;

const MIGRATIONS: &[&[&str]] = &[&[
    "CREATE TABLE queue (number INTEGER PRIMARY KEY, run_id TEXT NOT NULL UNIQUE, task TEXT NOT NULL)",
    // File removal: when each file was first seen unreferenced. `version` tells a replaced file.
    "CREATE TABLE unreferenced (key TEXT PRIMARY KEY, version TEXT NOT NULL, since INTEGER NOT NULL) WITHOUT ROWID",
    // File removal, during a run: the keys that are referenced, and the Avro files that name more.
    "CREATE TABLE referenced (key TEXT PRIMARY KEY) WITHOUT ROWID",
    "CREATE TABLE to_read (location TEXT PRIMARY KEY, expects TEXT NOT NULL, done INTEGER NOT NULL DEFAULT 0) WITHOUT ROWID",
    "CREATE INDEX still_to_read ON to_read (location) WHERE NOT done",
]];

/// A run, and where it stands.
#[derive(Serialize, Deserialize)]
struct Task {
    order: WorkOrder,
    #[serde(default)]
    attempts: u32,
    #[serde(default)]
    steps: u32,
    #[serde(default)]
    failed_steps: u32,
    /// To R2, with those that the bucket object made for it.
    #[serde(default)]
    storage_calls: u64,
    #[serde(default)]
    compaction: compaction::Progress,
    #[serde(default)]
    removal: removal::Progress,
    next_due: Option<i64>,
}

pub(crate) struct TableState {
    catalog: Catalog,
    db: Db,
    alarm: Box<dyn Alarm>,
    /// A step that was under way then finds no database, and must not try again.
    is_erased: Cell<bool>,
}

impl TableState {
    pub(crate) fn open(isolate: Isolate, sql: Box<dyn Sql>, alarm: Box<dyn Alarm>) -> Result<Self> {
        Ok(Self {
            catalog: Catalog::new(isolate, Caller::maintenance()),
            db: Db::open(sql, MIGRATIONS)?,
            alarm,
            is_erased: Cell::new(false),
        })
    }

    fn now(&self) -> i64 {
        self.catalog.services().clock.now()
    }

    pub(crate) fn handle(&self, message: &[u8]) -> Result<Vec<u8>> {
        match serde_json::from_slice(message).map_err(Error::internal)? {
            TableMessage::Start(order) => {
                let task = json!({"order": order}).to_string();
                self.db.run(
                    "INSERT OR IGNORE INTO queue (run_id, task) VALUES (?, ?)",
                    params![order.run.run_id, task],
                )?;
                self.alarm.set(self.now());
            }
            TableMessage::Erase => {
                self.is_erased.set(true);
                self.db.erase();
            }
        }
        Ok(Vec::new())
    }

    /// Never fails: the platform gives an alarm up after a few failures.
    pub(crate) async fn on_alarm(&self) {
        let outcome = self.advance().await;
        if self.is_erased.get() {
            return;
        }
        let wait = outcome.unwrap_or_else(|error| {
            self.log(&json!({"event": "alarm-failed", "message": error.message}));
            Some(RETRY_ALARM_MS)
        });
        if let Some(wait) = wait {
            self.alarm.set(self.now() + wait);
        }
    }

    fn log(&self, line: &Value) {
        self.catalog.services().log.write(line);
    }

    fn save(&self, task: &Task) -> Result<()> {
        self.db.run(
            "UPDATE queue SET task = ? WHERE run_id = ?",
            params![Json(task), task.order.run.run_id],
        )
    }

    /// Takes one step, and tells how long to wait before the next.
    async fn advance(&self) -> Result<Option<i64>> {
        let oldest = self
            .db
            .value::<Json<Task>>("SELECT task AS value FROM queue ORDER BY number LIMIT 1", &[])?;
        let Some(Json(mut task)) = oldest else { return Ok(None) };
        let Some(turn) = self.catalog.isolate.reserve_memory() else {
            return Ok(Some(WAIT_FOR_MEMORY_MS));
        };
        // A handler that is killed sets no next alarm, and the platform repeats it only six times.
        let began = self.now();
        self.alarm.set(began + RETRY_ALARM_MS);
        if task.order.run.state == RunState::Queued {
            (task.order.run.state, task.order.run.started_at) =
                (RunState::Running, Some(Timestamp(began)));
        }
        let report = ReportRun {
            table: task.order.table,
            run: task.order.run.clone(),
            next_due: task.next_due,
        };
        let deadline = began + LONGEST_STEP_MS;
        let reply = turn.hold(deadline, self.catalog.on_record(&task.order.bucket, &report)).await;
        let (entry, settings) = match reply.ok_or_else(too_slow)? {
            Ok(Some(wanted)) => wanted,
            Err(error) if !error.is_refusal() => return Err(error),
            Ok(None) | Err(_) => return self.dismiss(task).map(|()| Some(0)),
        };

        (task.attempts, task.steps) = (task.attempts + 1, task.steps + 1);
        self.save(&task)?;
        let order = task.order.clone();
        let isolate =
            Isolate { services: self.catalog.services().metered(), ..self.catalog.isolate.clone() };
        let catalog = Catalog::new(isolate, Caller::maintenance());
        let step = Step::new(&catalog, &order, entry, settings, began);
        let outcome = if task.attempts > MAX_ATTEMPTS {
            Err(Error::internal("The run was interrupted again and again at the same step."))
        } else {
            let outcome = turn.hold(deadline, self.take(&step, &mut task)).await;
            outcome.unwrap_or_else(|| Err(too_slow()))
        };
        task.storage_calls += catalog.services().meter.r2.usage().calls;
        let wait = self.conclude(&step, &mut task, outcome);
        self.save(&task).map(|()| Some(wait))
    }

    /// Tells how long to wait before the next step.
    fn conclude(&self, step: &Step<'_>, task: &mut Task, outcome: Result<Next>) -> i64 {
        if step.has_advanced.get() {
            task.attempts = 0;
        }
        match outcome {
            Ok(Next::Again) => task.attempts = 0,
            Ok(Next::Done(due)) => self.end(task, None, due),
            Err(error) if error.kind == ErrorKind::NoSuchTable => self.end_as_dropped(task),
            Err(error) if !error.is_refusal() && task.attempts < MAX_ATTEMPTS => {
                task.failed_steps += 1;
                return SECOND_MS << task.attempts.saturating_sub(1);
            }
            Err(error) => {
                task.failed_steps += 1;
                self.end(task, Some(error.message), Some(step.now() + RETRY_AFTER_FAILURE_MS));
            }
        }
        0
    }

    /// Forgets a run whose end the bucket has recorded, or that it no longer wants.
    fn dismiss(&self, mut task: Task) -> Result<()> {
        if task.steps > 0 && task.order.run.ended_at.is_none() {
            self.end_as_dropped(&mut task);
        }
        self.db.run("DELETE FROM queue WHERE run_id = ?", params![task.order.run.run_id])?;
        removal::clear_scratch(&self.db)
    }

    async fn take(&self, step: &Step<'_>, task: &mut Task) -> Result<Next> {
        let (job, report) = (step.order.run.job, &mut task.order.run.report);
        if !step.settings.is_enabled(job) && !step.order.run.dry_run {
            report.skip("the rest of the run", "The job was disabled.");
            return Ok(Next::Done(None));
        }
        if step.first_seen.metadata_location.is_none() {
            report.skip("the table", "It has no metadata yet.");
            return Ok(Next::Done(None));
        }
        match job {
            JobType::Compaction => compaction::step(step, &mut task.compaction, report).await,
            JobType::SnapshotExpiry => expiry::step(step, report).await,
            JobType::FileRemoval => removal::step(step, &self.db, &mut task.removal, report).await,
        }
    }

    fn end(&self, task: &mut Task, failure: Option<String>, next_due: Option<i64>) {
        let run = &mut task.order.run;
        run.state = if failure.is_some() { RunState::Failed } else { RunState::Successful };
        // Later than the request, even where the clock has not moved.
        run.ended_at = Some(Timestamp(self.now().max(run.requested_at.0 + 1)));
        run.failure_message = failure;
        task.next_due = next_due.filter(|_| !run.dry_run);
        self.log(&json!({
            "event": "maintenance",
            "job": run.job,
            "tableId": task.order.table,
            "outcome": run.state,
            "durationMs": run.started_at.map(|started| self.now() - started.0),
            "steps": task.steps,
            "failedSteps": task.failed_steps,
            "storageCalls": task.storage_calls,
            "run": run,
        }));
    }

    fn end_as_dropped(&self, task: &mut Task) {
        task.order.run.report.skip("the rest of the run", "The table was dropped.");
        self.end(task, None, None);
    }
}
