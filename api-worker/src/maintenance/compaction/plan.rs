//! Chooses groups of files, each of one partition, that are worth merging into one file.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use edge_tables_shared::Result;
use table_files::{DeleteIndex, manifest::ContentFile};

use super::{Progress, fingerprint};
use crate::{
    maintenance::step::Step,
    scan::{Scan, live_files},
};

/// Keeps one output within a step's CPU time.
const MAX_TARGET_BYTES: u64 = 1 << 30;

const MAX_GROUP_FILES: usize = 1000;

/// Bounds a group's files times their columns, and with that the output's footer.
const MAX_GROUP_CHUNKS: usize = 200_000;

const MAX_CANDIDATES: usize = 10_000;

/// Unless someone asked for the run, fewer files or delete files than this are left as they are.
const AUTOMATIC_MIN_FILES: usize = 5;

/// A file of this size is cheap to write again, however little that gains.
const CHEAP_BYTES: u64 = 8 << 20;

#[derive(Debug)]
struct Candidate {
    file: ContentFile,
    /// Whether its deletes alone justify writing it again.
    for_deletes: bool,
}

#[derive(Debug, Clone, Copy)]
struct Rules {
    target: u64,
    max_files: usize,
    on_demand: bool,
}

pub(super) struct Planner<'a> {
    scan: &'a Scan<'a>,
    deletes: &'a DeleteIndex,
    rules: Rules,
    horizon: i64,
    run_id: String,
    passed: &'a BTreeSet<u64>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        step: &Step<'_>,
        scan: &'a Scan<'a>,
        deletes: &'a DeleteIndex,
        horizon: i64,
        progress: &'a Progress,
    ) -> Self {
        let rules = Rules {
            target: (step.settings.target_file_size_mb.cast_unsigned() << 20).min(MAX_TARGET_BYTES),
            max_files: (MAX_GROUP_CHUNKS / scan.layout.width().max(1))
                .min(progress.most_files.unwrap_or(usize::MAX))
                .clamp(AUTOMATIC_MIN_FILES, MAX_GROUP_FILES),
            on_demand: step.order.run.on_demand,
        };
        Self {
            scan,
            deletes,
            rules,
            horizon,
            run_id: step.order.run.run_id.to_string(),
            passed: &progress.passed,
        }
    }

    fn candidate(&self, file: ContentFile) -> Option<Candidate> {
        let is_own = file.path.contains(&self.run_id);
        if (file.sequence > self.horizon && !is_own)
            || self.passed.contains(&fingerprint(file.path.as_str()))
        {
            return None;
        }
        let applying = self.deletes.positions(&file).map(|at| self.deletes.files()[at].rows);
        let (count, rows) =
            applying.fold((0, 0_u64), |(count, sum), rows| (count + 1, sum.saturating_add(rows)));
        let are_many =
            self.rules.on_demand || count >= AUTOMATIC_MIN_FILES || rows >= file.rows.div_ceil(10);
        // The run's own files are only merged further, so every round leaves fewer and the run ends.
        let for_deletes = count > 0 && are_many && !is_own;
        (for_deletes || file.size < self.rules.target / 4 * 3)
            .then_some(Candidate { file, for_deletes })
    }

    /// The partitions that have work, where there are too many files to hold them all.
    async fn promising_partitions(&self) -> Result<Option<HashMap<u64, usize>>> {
        let data = self.scan.manifests.iter().filter(|manifest| !manifest.holds_deletes);
        if live_files(data) <= MAX_CANDIDATES as u64 {
            return Ok(None);
        }
        let mut counts = HashMap::new();
        let count = |_, file| {
            if let Some(Candidate { file, for_deletes }) = self.candidate(file) {
                *counts.entry(fingerprint((file.spec_id, &file.partition))).or_default() +=
                    if for_deletes { AUTOMATIC_MIN_FILES } else { 1 };
            }
            Ok(())
        };
        self.scan.each_file(false, count).await?;
        counts.retain(|_, count| *count >= self.rules.min_files());
        Ok(Some(counts))
    }

    pub(super) async fn groups(&self) -> Result<Vec<Vec<ContentFile>>> {
        let mut promising = self.promising_partitions().await?;
        let (mut partitions, mut reserved) = (BTreeMap::<_, Vec<_>>::new(), 0);
        let collect = |_, file: ContentFile| {
            let key = (file.spec_id, file.partition.clone());
            let Some(candidate) = self.candidate(file) else { return Ok(()) };
            // A partition gets its share of the room when it is first met, so that the room is not
            // spread so thin that none has enough files.
            if let Some(promising) = &mut promising {
                let Some(share) = promising.get_mut(&fingerprint((key.0, &key.1))) else {
                    return Ok(());
                };
                if !partitions.contains_key(&key) {
                    *share = (*share).min(MAX_CANDIDATES - reserved);
                    reserved += *share;
                }
                let Some(left) = share.checked_sub(1) else { return Ok(()) };
                *share = left;
            }
            partitions.entry(key).or_default().push(candidate);
            Ok(())
        };
        self.scan.each_file(false, collect).await?;
        Ok(partitions.into_values().flat_map(|candidates| self.rules.pack(candidates)).collect())
    }
}

