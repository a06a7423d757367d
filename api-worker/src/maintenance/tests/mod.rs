//! The jobs on real SQLite and real Avro and Parquet. Real engines meet them in the end-to-end tests.

mod mishaps;
mod model;
mod removal;
mod replaced;
mod steps;
mod streams;
mod writer;

use edge_tables_shared::tables::{JobRun, JobType};
use futures::{
    executor::block_on,
    future::{Either, select},
};

use self::writer::Table;
use crate::{
    catalog::bucket::{ListRuns, RequestRun},
    ports::{DAY_MS, SECOND_MS},
    testing::pause,
};

async fn pauses(count: usize) {
    for _ in 0..count {
        pause().await;
    }
}

impl Table {
    async fn with_files(count: i64) -> Self {
        let table = Self::create("2").await;
        for id in 0..count {
            table.append(&table.load().await.unwrap().0, 0, &[id, id + 1000]).await.unwrap();
        }
        table
    }

    async fn run_now(&self, job: JobType) -> JobRun {
        let id = self
            .run(&RequestRun { at: self.at.clone(), job, dry_run: false })
            .await
            .unwrap()
            .run_id;
        self.world.advance(0).await;
        self.run(&ListRuns(self.at.clone()))
            .await
            .unwrap()
            .into_iter()
            .find(|run| run.run_id == id)
            .unwrap()
    }

    /// The number of live files, and of rows.
    async fn size(&self) -> (usize, usize) {
        let (table, _) = self.load().await.unwrap();
        let head = table.current_snapshot_id.unwrap();
        (self.files(&table, head).len(), self.rows(&table, head).len())
    }

    fn has_compacted_file(&self) -> bool {
        self.world.keys().iter().any(|key| key.contains("/data/"))
    }

    /// Compacts, and holds the job up for a write once the new data file has been stored.
    async fn compact_against(&self, write: impl AsyncFnOnce()) {
        let stored = Box::pin(async {
            while !self.has_compacted_file() {
                pause().await;
            }
        });
        let Either::Right(((), run)) = select(Box::pin(self.compact()), stored).await else {
            panic!("compaction wrote nothing");
        };
        write().await;
        run.await;
    }

    /// The history of runs goes with a drop, so only the log is sure to have it.
    fn last_run(&self) -> JobRun {
        let line = self.world.log.borrow().iter().rfind(|line| line["run"].is_object()).cloned();
        serde_json::from_value(line.unwrap()["run"].take()).unwrap()
    }

    async fn compact(&self) {
        let job = JobType::Compaction;
        self.run(&RequestRun { at: self.at.clone(), job, dry_run: false }).await.unwrap();
        self.world.advance(0).await;
    }
}

#[test]
fn a_table_is_compacted_once_it_is_quiet_and_then_left_alone() {
    block_on(async {
        let table = Table::with_files(6).await;
        table.world.advance(19 * SECOND_MS).await;
        assert_eq!(table.size().await, (6, 12));
        table.world.advance(SECOND_MS).await;
        assert_eq!(table.size().await, (1, 12));

        table.world.advance(30 * DAY_MS).await;
        let runs = || table.world.log.borrow().len();
        let (settled, keys) = (runs(), table.world.keys());
        table.world.advance(300 * DAY_MS).await;
        assert_eq!((runs() - settled, table.world.keys()), (10, keys));
    });
}

#[test]
fn after_an_append_compaction_rebases_without_rewriting() {
    block_on(async {
        let table = Table::with_files(20).await;
        let base = table.load().await.unwrap().0;
        table.compact_against(async || table.append(&base, 0, &[77]).await.unwrap()).await;
        let run = table.last_run();
        assert_eq!(
            (run.report.files_in, run.report.skipped_count, table.size().await),
            (20, 0, (2, 41))
        );
        assert_eq!(table.world.keys().iter().filter(|key| key.contains("/data/")).count(), 1);
    });
}

#[test]
fn after_a_delete_compaction_gives_its_group_up_and_cleans_up() {
    for by_value in [true, false] {
        block_on(async {
            let table = Table::with_files(20).await;
            let base = table.load().await.unwrap().0;
            let row = &table.rows(&base, base.current_snapshot_id.unwrap())[3];
            let delete = async || {
                let deleted = if by_value {
                    table.delete_by_value(&base, row).await
                } else {
                    table.delete_by_position(&base, row).await
                };
                deleted.unwrap();
            };
            table.compact_against(delete).await;
            let run = table.last_run();
            assert!(run.report.skipped[0].reason.contains("deleted or replaced"));
            assert_eq!((run.report.files_in, table.size().await), (0, (21, 39)));
            assert!(!table.has_compacted_file());
            assert_eq!(
                (
                    table.run_now(JobType::Compaction).await.report.delete_files_removed,
                    table.size().await
                ),
                (1, (1, 39))
            );
        });
    }
}
