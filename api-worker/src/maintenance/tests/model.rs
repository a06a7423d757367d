//! Random histories of writers and jobs, interleaved, with a fault at every call in turn.
//!
//! The model says which rows each writer's snapshot holds. A job's snapshot must hold exactly its
//! parent's rows, under the same row ids, and every file of every snapshot must still exist.

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet},
};

use edge_tables_shared::{Result, tables::JobType};
use futures::{executor::block_on, future::select, join};
use proptest::prelude::*;
use serde_json::json;

use super::writer::{Table, set_ref};
use crate::{
    catalog::bucket::RequestRun,
    format::TableMetadata,
    ports::{DAY_MS, MINUTE_MS},
    testing::{Fault, pause, seeded},
};

#[derive(Debug, Clone, Copy)]
enum Write {
    Append {
        part: i64,
    },
    /// Writes a deleted id again, which an older equality delete must not take.
    Reinsert,
    DeleteByValue,
    DeleteByPosition,
    Tag,
    Untag,
    RollBack,
}

#[derive(Debug, Clone)]
struct Turn {
    writes: Vec<(Write, usize)>,
    /// A job that runs while the last write is made, which starts after this many pauses.
    job: Option<(JobType, usize)>,
    /// Days that pass afterwards.
    days: i64,
}

fn history() -> impl Strategy<Value = Vec<Turn>> {
    let write = prop_oneof![
        5 => (0_i64..2).prop_map(|part| Write::Append { part }),
        1 => Just(Write::Reinsert),
        2 => Just(Write::DeleteByValue),
        2 => Just(Write::DeleteByPosition),
        1 => Just(Write::Tag),
        1 => Just(Write::Untag),
        1 => Just(Write::RollBack),
    ];
    let job = prop::sample::select(
        &[JobType::Compaction, JobType::Compaction, JobType::SnapshotExpiry, JobType::FileRemoval]
            [..],
    );
    let turn = (
        prop::collection::vec((write, 0_usize..100), 1..4),
        prop::option::weighted(0.8, (job, 0_usize..90)),
        prop::sample::select(&[0, 0, 6, 15][..]),
    );
    prop::collection::vec(turn.prop_map(|(writes, job, days)| Turn { writes, job, days }), 3..6)
}

type Rows = BTreeSet<(i64, i64)>;

type RowsWithIds = Vec<(i64, i64, Option<i64>)>;

struct Model {
    table: Table,
    /// What the snapshot with each sequence number holds, if a writer made it.
    intended: RefCell<BTreeMap<i64, Rows>>,
    /// The rows and row ids of each snapshot that has been seen.
    seen: RefCell<BTreeMap<i64, RowsWithIds>>,
    deleted: RefCell<Vec<(i64, i64)>>,
    next_id: Cell<i64>,
}

impl Model {
    /// A write that conflicts or meets a fault is simply not repeated.
    async fn write(&self, write: Write, pick: usize) -> Result<()> {
        let (base, _) = self.table.load().await?;
        let rows = base.current_snapshot_id.map_or(Vec::new(), |head| self.table.rows(&base, head));
        let mut after: Rows = rows.iter().map(|row| (row.id, row.part)).collect();
        let intend =
            |rows: Rows| _ = self.intended.borrow_mut().insert(base.last_sequence_number + 1, rows);
        let (row, snapshot) = (
            rows.get(pick % rows.len().max(1)),
            base.snapshots.get(pick % base.snapshots.len().max(1)),
        );
        let gone = self.deleted.borrow().last().copied().filter(|gone| !after.contains(gone));
        match (write, row, snapshot, gone) {
            (Write::DeleteByValue | Write::DeleteByPosition, Some(row), ..) => {
                after.remove(&(row.id, row.part));
                self.deleted.borrow_mut().push((row.id, row.part));
                intend(after);
                if matches!(write, Write::DeleteByValue) {
                    self.table.delete_by_value(&base, row).await
                } else {
                    self.table.delete_by_position(&base, row).await
                }
            }
            (Write::Reinsert, _, _, Some((id, part))) => {
                after.insert((id, part));
                intend(after);
                self.table.append(&base, part, &[id]).await
            }
            (Write::Tag, _, Some(snapshot), _) => {
                self.table.commit(&base, json!([set_ref("tag", "tag", snapshot.id)])).await
            }
            (Write::Untag, ..) => {
                self.table
                    .commit(&base, json!([{"action": "remove-snapshot-ref", "ref-name": "tag"}]))
                    .await
            }
            (Write::RollBack, _, Some(snapshot), _) => {
                self.table.commit(&base, json!([set_ref("main", "branch", snapshot.id)])).await
            }
            _ => {
                let (part, first) = (
                    if let Write::Append { part } = write { part } else { 0 },
                    self.next_id.replace(self.next_id.get() + 3),
                );
                let ids = [first, first + 1, first + 2];
                after.extend(ids.map(|id| (id, part)));
                intend(after);
                self.table.append(&base, part, &ids).await
            }
        }
    }

