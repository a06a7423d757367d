//! Steps that storage fails or holds up, and alarms that are killed.

use std::{cell::Cell, pin::pin, rc::Rc};

use edge_tables_shared::tables::{JobType, RunState};
use futures::{executor::block_on, poll};
use serde_json::Value;

use super::writer::Table;
use crate::{
    catalog::bucket::{RequestRun, TableMessage, WorkOrder},
    maintenance::TableState,
    ports::{MINUTE_MS, SECOND_MS},
    testing::{Fault, Sqlite},
};

impl Table {
    /// In each partition, the first file has a deleted row.
    async fn with_partitions(partitions: i64, files: i64) -> Self {
        let table = Self::create("2").await;
        for id in 0..partitions * files {
            let base = table.load().await.unwrap().0;
            table.append(&base, id % partitions, &[id, id + 1000]).await.unwrap();
        }
        for _ in 0..partitions {
            let base = table.load().await.unwrap().0;
            let rows = table.rows(&base, base.current_snapshot_id.unwrap());
            table.delete_by_position(&base, &rows[0]).await.unwrap();
        }
        table
    }

    async fn ids(&self) -> Vec<i64> {
        let (table, _) = self.load().await.unwrap();
        self.rows(&table, table.current_snapshot_id.unwrap()).iter().map(|row| row.id).collect()
    }

    /// Runs a job to its end, and gives its line in the log. `delay` says how much time passes at
    /// each of its pauses, of which a call has two.
    async fn run_delayed(&self, job: JobType, mut delay: impl FnMut(usize) -> i64) -> Value {
        let request = RequestRun { at: self.at.clone(), job, dry_run: false };
        let id = self.run(&request).await.unwrap().run_id.to_string();
        let line = || self.world.log.borrow().iter().find(|it| it["run"]["runId"] == id).cloned();
        let mut pauses = 0;
        loop {
            let mut alarms = pin!(self.world.advance(SECOND_MS));
            while poll!(&mut alarms).is_pending() {
                if let Some(line) = line() {
                    return line;
                }
                self.world.skip(delay(pauses));
                pauses += 1;
            }
            if let Some(line) = line() {
                return line;
            }
        }
    }
}

#[test]
fn what_a_step_finished_before_a_call_failed_is_committed() {
    let outputs = (0..).map_while(|calls| {
        block_on(async {
            let table = Table::with_partitions(2, 3).await;
            let ids = table.ids().await;
            let fail = |pause| {
                if pause == 0 {
                    table.world.faults.plan(calls, Fault::Dropped);
                }
                0
            };
            let line = table.run_delayed(JobType::Compaction, fail).await;
            let happened = table.world.faults.clear();
            assert_eq!((table.size().await.0, table.ids().await), (2, ids));
            let run = table.last_run();
            assert_eq!((run.state, run.report.skipped_count), (RunState::Successful, 0));
            let snapshots = table.load().await.unwrap().0.snapshots;
            let commits = snapshots.len() - 8;
            happened.then_some((line["failedSteps"] == 1 && commits == 2, run.report.files_out))
        })
    });
    let kept: Vec<_> = outputs.filter_map(|(is_kept, files)| is_kept.then_some(files)).collect();
    // A whole group was kept, or the first two files of one.
    assert!(kept.contains(&2) && kept.contains(&3), "{kept:?}");
}

#[test]
fn a_call_that_fails_on_the_way_to_the_commit_costs_no_rewrite() {
    // The table, its list and the two manifests and the list that replace it.
    for calls in 0..5 {
        block_on(async {
            let table = Table::with_files(3).await;
            let has_planned = Cell::new(false);
            let fail = |_| {
                if table.has_compacted_file() && !has_planned.replace(true) {
                    table.world.faults.plan(calls, Fault::Dropped);
                }
                0
            };
            let line = table.run_delayed(JobType::Compaction, fail).await;
            assert!(table.world.faults.clear());
            assert_eq!((&line["failedSteps"], table.size().await), (&0.into(), (1, 6)));
        });
    }
}

#[test]
fn storage_may_stall_at_any_moment_of_a_compaction() {
    for minutes in [5, 13] {
        let is_in_time = |moment: &usize| {
            block_on(async {
                let table = Table::with_partitions(2, 3).await;
                let (ids, has_stalled) = (table.ids().await, Cell::new(false));
                let stall = |pause| {
                    has_stalled.set(pause >= *moment);
                    if pause == *moment { minutes * MINUTE_MS } else { 0 }
                };
                let line = table.run_delayed(JobType::Compaction, stall).await;
                assert_eq!(line["outcome"], "Successful");
                assert_eq!((table.size().await.0, table.ids().await), (2, ids));
                has_stalled.get()
            })
        };
        assert!((0..).step_by(3).take_while(is_in_time).count() > 15);
    }
}

#[test]
fn jobs_end_in_several_steps_where_each_call_takes_twenty_seconds() {
    for job in [JobType::Compaction, JobType::FileRemoval] {
        block_on(async {
            let table = Table::with_partitions(1, 80).await;
            let (ids, files) = (table.ids().await, table.world.keys().len());
            let line = table.run_delayed(job, |_| 10 * SECOND_MS).await;
            assert_eq!(line["outcome"], "Successful", "{line}");
            assert!(line["steps"].as_u64() > Some(2), "{line}");
            if job == JobType::Compaction {
                assert_eq!((table.size().await.0, table.ids().await), (1, ids));
            } else {
                assert_eq!(line["run"]["report"]["filesListed"], files);
            }
        });
    }
}

#[test]
fn a_run_fails_if_no_step_gets_anywhere() {
    block_on(async {
        let table = Table::with_files(2).await;
        let line = table.run_delayed(JobType::FileRemoval, |_| 100 * SECOND_MS).await;
        assert_eq!((&line["outcome"], &line["steps"]), (&"Failed".into(), &4.into()), "{line}");
    });
}

/// An object with a run in its queue, and its alarm.
async fn object_at_work(table: &Table) -> (TableState, Rc<Cell<Option<i64>>>) {
    let request = RequestRun { at: table.at.clone(), job: JobType::Compaction, dry_run: false };
    let run = table.run(&request).await.unwrap();
    let order = WorkOrder { bucket: table.bucket.clone(), table: table.warehouse.id, run };
    let (sql, alarm) = (Box::new(Sqlite::default()), Rc::new(Cell::new(None)));
    let object = TableState::open(table.world.isolate(), sql, Box::new(alarm.clone())).unwrap();
    object.handle(&serde_json::to_vec(&TableMessage::Start(Box::new(order))).unwrap()).unwrap();
    alarm.take();
    (object, alarm)
}

#[test]
fn a_handler_that_is_killed_has_set_its_next_alarm() {
    block_on(async {
        let table = Table::with_files(2).await;
        let (object, alarm) = object_at_work(&table).await;
        assert!(poll!(pin!(object.on_alarm())).is_pending());
        assert!(alarm.get().is_some());
    });
}

#[test]
fn an_object_that_is_erased_during_a_step_sets_no_more_alarms() {
    block_on(async {
        let table = Table::with_files(2).await;
        let (object, alarm) = object_at_work(&table).await;
        let mut handler = pin!(object.on_alarm());
        assert!(poll!(&mut handler).is_pending());
        object.handle(&serde_json::to_vec(&TableMessage::Erase).unwrap()).unwrap();
        alarm.take();
        handler.await;
        assert_eq!(alarm.get(), None);
    });
}
