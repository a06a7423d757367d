//! What one step of any job works with.

use std::cell::Cell;

use edge_tables_shared::{
    Error, ErrorKind, Result,
    tables::{JobReport, JobType, Maintenance},
};
use table_files::Files;

use crate::{
    catalog::{
        Catalog,
        bucket::{BucketOperation, Entry, GetTableById, WorkOrder},
    },
    metadata::TableMetadata,
    ports::MINUTE_MS,
    scan::TableFiles,
    warehouse::parse,
};

/// How often a step gives way to writers before it leaves the table for later.
pub(super) const MAX_CONFLICTS: usize = 20;

/// An alarm may take 15 minutes. This long into a step, it begins nothing new once it has something
/// to show.
const LATE_MS: i64 = 4 * MINUTE_MS;

/// Then it gives up what is under way for the sake of what is finished, and tries no commit again.
const LAST_CALL_MS: i64 = 8 * MINUTE_MS;

/// And then it is dropped wherever it stands, as if it had been killed.
pub(super) const LONGEST_STEP_MS: i64 = 12 * MINUTE_MS;

/// What follows a step.
pub(super) enum Next {
    Again,
    /// The run is over. It says when the job is due even without a commit, by the maintenance clock.
    Done(Option<i64>),
}

pub(super) struct Step<'a> {
    catalog: &'a Catalog,
    pub(super) order: &'a WorkOrder,
    pub(super) settings: Maintenance,
    /// The table as it was when the step began.
    pub(super) first_seen: Entry,
    pub(super) files: TableFiles,
    /// Whether the next step will find less to do, even if this one fails.
    pub(super) has_advanced: Cell<bool>,
    began: i64,
}

impl<'a> Step<'a> {
    pub(super) fn new(
        catalog: &'a Catalog,
        order: &'a WorkOrder,
        entry: Entry,
        settings: Maintenance,
        began: i64,
    ) -> Self {
        let files = TableFiles::for_step(
            catalog.warehouse_of(&order.bucket, &entry),
            catalog.services().clock.clone(),
            began + LATE_MS,
            usize::from(order.run.job == JobType::Compaction),
        );
        let has_advanced = Cell::new(false);
        Self { catalog, order, settings, first_seen: entry, files, has_advanced, began }
    }

    /// Whether it should end, and leave the rest to the next step.
    pub(super) fn has_done_enough(&self) -> bool {
        self.has_advanced.get() && self.files.is_late()
    }

    /// Counts the tries at a change that writers may come before, while there is time for another.
    pub(super) fn tries(&self) -> impl Iterator<Item = usize> + use<'_, 'a> {
        (0..MAX_CONFLICTS)
            .take_while(|tries| *tries == 0 || self.real_now() < self.began + LAST_CALL_MS)
    }

    /// Drops `work` once the step is late, but gives it at least a minute.
    pub(super) fn unless_late<T>(
        &self,
        work: impl Future<Output = T>,
    ) -> impl Future<Output = Option<T>> {
        let deadline = (self.began + LATE_MS).max(self.real_now() + MINUTE_MS);
        self.catalog.services().clock.until(deadline, work)
    }

    /// Drops `work` while there is still time to commit what came before it.
    pub(super) async fn before_last_call<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let outcome = self.catalog.services().clock.until(self.began + LAST_CALL_MS, work).await;
        outcome.unwrap_or_else(|| Err(too_slow()))
    }

    /// By the maintenance clock.
    pub(super) fn now(&self) -> i64 {
        self.catalog.services().maintenance_now()
    }

    /// By the clock that writers see.
    pub(super) fn real_now(&self) -> i64 {
        self.catalog.services().clock.now()
    }

    /// The table as it is now, and the text of its metadata.
    pub(super) async fn latest_text(&self) -> Result<(Entry, bytes::Bytes)> {
        let entry =
            self.catalog.on_record(&self.order.bucket, &GetTableById(self.order.table)).await?;
        let text = self.catalog.metadata(&self.order.bucket, &entry).await?;
        Ok((entry, text))
    }

    pub(super) async fn latest(&self) -> Result<(Entry, TableMetadata)> {
        let (entry, text) = self.latest_text().await?;
        let mut table: TableMetadata = parse(&text)?;
        table.normalise();
        Ok((entry, table))
    }

    /// Makes a change, or gives `None` if a writer came first. After an error that is not a
    /// refusal, it may have held.
    pub(super) async fn change<O: BucketOperation>(
        &self,
        operation: &O,
    ) -> Result<Option<O::Reply>> {
        match self.catalog.on_record(&self.order.bucket, operation).await {
            Err(error) if error.kind == ErrorKind::Conflict => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

pub(super) fn too_slow() -> Error {
    Error::internal("Storage was too slow: a step of the run did not end in time.")
}

/// Tells whether the table forbids taking anything from it, and reports that if so.
pub(super) fn forbids_collection(table: &TableMetadata, report: &mut JobReport) -> bool {
    let forbids = table
        .properties
        .get("gc.enabled")
        .is_some_and(|value| !value.trim().eq_ignore_ascii_case("true"));
    if forbids {
        report.skip("the table", "Its property gc.enabled is not true.");
    }
    forbids
}
