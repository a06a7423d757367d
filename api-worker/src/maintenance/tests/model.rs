//! Random histories of writers and jobs, interleaved, with a fault at every call in turn.
//!
//! The model says which rows each writer's snapshot holds. A job's snapshot must hold exactly its
//! parent's rows, under the same row ids, and every file of every snapshot must still exist. That
//! holds when replies are lost and clients clean up, and when earlier metadata comes back. No stream
//! writes a batch twice.

use std::{
    cell::{Cell, RefCell, RefMut},
    collections::{BTreeMap, BTreeSet},
};

use edge_tables_shared::{Result, tables::JobType};
use futures::{executor::block_on, future::select, join};
use proptest::prelude::*;
use serde_json::json;

use super::{
    mishaps::{Reply, WayBack},
    pauses,
    streams::Stream,
    writer::{Row, Table, set_ref},
};
use crate::{
    catalog::bucket::RequestRun,
    metadata::TableMetadata,
    ports::{DAY_MS, MINUTE_MS},
    testing::{Fault, seeded},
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
    Restore(WayBack),
    /// One batch of a stream, which may die before its checkpoint has it.
    Batch {
        stream: usize,
        dies: bool,
    },
}

#[derive(Debug, Clone)]
struct Turn {
    writes: Vec<(Write, usize, Reply)>,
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
        2 => prop::sample::select(&WayBack::TO_ANY_METADATA[..]).prop_map(Write::Restore),
        1 => Just(Write::Restore(WayBack::DropAndRestore)),
        4 => (0_usize..2, prop::bool::weighted(0.7)).prop_map(|(stream, dies)| Write::Batch { stream, dies }),
    ];
    let reply = prop_oneof![
        3 => Just(Reply::Arrives),
        1 => (0_usize..90).prop_map(Reply::IsLost),
        1 => (0_usize..90).prop_map(Reply::IsReplaced),
    ];
    let job = prop::sample::select(
        &[JobType::Compaction, JobType::Compaction, JobType::SnapshotExpiry, JobType::FileRemoval]
            [..],
    );
    let turn = (
        prop::collection::vec((write, 0_usize..100, reply), 1..4),
        prop::option::weighted(0.8, (job, 0_usize..90)),
        prop::sample::select(&[0, 0, 6, 15][..]),
    );
    prop::collection::vec(turn.prop_map(|(writes, job, days)| Turn { writes, job, days }), 3..6)
}

type Rows = BTreeSet<(i64, i64)>;

/// The entry of a writer's summary that says which rows its snapshot is meant to hold.
const INTENDED: &str = "intended-rows";

type RowsWithIds = Vec<(i64, i64, Option<i64>)>;

struct Model {
    table: Table,
    /// Each metadata file that has been current, and when it was first seen.
    versions: RefCell<Vec<(String, i64)>>,
    streams: RefCell<[Stream; 2]>,
    /// The rows and row ids of each snapshot that has been seen.
    seen: RefCell<BTreeMap<i64, RowsWithIds>>,
    deleted: RefCell<Vec<(i64, i64)>>,
    next_id: Cell<i64>,
}

impl Model {
    fn now(&self) -> i64 {
        self.table.world.services.clock.now()
    }

    /// Prepares the next snapshot.
    fn intend(&self, rows: &Rows, reply: Reply) {
        self.streams.borrow_mut().iter_mut().for_each(Stream::note_another_writer);
        let summary = [(INTENDED.to_owned(), json!(rows).to_string())].into();
        self.table.next_snapshot.replace((summary, reply));
    }

    fn head_rows(&self, table: &TableMetadata) -> Vec<Row> {
        table.current_snapshot_id.map_or(Vec::new(), |head| self.table.rows(table, head))
    }

    async fn write_batch(
        &self,
        base: &TableMetadata,
        mut rows: Rows,
        at: usize,
        dies: bool,
        reply: Reply,
    ) -> Result<()> {
        let stream = || RefMut::map(self.streams.borrow_mut(), |streams| &mut streams[at]);
        let id = stream().row_id();
        // Past the bounds of the promise, its operator must skip the batch.
        if !stream().finds_its_batch(base) && rows.insert((id, 0)) {
            self.intend(&rows, reply);
            let marker = stream().begin_batch(self.now());
            self.table.next_snapshot.borrow_mut().0.extend(marker);
            self.table.append(base, 0, &[id]).await?;
        }
        if !dies {
            stream().checkpoint();
        }
        Ok(())
    }

    /// Goes back to a version of the last week, whose files must all be there still.
    async fn restore(&self, way: WayBack, pick: usize) -> Result<()> {
        let mut versions = self.versions.borrow().clone();
        versions.retain(|(_, seen_at)| self.now() - seen_at < 7 * DAY_MS);
        let Some((location, _)) = versions.get(pick % versions.len().max(1)) else { return Ok(()) };
        if !matches!(way, WayBack::DropAndRestore) {
            self.streams.borrow_mut().iter_mut().for_each(Stream::note_history_taken_back);
        }
        self.table.go_back(way, location).await
    }

