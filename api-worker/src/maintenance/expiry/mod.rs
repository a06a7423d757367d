//! Snapshot expiry. It changes metadata only, and carries nothing over from one attempt to the next.

mod rules;
#[cfg(test)]
mod tests;

use edge_tables_shared::{Result, tables::JobReport};

use self::rules::{Expired, expired};
use super::step::{Next, Step, forbids_collection};
use crate::{catalog::bucket::CommitIfUnchanged, metadata::TableUpdate};

pub(super) async fn step(step: &Step<'_>, report: &mut JobReport) -> Result<Next> {
    for _ in step.tries() {
        let (entry, table) = step.latest().await?;
        if forbids_collection(&table, report) {
            return Ok(Next::Done(None));
        }
        let Expired { refs, snapshots, next_due } = expired(&table, &step.settings, step.now())?;
        drop(table);
        let counts = (refs.len() as u64, snapshots.len() as u64);
        let mut updates: Vec<_> =
            refs.into_iter().map(|ref_name| TableUpdate::RemoveSnapshotRef { ref_name }).collect();
        updates.push(TableUpdate::RemoveSnapshots { snapshot_ids: snapshots });
        if counts == (0, 0)
            || step.order.run.dry_run
            || step.change(&CommitIfUnchanged((&entry).into(), updates)).await?.is_some()
        {
            (report.refs_expired, report.snapshots_expired) = counts;
            return Ok(Next::Done(next_due));
        }
    }
    report.skip("the table", "Writers kept coming first.");
    Ok(Next::Done(Some(step.now())))
}
