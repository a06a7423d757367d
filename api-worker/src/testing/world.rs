//! A whole deployment in one thread.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::{Rc, Weak},
};

use async_trait::async_trait;
use edge_tables_shared::{Result, tables::LocationScheme};
use serde_json::Value;
use uuid::Uuid;

use super::{
    Sqlite,
    blobs::MemoryBlobs,
    faults::{Faults, pause},
    try_settings,
};
use crate::{
    catalog::{AccountState, BucketState, Caller, Catalog, Isolate, WarehouseState},
    maintenance::TableState,
    ports::{Alarm, Clock, Link, Log, Services, Target},
    warehouse::{Site, Warehouse},
};

/// 2026-01-02T03:04:05Z.
const START: i64 = 1_767_323_045_000;

#[async_trait(?Send)]
impl Clock for Cell<i64> {
    fn now(&self) -> i64 {
        self.get()
    }

    async fn sleep(&self, _: u32) {
        pause().await;
    }
}

impl Alarm for Rc<Cell<Option<i64>>> {
    fn set(&self, at: i64) {
        Cell::set(self, Some(at));
    }
}

impl Log for RefCell<Vec<Value>> {
    fn write(&self, line: &Value) {
        self.borrow_mut().push(line.clone());
    }
}

/// What a Durable Object keeps across a restart.
#[derive(Clone, Default)]
struct Disk {
    sql: Sqlite,
    alarm: Rc<Cell<Option<i64>>>,
}

struct Rearm(Option<(Rc<Cell<Option<i64>>>, i64)>);

impl Drop for Rearm {
    fn drop(&mut self) {
        if let Some((alarm, at)) = self.0.take() {
            Alarm::set(&alarm, at);
        }
    }
}

#[derive(Clone)]
enum Running {
    Account(Rc<AccountState>),
    Bucket(Rc<BucketState>),
    Table(Rc<TableState>),
    Warehouse(Rc<WarehouseState>),
}

pub(crate) struct World {
    pub(crate) services: Rc<Services>,
    pub(crate) blobs: Rc<MemoryBlobs>,
    pub(crate) faults: Rc<Faults>,
    pub(crate) log: Rc<RefCell<Vec<Value>>>,
    time: Rc<Cell<i64>>,
    disks: RefCell<HashMap<Target, Disk>>,
    running: RefCell<HashMap<Target, Running>>,
}

#[async_trait(?Send)]
impl Link for Weak<World> {
    async fn send(&self, target: Target, message: Vec<u8>) -> Result<Vec<u8>> {
        let world = self.upgrade().unwrap();
        let effect = async {
            match world.object(target) {
                Running::Account(account) => account.handle(&message).await,
                Running::Bucket(bucket) => bucket.handle(&message).await,
                Running::Warehouse(warehouse) => warehouse.handle(&message).await,
                Running::Table(table) => table.handle(&message),
            }
        };
        world.faults.call(effect).await
    }
}

impl World {
    pub(crate) fn new(settings: &[(&str, &str)]) -> Rc<Self> {
        let (time, faults) = (Rc::new(Cell::new(START)), Rc::<Faults>::default());
        let log = Rc::<RefCell<Vec<Value>>>::default();
        let blobs = Rc::new(MemoryBlobs {
            stored: RefCell::default(),
            uploads: RefCell::default(),
            faults: faults.clone(),
            clock: time.clone(),
        });
        Rc::new_cyclic(|world: &Weak<Self>| {
            let services = Services::new(
                try_settings(settings).unwrap(),
                blobs.clone(),
                time.clone(),
                Rc::new(super::crypto::NativeCrypto),
                Rc::new(world.clone()),
                log.clone(),
            );
            Self {
                services,
                blobs,
                faults,
                log,
                time,
                disks: RefCell::default(),
                running: RefCell::default(),
            }
        })
    }

    fn object(&self, target: Target) -> Running {
        let Disk { sql, alarm } = self.disks.borrow_mut().entry(target).or_default().clone();
        let (services, sql, alarm) = (self.services.clone(), Box::new(sql), Box::new(alarm));
        let start = || match target {
            Target::Account => {
                Running::Account(Rc::new(AccountState::open(services, sql).unwrap()))
            }
            Target::Warehouse(_) => Running::Warehouse(WarehouseState::open(services, sql)),
            Target::Table(_) => {
                Running::Table(Rc::new(TableState::open(self.isolate(), sql, alarm).unwrap()))
            }
            Target::Bucket(_) => {
                Running::Bucket(BucketState::open(self.isolate(), sql, alarm).unwrap())
            }
        };
        self.running.borrow_mut().entry(target).or_insert_with(start).clone()
    }

    /// A new isolate, which remembers nothing.
    pub(crate) fn isolate(&self) -> Isolate {
        Isolate { services: self.services.clone(), cache: Rc::default() }
    }

    /// The root's catalog, in an isolate of its own.
    pub(crate) fn catalog(&self) -> Catalog {
        Catalog::new(self.isolate(), Caller::root(&self.services.settings))
    }

    /// A warehouse that belongs to no table.
    pub(crate) fn warehouse(&self) -> Warehouse {
        Warehouse::new(
            &self.services,
            Site { id: Uuid::new_v4(), scheme: LocationScheme::S3 },
            None,
        )
    }

    pub(crate) fn keys(&self) -> Vec<String> {
        self.blobs.stored.borrow().keys().cloned().collect()
    }

    /// Loses everything that objects hold in memory.
    pub(crate) fn restart(&self) {
        self.running.borrow_mut().clear();
    }

    /// Lets time pass within an alarm.
    pub(crate) fn skip(&self, millis: i64) {
        self.time.set(self.time.get() + millis);
    }

    /// Lets time pass, and runs the alarms that fall due in it.
    pub(crate) async fn advance(&self, millis: i64) {
        let end = self.time.get() + millis;
        loop {
            let alarms = self.disks.borrow().clone().into_iter();
            let due = alarms.filter_map(|(target, disk)| Some((disk.alarm.get()?, target, disk)));
            let Some((at, target, disk)) = due.filter(|due| due.0 <= end).min_by_key(|due| due.0)
            else {
                break;
            };
            self.time.set(self.time.get().max(at));
            let object = self.object(target);
            // Like the runtime, keep the alarm until its handler has ended, in case that is killed.
            let mut retry = Rearm(disk.alarm.take().map(|at| (disk.alarm.clone(), at)));
            match object {
                Running::Account(_) | Running::Warehouse(_) => panic!("this object sets no alarm"),
                Running::Bucket(bucket) => bucket.on_alarm().await,
                Running::Table(table) => table.on_alarm().await,
            }
            retry.0 = None;
        }
        self.time.set(if millis < 0 { end } else { self.time.get().max(end) });
    }
}
