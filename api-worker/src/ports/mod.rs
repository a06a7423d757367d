//! What the service needs from the machine it runs on. `platform` supplies it from Workers, and
//! `testing` from memory and SQLite.

mod blobs;
mod body;
mod crypto;
mod http;
mod meter;
mod retry;
mod settings;
mod sql;
mod storage;
mod watch;

use std::rc::Rc;

use async_trait::async_trait;
pub(crate) use blobs::{
    Attributes, BlobInfo, BlobPage, Blobs, ByteRange, Condition, ListQuery, MIN_PART_BYTES,
    PartsUpload, SentPart, Store,
};
pub(crate) use body::{Body, Reader};
pub(crate) use crypto::{AesKey, Crypto, Nonce};
use edge_tables_shared::Result;
pub(crate) use http::{
    Head, Query, Response, http_date, percent_decode, percent_encode, percent_encode_path,
};
pub(crate) use meter::{Meter, Usage};
pub(crate) use retry::{Backoff, until_uninterrupted};
pub(crate) use settings::{Secret, Settings};
pub(crate) use sql::{Db, Json, Sql, params};
pub(crate) use storage::{HELD_BYTES, Storage};
use uuid::Uuid;

pub(crate) const SECOND_MS: i64 = 1000;
pub(crate) const MINUTE_MS: i64 = 60 * SECOND_MS;
pub(crate) const HOUR_MS: i64 = 60 * MINUTE_MS;
pub(crate) const DAY_MS: i64 = 24 * HOUR_MS;

/// Wall time, in milliseconds since 1970.
#[async_trait(?Send)]
pub(crate) trait Clock {
    fn now(&self) -> i64;
    async fn sleep(&self, millis: u32);
}

/// A Durable Object's one alarm.
pub(crate) trait Alarm {
    /// Replaces the alarm. This becomes durable together with the SQL just before it.
    fn set(&self, at: i64);
}

/// A Durable Object.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Account,
    Bucket(Uuid),
    Table(Uuid),
    Warehouse(Uuid),
}

/// Carries a message to a Durable Object. It fails as `Busy` if the object is overloaded and has not
/// got the message, and as `Interrupted` if another try may pass.
#[async_trait(?Send)]
pub(crate) trait Link {
    async fn send(&self, target: Target, message: Vec<u8>) -> Result<Vec<u8>>;
}

/// Where structured log lines go.
pub(crate) trait Log {
    fn write(&self, line: &serde_json::Value);
}

/// The ports that the stateless Worker and the Durable Objects all have.
#[derive(Clone)]
pub(crate) struct Services {
    pub(crate) settings: Rc<Settings>,
    pub(crate) blobs: Rc<Storage>,
    pub(crate) clock: Rc<dyn Clock>,
    pub(crate) crypto: Rc<dyn Crypto>,
    link: Rc<dyn Link>,
    pub(crate) log: Rc<dyn Log>,
    pub(crate) meter: Rc<Meter>,
}

impl Services {
    pub(crate) fn new(
        settings: Settings,
        store: Rc<dyn Store>,
        clock: Rc<dyn Clock>,
        crypto: Rc<dyn Crypto>,
        link: Rc<dyn Link>,
        log: Rc<dyn Log>,
    ) -> Rc<Self> {
        let meter = Rc::<Meter>::default();
        let blobs = Rc::new(Storage { store, clock: clock.clone(), meter: meter.clone() });
        Rc::new(Self { settings: Rc::new(settings), blobs, clock, crypto, link, log, meter })
    }

    /// The same ports with a meter of their own, for one piece of an object's work.
    pub(crate) fn metered(&self) -> Rc<Self> {
        let meter = Rc::<Meter>::default();
        let blobs = Rc::new(Storage { meter: meter.clone(), ..(*self.blobs).clone() });
        Rc::new(Self { blobs, meter, ..self.clone() })
    }

    /// Sends a message once.
    pub(crate) async fn send(&self, target: Target, message: Vec<u8>) -> Result<Vec<u8>> {
        self.meter.objects.measure(&*self.clock, self.link.send(target, message)).await
    }

    /// The time by which ages are judged in the background. Tests can move it.
    pub(crate) fn maintenance_now(&self) -> i64 {
        self.clock.now() + self.settings.maintenance_offset_ms
    }
}
