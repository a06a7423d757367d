//! Compaction. A step is one round: plan from the table as it is, rewrite a bounded amount, commit.
//! No plan outlives its round, so after a crash or a lost reply the next round sees what is true.

mod commit;
mod manifests;
mod plan;
mod rewrite;
mod survey;

use std::collections::BTreeSet;

use edge_tables_shared::{Error, Result, tables::JobReport};
use serde::{Deserialize, Serialize};
use table_files::{DeleteIndex, Files, manifest::ContentFile};

use self::plan::Planner;
use super::{
    basis::{Basis, HISTORY_REPLACED, fingerprint},
    step::{Next, Step},
};
use crate::{catalog::bucket::Entry, ports::HOUR_MS, scan::Scan, write::NewFiles};

/// What a round rewrites before it commits. One group may go past them.
const ROUND_BYTES: u64 = 256 << 20;
const ROUND_FILES: usize = 2000;

/// With more manifests than this, reading them all would use too many of a step's calls to R2.
const MAX_MANIFESTS: usize = 800;

const MAX_ROUNDS: u32 = 2000;
const MAX_PASSED_FILES: usize = 20_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The table as the run last saw it.
    basis: Option<Basis>,
    /// The table's sequence number when the run began. Later files are left to a later run.
    horizon: Option<i64>,
    /// The files that this run leaves alone, by the fingerprint of their path.
    passed: BTreeSet<u64>,
    rounds: u32,
    /// A bound on a group's files, once a group's deletes have taken too long to read.
    most_files: Option<usize>,
    /// Whether writers made it give something up, which is then worth another try.
    gave_up: bool,
}

/// A round's account of itself.
struct Round<'a> {
    step: &'a Step<'a>,
    progress: &'a mut Progress,
    report: &'a mut JobReport,
    new_files: NewFiles<'a>,
    history_replaced: bool,
    may_have_committed: bool,
    /// A failure of storage, which fails the round once what was finished has been committed.
    interruption: Option<Error>,
}

impl<'a> Round<'a> {
    /// The table as it is now, unless what the run has seen and written belongs to another history.
    async fn latest(&mut self) -> Result<Option<(Entry, Scan<'a>)>> {
        let (entry, table) = self.step.latest().await?;
        if self.progress.basis.as_ref().is_some_and(|basis| !basis.leads_to(&table)) {
            self.history_replaced = true;
            return Ok(None);
        }
        self.progress.basis = Some(Basis::of(&table));
        Ok(Some((entry, Scan::open(&self.step.files, table).await?)))
    }

    /// Leaves files alone for the rest of the run, and says why.
    fn pass<'p>(&mut self, paths: impl IntoIterator<Item = &'p str>, reason: &str) {
        let paths: Vec<_> = paths.into_iter().collect();
        self.progress.passed.extend(paths.iter().map(fingerprint));
        match paths[..] {
            [] => {}
            [only] => self.report.skip(only, reason),
            [first, ..] => {
                self.report.skip(&format!("{first} and {} more files", paths.len() - 1), reason);
            }
        }
    }

    /// Tells whether there may be more to do.
    async fn run(&mut self) -> Result<bool> {
        let step = self.step;
        let Some((_, scan)) = self.latest().await? else { return Ok(false) };
        if scan.snapshot().is_none() {
            return Ok(false);
        }
        if scan.manifests.len() > MAX_MANIFESTS
            && (self.merge_manifests().await? || self.history_replaced)
        {
            return Ok(true);
        }
        let (deletes, groups) = match step.unless_late(self.plan(&scan)).await {
            Some(plan) => plan?,
            // With the manifests that it did read merged, the next round has fewer to read.
            None if self.merge_manifests().await? || self.history_replaced => return Ok(true),
            None => self.plan(&scan).await?,
        };

        let (has_groups, mut replacements, mut bytes, mut files) =
            (!groups.is_empty(), Vec::new(), 0, 0);
        for group in groups {
            bytes += group.iter().map(|file| file.size).sum::<u64>();
            files += group.len()
                + 1
                + group
                    .iter()
                    .flat_map(|file| deletes.positions(file))
                    .collect::<BTreeSet<_>>()
                    .len();
            let rewrite = self.rewrite(&scan, &deletes, group);
            let outcome = if replacements.is_empty() {
                rewrite.await
            } else {
                step.before_last_call(rewrite).await
            };
            match outcome {
                Ok(replacement) => replacements.extend(replacement),
                Err(error) if error.is_refusal() || replacements.is_empty() => return Err(error),
                Err(error) => self.interruption = Some(error),
            }
            let is_full = bytes >= ROUND_BYTES || files >= ROUND_FILES;
            if is_full || self.interruption.is_some() || step.files.is_late() {
                break;
            }
        }
        drop((scan, deletes));
        let has_committed = self.commit(replacements).await?;
        self.interruption.take().map_or(Ok(has_committed || has_groups), Err)
    }

    async fn plan(&mut self, scan: &Scan<'_>) -> Result<(DeleteIndex, Vec<Vec<ContentFile>>)> {
        let horizon = *self.progress.horizon.get_or_insert(scan.table.last_sequence_number);
        let (deletes, _) = scan.deletes().await?;
        let groups = match scan.layout.check() {
            Ok(()) => {
                Planner::new(self.step, scan, &deletes, horizon, self.progress).groups().await?
            }
            Err(reason) => {
                self.report.skip("the table's data files", &reason.message);
                Vec::new()
            }
        };
        Ok((deletes, groups))
    }
}

pub(super) async fn step(
    step: &Step<'_>,
    progress: &mut Progress,
    report: &mut JobReport,
) -> Result<Next> {
    let new_files = NewFiles::new(&step.files.warehouse, step.order.run.run_id);
    let mut round = Round {
        step,
        progress,
        report,
        new_files,
        history_replaced: false,
        may_have_committed: false,
        interruption: None,
    };
    let outcome = round.run().await;
    round.new_files.delete_unused().await;
    if round.history_replaced {
        report.skip("the rest of the run", HISTORY_REPLACED);
        // Whatever replaced it has made the job due again.
        return Ok(Next::Done(None));
    }
    progress.rounds += 1;
    if outcome? && progress.rounds < MAX_ROUNDS && progress.passed.len() < MAX_PASSED_FILES {
        return Ok(Next::Again);
    }
    Ok(Next::Done(
        (progress.gave_up || progress.rounds >= MAX_ROUNDS).then(|| step.now() + HOUR_MS),
    ))
}
