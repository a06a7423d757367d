//! The ports in memory and on real SQLite, with faults on demand, for native tests.

mod blobs;
mod crypto;
mod faults;
mod sqlite;
mod world;

use bytes::Bytes;
use edge_tables_shared::Result;
pub(crate) use faults::{Fault, pause};
use proptest::test_runner::{Config, RngSeed};
pub(crate) use sqlite::Sqlite;
pub(crate) use world::World;

use crate::{
    ports::{Attributes, Condition, Settings},
    warehouse::Warehouse,
};

/// Runs the same `cases` every time.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(crate) fn try_settings(overrides: &[(&str, &str)]) -> Result<Settings> {
    let secrets = [
        ("ROOT_ACCESS_KEY_ID", "testak"),
        ("ROOT_SECRET_ACCESS_KEY", "testsk"),
        ("MASTER_KEY", "a master key that is only for tests"),
    ];
    Settings::read(&|name| {
        overrides.iter().chain(&secrets).find(|pair| pair.0 == name).map(|pair| pair.1.to_owned())
    })
}

pub(crate) async fn put_text(warehouse: &Warehouse, key: &str, text: &str) {
    let body = Bytes::from(text.to_owned()).into();
    warehouse
        .put(&key.parse().unwrap(), body, &Attributes::new(), &Condition::Always)
        .await
        .unwrap();
}