    async fn check(&self) -> TableMetadata {
        let suspended = self.table.world.faults.suspend();
        let (table, location) = self.table.load().await.unwrap();
        self.table.world.faults.resume(suspended);
        for location in
            table.metadata_log.iter().map(|earlier| &earlier.metadata_file).chain([&location])
        {
            self.table.stored(location);
        }
        let mut seen = self.seen.borrow_mut();
        for snapshot in &table.snapshots {
            let rows: Vec<_> = self
                .table
                .rows(&table, snapshot.id)
                .iter()
                .map(|row| (row.id, row.part, row.lineage))
                .collect();
            if snapshot.summary.entries()["operation"] != "replace" {
                let intended =
                    Vec::from_iter(self.intended.borrow()[&snapshot.sequence_number].clone());
                assert_eq!(rows.iter().map(|row| (row.0, row.1)).collect::<Vec<_>>(), intended);
            } else if let Some(parent) = seen.get(&snapshot.parent.unwrap()) {
                assert_eq!(rows, *parent, "a job changed the rows");
            } else {
                assert!(
                    seen.contains_key(&snapshot.id),
                    "a job's snapshot has a parent that was never seen"
                );
            }
            assert_eq!(*seen.entry(snapshot.id).or_insert(rows.clone()), rows);
        }
        table
    }

    async fn take(&self, turn: &Turn, kill_after: Option<usize>) {
        let world = &self.table.world;
        let (last, earlier) = turn.writes.split_last().unwrap();
        for (write, pick) in earlier {
            _ = self.write(*write, *pick).await;
            self.check().await;
        }
        if let Some((job, _)) = turn.job {
            _ = self
                .table
                .run(&RequestRun { at: self.table.at.clone(), job, dry_run: false })
                .await;
        }
        let pauses = async |count| {
            for _ in 0..count {
                pause().await;
            }
        };
        let writer = async {
            pauses(turn.job.map_or(0, |job| job.1)).await;
            self.write(last.0, last.1).await
        };
        let jobs = async {
            _ = select(
                Box::pin(world.advance(0)),
                Box::pin(pauses(kill_after.unwrap_or(usize::MAX))),
            )
            .await;
        };
        _ = join!(writer, jobs);
        if kill_after.is_some() {
            world.restart();
        }
        // Expiry must not take a snapshot before it has been seen.
        for time in [0, 10 * MINUTE_MS, turn.days * DAY_MS] {
            self.check().await;
            world.advance(time).await;
        }
    }
}

/// Plays a history, and tells whether its fault happened and how many jobs changed anything.
fn play(
    version: &str,
    turns: &[Turn],
    fault: Option<(usize, Fault)>,
    kill_after: Option<usize>,
) -> (bool, [u64; 3]) {
    block_on(async {
        let table = Table::create(version).await;
        let model = Model {
            table,
            intended: RefCell::default(),
            seen: RefCell::default(),
            deleted: RefCell::default(),
            next_id: Cell::new(0),
        };
        let world = &model.table.world;
        if let Some((calls, fault)) = fault {
            world.faults.plan(calls, fault);
        }
        for turn in turns {
            model.take(turn, kill_after).await;
        }
        model.check().await;
        let happened = world.faults.clear();
        let runs: Vec<_> = world
            .log
            .borrow()
            .iter()
            .filter(|line| line["event"] == "maintenance")
            .map(|line| line["run"].clone())
            .collect();
        assert!(runs.iter().all(|run| run["state"] == "Successful"), "{runs:?}");
        (
            happened,
            ["filesIn", "snapshotsExpired", "filesDeleted"]
                .map(|count| runs.iter().map(|run| run["report"][count].as_u64().unwrap()).sum()),
        )
    })
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn writers_and_jobs_interleave_and_are_killed_without_harm(
        version in "[23]",
        turns in history(),
        kill_after in prop::option::of(0_usize..120),
    ) {
        play(&version, &turns, None, kill_after);
    }
}

fn play_with_a_fault_at_each_call(version: &str, fault: Fault) {
    let turn = |writes: &[Write], job, days| Turn {
        writes: writes.iter().map(|write| (*write, 1)).collect(),
        job: Some((job, 30)),
        days,
    };
    let append = Write::Append { part: 0 };
    let turns = [
        turn(
            &[append, append, Write::DeleteByPosition, Write::Tag, append],
            JobType::Compaction,
            0,
        ),
        turn(&[Write::RollBack, Write::DeleteByValue], JobType::SnapshotExpiry, 20),
    ];
    assert!(!play(version, &turns, None, None).1.contains(&0), "each job must have work to do");
    let faults = (0..100_000)
        .take_while(|calls| play(version, &turns, Some((*calls, fault)), None).0)
        .count();
    assert!(faults > 100, "{faults}");
}

#[test]
fn a_dropped_call_anywhere_loses_and_revives_nothing() {
    play_with_a_fault_at_each_call("2", Fault::Dropped);
}

#[test]
fn a_lost_reply_anywhere_loses_and_revives_nothing() {
    play_with_a_fault_at_each_call("3", Fault::LostReply);
}