impl Rules {
    fn min_files(self) -> usize {
        if self.on_demand { 2 } else { AUTOMATIC_MIN_FILES }
    }

    /// Files go into the first group with room, oldest first, which keeps neighbours together.
    fn pack(self, mut candidates: Vec<Candidate>) -> Vec<Vec<ContentFile>> {
        candidates
            .sort_by(|a, b| (a.file.sequence, &a.file.path).cmp(&(b.file.sequence, &b.file.path)));
        let mut groups: Vec<(u64, Vec<Candidate>)> = Vec::new();
        for candidate in candidates {
            let size = candidate.file.size;
            match groups.iter_mut().find(|(total, files)| {
                total.saturating_add(size) <= self.target && files.len() < self.max_files
            }) {
                Some((total, files)) => {
                    *total += size;
                    files.push(candidate);
                }
                None => groups.push((size, vec![candidate])),
            }
        }
        groups.into_iter().filter_map(|(total, files)| self.worth_doing(total, files)).collect()
    }

    fn worth_doing(self, mut total: u64, mut group: Vec<Candidate>) -> Option<Vec<ContentFile>> {
        let fills_a_file = group.len() > 1 && total >= self.target / 4 * 3;
        // Left to itself, the job does not write a large file again for the sake of a few crumbs.
        while let Some(at) = (0..group.len())
            .filter(|at| !group[*at].for_deletes)
            .max_by_key(|at| group[*at].file.size)
        {
            let largest = group[at].file.size;
            if self.on_demand || fills_a_file || largest <= CHEAP_BYTES.max(4 * (total - largest)) {
                break;
            }
            total -= group.remove(at).file.size;
        }
        let is_worth_it = fills_a_file
            || group.len() >= self.min_files()
            || group.iter().any(|each| each.for_deletes);
        is_worth_it.then(|| group.into_iter().map(|each| each.file).collect())
    }
}

#[cfg(test)]
mod tests {
    use table_files::manifest::Content;

    use super::*;

    /// Sizes in MiB, toward a target of 100. A negative one stands for a file with deletes.
    fn pack(on_demand: bool, sizes: &[i64]) -> Vec<Vec<u64>> {
        let candidates = (0..).zip(sizes).map(|(sequence, size)| Candidate {
            for_deletes: *size < 0,
            file: ContentFile {
                path: String::new(),
                content: Content::Data,
                is_plain_parquet: true,
                spec_id: 0,
                partition: Vec::new(),
                rows: 1,
                size: size.unsigned_abs() << 20,
                sequence,
                first_row_id: None,
            },
        });
        let groups =
            Rules { target: 100 << 20, max_files: 6, on_demand }.pack(candidates.collect());
        groups.iter().map(|group| group.iter().map(|file| file.size >> 20).collect()).collect()
    }

    #[test]
    fn groups_stay_within_the_target_and_the_number_of_files() {
        assert_eq!(pack(true, &[60, 60, 30, 30, 70]), [[60, 30], [60, 30]]);
        assert_eq!(pack(true, &[1; 8]), [vec![1; 6], vec![1; 2]]);
        assert_eq!(pack(true, &[-500, 1]), [[500]]);
    }

    #[test]
    fn an_automatic_run_waits_until_it_is_worth_it() {
        assert!(pack(false, &[1, 1, 1, 1]).is_empty());
        assert!(pack(false, &[50, 1, 1, 1, 1]).is_empty());
        assert_eq!(pack(false, &[50, 1, 1, 1, 1, 1]), [[1; 5]]);
        assert_eq!(pack(false, &[40, 40]), [[40, 40]]);
        assert_eq!(pack(false, &[-50, 1]), [[50, 1]]);
    }
}
