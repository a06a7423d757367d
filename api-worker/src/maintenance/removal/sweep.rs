//! One page of the table's files, judged against what is referenced and against earlier runs.

use std::collections::{BTreeMap, HashMap};

use edge_tables_shared::{Result, tables::JobReport};
use serde::Deserialize;

use crate::{
    catalog::bucket::{DeleteIfUnchanged, Entry},
    maintenance::step::Step,
    ports::{BlobInfo, DAY_MS, Db, Json, params},
    warehouse::{Listed, ListingQuery},
};

/// Fewer than a deletion lists again, so that new files seldom push one of these out of its sight.
pub(super) const PAGE_SIZE: usize = 950;

struct Unreferenced {
    file: BlobInfo,
    /// When this version of it was first seen unreferenced.
    since: i64,
}

pub(super) struct Page {
    after: String,
    /// `None` on the last page.
    pub(super) last_key: Option<String>,
    listed: usize,
    unreferenced: Vec<Unreferenced>,
    now: i64,
    /// The ages at which an unreferenced file becomes non-current, and is deleted.
    non_current_age: i64,
    deletion_age: i64,
}

impl Page {
    pub(super) async fn after(step: &Step<'_>, db: &Db, after: &str, limit: usize) -> Result<Self> {
        #[derive(Deserialize)]
        struct Row {
            key: String,
            version: Option<String>,
            since: Option<i64>,
        }

        let listing = step
            .files
            .warehouse
            .list(ListingQuery { after, limit, ..ListingQuery::default() })
            .await?;
        let keys: Vec<_> = listing.items.iter().map(Listed::name).collect();
        let rows: Vec<Row> = db.all(
            "SELECT page.value AS key, version, since FROM json_each(?) AS page
             LEFT JOIN unreferenced ON unreferenced.key = page.value
             WHERE NOT EXISTS (SELECT 1 FROM referenced WHERE referenced.key = page.value)",
            params![Json(&keys)],
        )?;
        let known: HashMap<_, _> =
            rows.into_iter().map(|row| (row.key, row.version.zip(row.since))).collect();
        let (now, last_key, listed) = (
            step.now(),
            keys.last().filter(|_| listing.truncated).map(ToString::to_string),
            keys.len(),
        );
        let unreferenced = listing.items.into_iter().filter_map(|item| {
            let Listed::File(file) = item else { return None };
            let earlier = known
                .get(&file.key)?
                .as_ref()
                .filter(|(seen, _)| *seen == DeleteIfUnchanged::version_of(&file));
            Some(Unreferenced { since: earlier.map_or(now, |(_, since)| *since), file })
        });
        let non_current_age = step.settings.unreferenced_days * DAY_MS;
        let deletion_age = non_current_age + step.settings.non_current_days * DAY_MS;
        Ok(Self {
            after: after.to_owned(),
            last_key,
            listed,
            unreferenced: unreferenced.collect(),
            now,
            non_current_age,
            deletion_age,
        })
    }

    fn is_doomed(&self, file: &Unreferenced) -> bool {
        self.now - file.since >= self.deletion_age
    }

    /// Tells whether that held, or a writer came first. A file that has been written again since it
    /// was listed is spared, and starts over.
    pub(super) async fn delete_doomed(&mut self, step: &Step<'_>, entry: &Entry) -> Result<bool> {
        let doomed = self.unreferenced.iter().filter(|each| self.is_doomed(each));
        let files: BTreeMap<_, _> = doomed
            .map(|each| (each.file.key.clone(), DeleteIfUnchanged::version_of(&each.file)))
            .collect();
        if files.is_empty() {
            return Ok(true);
        }
        let deletion = DeleteIfUnchanged { table: entry.into(), after: self.after.clone(), files };
        let Some(spared) = step.change(&deletion).await? else { return Ok(false) };
        for each in self.unreferenced.iter_mut().filter(|each| spared.contains(&each.file.key)) {
            each.since = self.now;
        }
        Ok(true)
    }

    /// Keeps the files of this page that still wait, and forgets all others in its range: those
    /// that are gone, and those that are referenced again.
    pub(super) fn remember(&self, db: &Db) -> Result<()> {
        let waiting = self.unreferenced.iter().filter(|each| !self.is_doomed(each));
        let rows = Json(
            waiting
                .map(|each| (&each.file.key, DeleteIfUnchanged::version_of(&each.file), each.since))
                .collect::<Vec<_>>(),
        );
        db.transaction(|| {
            db.run(
                "DELETE FROM unreferenced WHERE key > ?1 AND key <= coalesce(?2, x'ff')
                 AND (key, version) NOT IN (SELECT value ->> 0, value ->> 1 FROM json_each(?3))",
                params![self.after, self.last_key, rows],
            )?;
            db.run("INSERT OR IGNORE INTO unreferenced SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)", params![rows])
        })
    }

    /// Adds the page to the report, and gives the time at which its next file can be deleted.
    pub(super) fn count(&self, report: &mut JobReport) -> Option<i64> {
        report.files_listed += self.listed as u64;
        for each in &self.unreferenced {
            if self.is_doomed(each) {
                report.count_deleted(&each.file.key, each.file.size);
            } else if self.now - each.since >= self.non_current_age {
                report.files_non_current += 1;
            } else {
                report.files_unreferenced += 1;
            }
        }
        self.unreferenced
            .iter()
            .filter(|each| !self.is_doomed(each))
            .map(|each| each.since + self.deletion_age)
            .min()
    }
}
