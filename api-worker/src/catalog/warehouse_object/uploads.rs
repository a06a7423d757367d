//! The records of unfinished multipart uploads. Every operation can be repeated.

use edge_tables_shared::{Error, ErrorKind, Result, refuse};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Visit, implied::oldest_implied_id};
use crate::{
    catalog::rpc::{self, Operation},
    ports::{Attributes, DAY_MS, Db, Json, PartsUpload, SentPart, Store, Target, params},
    warehouse::{Key, Warehouse},
};

/// Each may need a call to R2.
const REMOVED_AT_ONCE: usize = 200;

pub(crate) fn no_such_upload() -> Error {
    ErrorKind::NoSuchUpload
        .because("The upload does not exist. It may have been completed or aborted.")
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct UploadName {
    pub(crate) id: Uuid,
    pub(crate) key: Key,
    /// The upload that the id stands for if it has no record.
    pub(crate) implied: Option<Upload>,
}

/// Whether an upload's large parts go straight into a multipart upload of R2's.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Route {
    /// Part 1 decides.
    Undecided,
    /// None does.
    Separate,
    /// Those of this size do.
    Direct { r2: PartsUpload, part_size: u64 },
    /// R2 is to join the whole file. `choice` tells which parts a completion chose.
    Joining { r2: PartsUpload, choice: String },
    /// R2 cannot join the file, so its parts are being fetched back, in this order.
    Recalling { r2: PartsUpload, part_size: u64, parts: Vec<SentPart> },
    /// They are in the blob [`Place::RECALLED`].
    Recalled,
}

impl Route {
    /// Whether the upload may have put an interim file under its key.
    pub(crate) fn may_use_key(&self) -> bool {
        !matches!(self, Self::Undecided | Self::Separate)
    }

