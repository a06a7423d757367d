//! The warehouse object: one table's unfinished uploads. It also writes that table's metadata when
//! its bucket's object has no connection to spare. Its callers have checked all rights.

mod drafts;
mod implied;
mod uploads;

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

pub(super) use drafts::WriteDraft;
use edge_tables_shared::Result;
pub(crate) use implied::{implied_start, new_implied_id};
pub(super) use uploads::EraseUploads;
pub(crate) use uploads::{
    AddPart, ChangeRoute, EndUpload, Ending, Found, GetUpload, Part, Place, Route, StartUpload,
    Upload, UploadName, WasJoinedWhole, no_such_upload,
};

use self::uploads::RemoveStaleUploads;
use super::rpc::{self, Message, operations};
use crate::ports::{Db, Services, Sql};

const MIGRATIONS: &[&[&str]] = &[FIRST];

const FIRST: &[&str] = &[
    "CREATE TABLE uploads (
        id TEXT PRIMARY KEY,
        key TEXT NOT NULL,
        started_at INTEGER NOT NULL,
        attributes TEXT NOT NULL,
        route TEXT NOT NULL
    ) WITHOUT ROWID",
    // `held` has the bytes of a small first part in base64, encrypted if the table is.
    "CREATE TABLE parts (
        upload TEXT NOT NULL,
        number INTEGER NOT NULL,
        part TEXT NOT NULL,
        held TEXT,
        PRIMARY KEY (upload, number)
    ) WITHOUT ROWID",
    "CREATE TRIGGER parts_die_with_upload AFTER DELETE ON uploads
        BEGIN DELETE FROM parts WHERE upload = old.id; END",
    // Uploads that have ended, while their ids would still imply them.
    "CREATE TABLE ended (id TEXT PRIMARY KEY) WITHOUT ROWID",
    // The last day's uploads whose file R2 joined by itself, for a completion that is repeated.
    "CREATE TABLE joined_whole (id TEXT PRIMARY KEY, at INTEGER NOT NULL) WITHOUT ROWID",
    "CREATE INDEX joined_whole_by_age ON joined_whole (at)",
];

const LOOSE_MS: u32 = 500;

pub(crate) struct WarehouseState {
    services: Rc<Services>,
    db: Db,
    /// The object takes no storage until it is needed for an upload.
    is_migrated: Cell<bool>,
    /// Completed uploads whose records are yet to go. That rides on the next write, since each write
    /// is waited for. If it is lost, the upload is left for file removal to end.
    completed: RefCell<Vec<UploadName>>,
}

/// One operation's view of the object.
pub(crate) struct Visit {
    state: Rc<WarehouseState>,
    services: Rc<Services>,
}

operations!(Visit:
    StartUpload, GetUpload, AddPart, ChangeRoute, WasJoinedWhole, EndUpload,
    RemoveStaleUploads, EraseUploads, WriteDraft,
);

impl WarehouseState {
    pub(crate) fn open(services: Rc<Services>, sql: Box<dyn Sql>) -> Rc<Self> {
        let db = Db::unmigrated(sql);
        Rc::new(Self { services, db, is_migrated: Cell::new(false), completed: RefCell::default() })
    }

    pub(crate) async fn handle(self: &Rc<Self>, message: &[u8]) -> Result<Vec<u8>> {
        let visit = Visit { state: self.clone(), services: self.services.metered() };
        rpc::serve(&visit.services, message, async |message: Message<'_, (), _>| {
            dispatch(&visit, message.name, message.arguments).await
        })
        .await
    }

    /// Work to leave running after a message, for what no later write takes along.
    pub(crate) fn loose_ends(self: &Rc<Self>) -> Option<impl Future<Output = ()> + use<>> {
        let state = self.clone();
        (!self.completed.borrow().is_empty()).then_some(async move {
            state.services.clock.sleep(LOOSE_MS).await;
            _ = state.forget_completed();
        })
    }

    fn forget_completed(&self) -> Result<()> {
        let now = self.services.clock.now();
        self.completed.take().iter().try_for_each(|name| name.forget(&self.db, now))
    }
}

impl Visit {
    fn db(&self) -> Result<&Db> {
        if !self.state.is_migrated.get() {
            self.state.db.migrate(MIGRATIONS)?;
            self.state.is_migrated.set(true);
        }
        Ok(&self.state.db)
    }

    fn db_to_write(&self) -> Result<&Db> {
        self.state.forget_completed()?;
        self.db()
    }

    fn erase(&self) {
        self.state.db.erase();
        self.state.is_migrated.set(false);
    }
}
