//! Unreferenced file removal. Every run reads all the table's manifests afresh, and only then lists
//! its files. So one manifest that cannot be read stops it before it deletes anything.

mod marking;
mod sweep;

use edge_tables_shared::{Result, tables::JobReport};
use serde::{Deserialize, Serialize};

use self::marking::Marking;
use super::step::{MAX_CONFLICTS, Next, Step};
use crate::{
    catalog::bucket::DeleteIfUnchanged,
    ports::{DAY_MS, Db},
};

const PAGES_PER_STEP: usize = 20;

/// A client can leave files behind without ever committing.
const IDLE_PERIOD_MS: i64 = 30 * DAY_MS;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The version of the table whose metadata has been taken in.
    seeded: Option<String>,
    /// The last key that has been swept.
    after: String,
    /// When the next of the unreferenced files seen so far can be deleted.
    next_deletion: Option<i64>,
    conflicts: usize,
}

/// Forgets what a run found to be referenced.
pub(super) fn clear_scratch(db: &Db) -> Result<()> {
    db.run("DELETE FROM referenced", &[])?;
    db.run("DELETE FROM to_read", &[])
}

pub(super) async fn step(
    step: &Step<'_>,
    db: &Db,
    progress: &mut Progress,
    report: &mut JobReport,
) -> Result<Next> {
    let mut marking = Marking::new(step, db);
    for _ in 0..PAGES_PER_STEP {
        let (entry, text) = step.latest_text().await?;
        if progress.seeded.as_ref() != Some(&entry.version_token) {
            if !marking.seed(&entry, &text, report)? {
                return Ok(Next::Done(None));
            }
            progress.seeded = Some(entry.version_token.clone());
        }
        drop(text);
        if !marking.read_pending().await? {
            return Ok(Next::Again);
        }

        let page = sweep::Page::after(step, db, &progress.after).await?;
        let doomed = page.doomed();
        if !step.order.run.dry_run {
            if !doomed.is_empty()
                && !step.change(&DeleteIfUnchanged((&entry).into(), doomed)).await?
            {
                progress.conflicts += 1;
                if progress.conflicts < MAX_CONFLICTS {
                    continue;
                }
                report.skip("the rest of the files", "Writers kept coming first.");
                return Ok(Next::Done(Some(step.now())));
            }
            page.remember(db, &progress.after)?;
        }
        progress.conflicts = 0;
        progress.next_deletion = progress.next_deletion.into_iter().chain(page.count(report)).min();
        if let Some(last) = page.last_key {
            progress.after = last;
            continue;
        }

        let cutoff = step.now() - step.settings.unreferenced_days * DAY_MS;
        let (uploads, has_more) =
            step.files.warehouse.remove_stale_uploads(cutoff, step.order.run.dry_run).await?;
        report.uploads_removed += uploads;
        let idle = step.now() + if has_more { DAY_MS } else { IDLE_PERIOD_MS };
        return Ok(Next::Done(Some(progress.next_deletion.map_or(idle, |due| due.min(idle)))));
    }
    Ok(Next::Again)
}