    fn r2(&self) -> Option<&PartsUpload> {
        match self {
            Self::Direct { r2, .. } | Self::Joining { r2, .. } | Self::Recalling { r2, .. } => {
                Some(r2)
            }
            Self::Undecided | Self::Separate | Self::Recalled => None,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Upload {
    pub(crate) started_at: i64,
    /// What the file will be stored with.
    pub(crate) attributes: Json<Attributes>,
    pub(crate) route: Json<Route>,
}

/// Where a part's bytes are.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Place {
    /// In this object.
    Held,
    /// In a blob whose name is never used again.
    Blob(String),
    /// In R2's multipart upload, with this ETag of R2's.
    Direct(String),
    /// In the blob [`Place::RECALLED`], from this offset.
    Recalled(u64),
}

impl Place {
    pub(crate) const RECALLED: &str = "recalled";
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(crate) number: u16,
    pub(crate) size: u64,
    pub(crate) etag: String,
    pub(crate) uploaded: i64,
    pub(crate) place: Place,
    /// For a part that cannot be read again: those that it was found to have, by header.
    pub(crate) checksums: Vec<(String, String)>,
}

impl Part {
    pub(crate) fn as_sent(&self) -> Option<SentPart> {
        let Place::Direct(etag) = &self.place else { return None };
        Some(SentPart { number: self.number, etag: etag.clone() })
    }

    fn into_blob(self) -> Option<String> {
        if let Place::Blob(name) = self.place { Some(name) } else { None }
    }
}

impl UploadName {
    fn find(&self, visit: &Visit) -> Result<Upload> {
        if visit.state.completed.borrow().iter().any(|name| name.id == self.id) {
            return Err(no_such_upload());
        }
        let query = "SELECT started_at, attributes, route FROM uploads WHERE id = ? AND key = ?";
        let db = visit.db()?;
        match (db.first(query, params![self.id, self.key])?, &self.implied) {
            (Some(upload), _) => Ok(upload),
            (None, Some(upload))
                if !db.exists("SELECT 1 FROM ended WHERE id = ?", params![self.id])? =>
            {
                Ok(upload.clone())
            }
            (None, _) => Err(no_such_upload()),
        }
    }

    /// Tells whether it had no record yet.
    fn record(&self, db: &Db, upload: &Upload) -> Result<bool> {
        db.exists(
            "INSERT OR IGNORE INTO uploads VALUES (?, ?, ?, ?, ?) RETURNING id",
            params![self.id, self.key, upload.started_at, upload.attributes, upload.route],
        )
    }

    pub(super) fn forget(&self, db: &Db, now: i64) -> Result<()> {
        db.run("DELETE FROM uploads WHERE id = ?", params![self.id])?;
        if self.implied.is_some() {
            db.run("DELETE FROM ended WHERE id < ?", params![oldest_implied_id(now)])?;
            db.run("INSERT OR IGNORE INTO ended VALUES (?)", params![self.id])?;
        }
        Ok(())
    }

    fn parts(&self, db: &Db, after: u16, limit: usize) -> Result<Vec<Part>> {
        #[derive(Deserialize)]
        struct Row {
            part: Json<Part>,
        }
        let rows: Vec<Row> = db.all(
            "SELECT part FROM parts WHERE upload = ? AND number > ? ORDER BY number LIMIT ?",
            params![self.id, after, limit],
        )?;
        Ok(rows.into_iter().map(|row| row.part.0).collect())
    }

    fn put_part(&self, db: &Db, part: &Part, held: Option<&str>) -> Result<()> {
        db.run(
            "REPLACE INTO parts VALUES (?, ?, ?, ?)",
            params![self.id, part.number, Json(part), held],
        )
    }

    fn is_key_taken(&self, db: &Db) -> Result<bool> {
        db.exists(
            "SELECT 1 FROM uploads WHERE key = ? AND route NOT IN (?, ?)",
            params![self.key, Json(Route::Undecided), Json(Route::Separate)],
        )
    }

    fn set_route(&self, db: &Db, route: &Route) -> Result<()> {
        db.run("UPDATE uploads SET route = ? WHERE id = ?", params![Json(route), self.id])
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StartUpload {
    pub(crate) name: UploadName,
    pub(crate) upload: Upload,
    /// Those that it has from an earlier format.
    pub(crate) parts: Vec<Part>,
}

impl Operation<Visit> for StartUpload {
    type Reply = ();

    async fn run(self, visit: &Visit) -> Result<()> {
        let (Self { name, upload, parts }, db) = (self, visit.db_to_write()?);
        db.transaction(|| {
            let is_new = name.record(db, &upload)?;
            parts.iter().filter(|_| is_new).try_for_each(|part| name.put_part(db, part, None))
        })
    }
}

/// An upload, with up to `limit` of the parts that are numbered above `after`.
#[derive(Serialize, Deserialize)]
pub(crate) struct GetUpload {
    pub(crate) name: UploadName,
    pub(crate) after: u16,
    pub(crate) limit: usize,
    pub(crate) with_held: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Found {
    pub(crate) upload: Upload,
    pub(crate) parts: Vec<Part>,
    /// The bytes of a part that is held, in base64.
    pub(crate) held: Option<String>,
}

impl Operation<Visit> for GetUpload {
    type Reply = Found;

    async fn run(self, visit: &Visit) -> Result<Found> {
        let (Self { name, after, limit, with_held }, db) = (self, visit.db()?);
        let (upload, parts) = (name.find(visit)?, name.parts(db, after, limit)?);
        let is_held = with_held && parts.first().is_some_and(|part| part.place == Place::Held);
        let query = "SELECT held AS value FROM parts WHERE upload = ? AND number = 1";
        let held = if is_held { db.value(query, params![name.id])? } else { None };
        Ok(Found { upload, parts, held })
    }
}

/// Gives the name of the blob that the part replaces.
#[derive(Serialize, Deserialize)]
pub(crate) struct AddPart {
    pub(crate) name: UploadName,
    pub(crate) part: Part,
    /// Its bytes in base64, if it is to be held.
    pub(crate) held: Option<String>,
}

impl Operation<Visit> for AddPart {
    type Reply = Option<String>;

    async fn run(self, visit: &Visit) -> Result<Option<String>> {
        let (Self { name, part, held }, db) = (self, visit.db_to_write()?);
        let upload = name.find(visit)?;
        if matches!(part.place, Place::Direct(_)) && !matches!(upload.route.0, Route::Direct { .. })
        {
            refuse!(Busy, "The upload began to complete meanwhile. Send the part again.");
        }
        let next = name.parts(db, part.number.saturating_sub(1), 1)?.pop();
        let old = next.filter(|old| old.number == part.number && old.place != part.place);
        name.record(db, &upload)?;
        name.put_part(db, &part, held.as_deref())?;
        Ok(old.and_then(Part::into_blob))
    }
}

/// Changes an upload's route if it is still `from`, and gives the route that it has now.
#[derive(Serialize, Deserialize)]
pub(crate) struct ChangeRoute {
    pub(crate) name: UploadName,
    pub(crate) from: Route,
    pub(crate) to: Route,
}

impl Operation<Visit> for ChangeRoute {
    type Reply = Route;

    async fn run(self, visit: &Visit) -> Result<Route> {
        let (Self { name, from, mut to }, db) = (self, visit.db_to_write()?);
        let now = visit.services.clock.now();
        db.transaction(|| {
            let upload = name.find(visit)?;
            if upload.route.0 != from {
                return Ok(upload.route.0);
            }
            name.record(db, &upload)?;
            match (&from, &mut to) {
                // R2 joins without a condition, so of the uploads to one key only one may use it.
                (_, Route::Direct { .. }) if name.is_key_taken(db)? => to = Route::Separate,
                (_, Route::Joining { .. }) => {
                    db.run("DELETE FROM joined_whole WHERE at < ?", params![now - DAY_MS])?;
                    db.run("INSERT INTO joined_whole VALUES (?, ?)", params![name.id, now])?;
                }
                // The caller may not have seen the latest.
                (_, Route::Recalling { parts, .. }) => {
                    let all = name.parts(db, 0, u16::MAX.into())?;
                    *parts = all.iter().filter_map(Part::as_sent).collect();
                }
                (Route::Recalling { part_size, parts, .. }, _) => {
                    for mut part in name.parts(db, 0, u16::MAX.into())? {
                        let sent = part.as_sent();
                        if let Some(at) = parts.iter().position(|each| Some(each) == sent.as_ref())
                        {
                            part.place = Place::Recalled(at as u64 * part_size);
                            name.put_part(db, &part, None)?;
                        }
                    }
                }
                _ => {}
            }
            name.set_route(db, &to)?;
            Ok(to)
        })
    }
}

/// Whether what R2 joined of an upload was its whole file, and not parts to be fetched back.
#[derive(Serialize, Deserialize)]
pub(crate) struct WasJoinedWhole(pub(crate) Uuid);

impl Operation<Visit> for WasJoinedWhole {
    type Reply = bool;

    async fn run(self, visit: &Visit) -> Result<bool> {
        visit.db()?.exists("SELECT 1 FROM joined_whole WHERE id = ?", params![self.0])
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Ending {
    Aborted,
    /// Its parts were copied into the file.
    Copied,
    /// R2 has joined the file, which ended its own upload too.
    Joined,
}

/// Forgets an upload, if it exists, and gives the names of its blobs.
#[derive(Serialize, Deserialize)]
pub(crate) struct EndUpload(pub(crate) UploadName, pub(crate) Ending);

impl Operation<Visit> for EndUpload {
    type Reply = Vec<String>;

    async fn run(self, visit: &Visit) -> Result<Vec<String>> {
        let Self(name, ending) = self;
        let route = match name.find(visit) {
            Err(error) if error.kind == ErrorKind::NoSuchUpload => return Ok(Vec::new()),
            found => found?.route.0,
        };
        let parts = name.parts(visit.db()?, 0, u16::MAX.into())?;
        let is_recalled = matches!(route, Route::Recalling { .. } | Route::Recalled);
        let blobs = parts.into_iter().filter_map(Part::into_blob);
        let blobs: Vec<_> = blobs.chain(is_recalled.then(|| Place::RECALLED.to_owned())).collect();
        if ending == Ending::Copied && blobs.is_empty() && !route.may_use_key() {
            visit.state.completed.borrow_mut().push(name);
            return Ok(blobs);
        }
        name.forget(visit.db_to_write()?, visit.services.clock.now())?;
        if let Some(r2) = route.r2().filter(|_| ending != Ending::Joined) {
            // R2 gives up an upload by itself after a week.
            _ = visit.services.blobs.abort_parts(r2).await;
        }
        Ok(blobs)
    }
}

/// Ends some uploads that began before `cutoff`, and leaves their blobs to the caller. Gives their
/// number, and whether others are left.
#[derive(Serialize, Deserialize)]
pub(super) struct RemoveStaleUploads {
    cutoff: i64,
    dry_run: bool,
}

impl Operation<Visit> for RemoveStaleUploads {
    type Reply = (u64, bool);

    async fn run(self, visit: &Visit) -> Result<(u64, bool)> {
        let stale: Vec<UploadName> = visit.db_to_write()?.all(
            "SELECT id, key FROM uploads WHERE started_at < ? LIMIT ?",
            params![self.cutoff, REMOVED_AT_ONCE],
        )?;
        let count = stale.len() as u64;
        for mut name in stale.into_iter().filter(|_| !self.dry_run) {
            // Its id may imply it, so its end goes on record.
            name.implied = name.find(visit).ok();
            EndUpload(name, Ending::Aborted).run(visit).await?;
        }
        Ok((count, visit.db()?.exists("SELECT 1 FROM uploads LIMIT 1", &[])?))
    }
}

/// For a warehouse whose files are being purged. Tells whether nothing is left.
#[derive(Serialize, Deserialize)]
pub(crate) struct EraseUploads;

impl Operation<Visit> for EraseUploads {
    type Reply = bool;

    async fn run(self, visit: &Visit) -> Result<bool> {
        let every = RemoveStaleUploads { cutoff: 1 << 52, dry_run: false };
        let (_, has_more) = every.run(visit).await?;
        if !has_more {
            visit.erase();
        }
        Ok(!has_more)
    }
}

impl Warehouse {
    /// Ends uploads and deletes parts from before `cutoff`. Gives the number of those uploads, and
    /// whether any others may be left.
    pub(crate) async fn remove_stale_uploads(
        &self,
        cutoff: i64,
        dry_run: bool,
    ) -> Result<(u64, bool)> {
        let remove = RemoveStaleUploads { cutoff, dry_run };
        let (ended, has_more) =
            rpc::call(self.services(), Target::Warehouse(self.id), (), &remove).await?;
        let (marked, has_parts) = self.remove_stale_parts(cutoff, dry_run).await?;
        Ok((ended + marked, has_more || has_parts))
    }
}
