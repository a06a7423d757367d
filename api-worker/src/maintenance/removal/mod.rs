//! Unreferenced file removal. Every run reads all the table's manifests afresh, and only then lists
//! its files. So one manifest that cannot be read stops it before it deletes anything.

mod marking;
mod sweep;

use edge_tables_shared::{Result, tables::JobReport};
use serde::{Deserialize, Serialize};

use self::marking::Marking;
use super::{
    basis::{Basis, HISTORY_REPLACED},
    step::{MAX_CONFLICTS, Next, Step, too_slow},
};
use crate::{
    metadata::TableMetadata,
    ports::{DAY_MS, Db},
    warehouse::parse,
};

const PAGES_PER_STEP: usize = 20;

/// A client can leave files behind without ever committing.
const IDLE_PERIOD_MS: i64 = 30 * DAY_MS;

/// It is stored after a step that failed too, so it must be true wherever a step waits.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The version of the table whose metadata was last taken in: its token, and its basis.
    taken_in: Option<(String, Basis)>,
    /// The last key that has been swept.
    after: String,
    /// Whether that was the last of all.
    #[serde(default)]
    is_swept: bool,
    /// Set once a page has taken too long to list.
    page_size: Option<usize>,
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
        if step.has_done_enough() {
            break;
        }
        if progress.is_swept {
            return finish(step, progress, report).await;
        }
        let (entry, text) = step.latest_text().await?;
        if progress.taken_in.as_ref().is_none_or(|(token, _)| *token != entry.version_token) {
            let table: TableMetadata = parse(&text)?;
            // In another history, a location that has been read may stand for another file.
            if progress.taken_in.take().is_none_or(|(_, basis)| !basis.leads_to(&table)) {
                if progress.conflicts >= MAX_CONFLICTS {
                    report.skip("the rest of the files", HISTORY_REPLACED);
                    return Ok(Next::Done(Some(step.now())));
                }
                progress.conflicts += 1;
                marking.start_over()?;
            }
            if !marking.seed(&entry, &table, &text, report)? {
                return Ok(Next::Done(None));
            }
            progress.taken_in = Some((entry.version_token.clone(), Basis::of(&table)));
        }
        drop(text);
        if !marking.read_pending().await? {
            return Ok(Next::Again);
        }

        let size = progress.page_size.unwrap_or(sweep::PAGE_SIZE);
        let Some(page) =
            step.unless_late(sweep::Page::after(step, db, &progress.after, size)).await
        else {
            // R2 may give a page in many short pieces.
            progress.page_size = Some(size.div_ceil(4));
            return Err(too_slow());
        };
        let mut page = page?;
        if !step.order.run.dry_run {
            if !page.delete_doomed(step, &entry).await? {
                progress.conflicts += 1;
                if progress.conflicts < MAX_CONFLICTS {
                    continue;
                }
                report.skip("the rest of the files", "Writers kept coming first.");
                return Ok(Next::Done(Some(step.now())));
            }
            page.remember(db)?;
        }
        progress.conflicts = 0;
        progress.next_deletion = progress.next_deletion.into_iter().chain(page.count(report)).min();
        step.has_advanced.set(true);
        match page.last_key {
            Some(last) => progress.after = last,
            None => progress.is_swept = true,
        }
    }
    Ok(Next::Again)
}

async fn finish(step: &Step<'_>, progress: &Progress, report: &mut JobReport) -> Result<Next> {
    let cutoff = step.now() - step.settings.unreferenced_days * DAY_MS;
    let (uploads, has_more) =
        step.files.warehouse.remove_stale_uploads(cutoff, step.order.run.dry_run).await?;
    report.uploads_removed += uploads;
    let idle = step.now() + if has_more { DAY_MS } else { IDLE_PERIOD_MS };
    Ok(Next::Done(Some(progress.next_deletion.map_or(idle, |due| due.min(idle)))))
}