    /// A write that conflicts or meets a fault is simply not repeated.
    async fn write(&self, (write, pick, reply): (Write, usize, Reply)) -> Result<()> {
        let (base, _) = self.table.load().await?;
        let rows = self.head_rows(&base);
        let mut after: Rows = rows.iter().map(|row| (row.id, row.part)).collect();
        let intend = |rows: Rows| self.intend(&rows, reply);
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
            (Write::Restore(way), ..) => self.restore(way, pick).await,
            (Write::Batch { stream, dies }, ..) => {
                self.write_batch(&base, after, stream, dies, reply).await
            }
            (Write::RollBack, _, Some(snapshot), _) => {
                self.streams.borrow_mut().iter_mut().for_each(Stream::note_history_taken_back);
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
        let mut versions = self.versions.borrow_mut();
        if versions.iter().all(|(known, _)| *known != location) {
            versions.push((location, self.now()));
        }
        let head_rows = self.head_rows(&table);
        for stream in self.streams.borrow().iter().filter(|s| s.is_owed_its_marker(self.now())) {
            let has_batch = head_rows.iter().any(|row| row.id == stream.row_id());
            assert!(!has_batch || stream.finds_its_batch(&table), "a batch would be written twice");
        }
        let mut seen = self.seen.borrow_mut();
        for snapshot in &table.snapshots {
            let files = self.table.files(&table, snapshot.id);
            assert!(
                files.iter().all(|(_, sequence, _)| *sequence <= snapshot.sequence_number),
                "later deletes would miss a file"
            );
            let rows: Vec<_> = self
                .table
                .rows(&table, snapshot.id)
                .iter()
                .map(|row| (row.id, row.part, row.lineage))
                .collect();
            if let Some(intended) = snapshot.summary.entries().get(INTENDED) {
                let intended: Vec<(i64, i64)> = serde_json::from_str(intended).unwrap();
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
        for write in earlier {
            _ = self.write(*write).await;
            self.check().await;
        }
        if let Some((job, _)) = turn.job {
            _ = self
                .table
                .run(&RequestRun { at: self.table.at.clone(), job, dry_run: false })
                .await;
        }
        let writer = async {
            pauses(turn.job.map_or(0, |job| job.1)).await;
            self.write(*last).await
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
            versions: RefCell::default(),
            streams: RefCell::new([0, 1].map(Stream::new)),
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

fn turn(writes: &[(Write, Reply)], job: JobType, delay: usize, days: i64) -> Turn {
    let writes = writes.iter().map(|(write, reply)| (*write, 1, *reply)).collect();
    Turn { writes, job: Some((job, delay)), days }
}

const APPEND: Write = Write::Append { part: 0 };

/// Gives the number of calls. With `FAULT_STEP=7`, only every seventh gets a fault.
fn play_with_a_fault_at_each_call(version: &str, turns: &[Turn], fault: Fault) -> usize {
    let step = std::env::var("FAULT_STEP").map_or(1, |step| step.parse().unwrap());
    let is_past_the_last = |calls: &usize| !play(version, turns, Some((*calls, fault)), None).0;
    (0..100_000).step_by(step).find(is_past_the_last).unwrap()
}

fn work_for_each_job() -> [Turn; 2] {
    let first = [APPEND, APPEND, Write::DeleteByPosition, Write::Tag, APPEND];
    let second = [Write::RollBack, Write::DeleteByValue];
    let turns = [
        turn(&first.map(|write| (write, Reply::Arrives)), JobType::Compaction, 30, 0),
        turn(&second.map(|write| (write, Reply::Arrives)), JobType::SnapshotExpiry, 30, 20),
    ];
    assert!(!play("2", &turns, None, None).1.contains(&0), "each job must have work to do");
    turns
}

#[test]
fn a_dropped_call_anywhere_loses_and_revives_nothing() {
    assert!(play_with_a_fault_at_each_call("2", &work_for_each_job(), Fault::Dropped) > 100);
}

#[test]
fn a_lost_reply_anywhere_loses_and_revives_nothing() {
    assert!(play_with_a_fault_at_each_call("3", &work_for_each_job(), Fault::LostReply) > 100);
}

#[test]
fn a_fault_anywhere_in_a_repeat_or_a_clean_up_loses_nothing() {
    let writes = [(APPEND, Reply::IsLost(0)), (APPEND, Reply::IsReplaced(0))];
    for fault in [Fault::Dropped, Fault::LostReply] {
        let turns = [turn(&writes, JobType::FileRemoval, 0, 0)];
        assert!(play_with_a_fault_at_each_call("2", &turns, fault) > 30);
    }
}

#[test]
fn metadata_may_come_back_at_any_moment_of_a_compaction() {
    for (delay, way) in (0..90).step_by(4).zip(WayBack::TO_ANY_METADATA.into_iter().cycle()) {
        let elsewhere = [1, 2, 3].map(|part| Write::Append { part });
        let writes = [&[APPEND, APPEND][..], &elsewhere, &[Write::Restore(way)]].concat();
        let writes: Vec<_> = writes.into_iter().map(|write| (write, Reply::Arrives)).collect();
        let delete = [(Write::DeleteByValue, Reply::Arrives)];
        let job = JobType::Compaction;
        play("3", &[turn(&writes, job, delay, 0), turn(&delete, job, 0, 0)], None, None);
    }
}

#[test]
fn streams_that_died_find_their_batches_after_compaction_and_expiry() {
    let [first, second] =
        [0, 1].map(|stream| (Write::Batch { stream, dies: true }, Reply::Arrives));
    let append = (APPEND, Reply::Arrives);
    let turns = [
        turn(&[append, first, second, append], JobType::Compaction, 900, 6),
        turn(&[first, second], JobType::SnapshotExpiry, 0, 0),
    ];
    let [compacted, expired, _] = play("2", &turns, None, None).1;
    assert_eq!((compacted, expired), (3, 1));
}
