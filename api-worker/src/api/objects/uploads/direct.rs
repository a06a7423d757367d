//! Large parts that go straight into a multipart upload of R2's, and so are written once.
//!
//! R2 joins only parts of one size, under the file's own key, and on no condition. Whether that
//! will do is known only on completion, so the key may hold an *interim file* for a while:
//!
//! - Parts that R2 cannot join with the rest can be read in no other way than by joining them
//!   alone. They are then copied to a blob, and the key is freed again.
//! - A completion that must not overwrite first claims the key with an empty file.

use std::ops::Range;

use edge_tables_shared::{Error, ErrorKind, Result, refuse};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{Choice, ID_ATTRIBUTE, Uploading, joining::held_bytes};
use crate::{
    api::digest::display_name,
    catalog::{
        bucket::DeleteIfSame,
        warehouse_object::{ChangeRoute, Found, Place, Route, Upload, WasJoinedWhole},
    },
    ports::{Backoff, BlobInfo, Body, Condition, PartsUpload, SentPart, Store},
    warehouse::check_size,
};

/// Has one of the next two values on a file that may be an interim one.
const STAGE_ATTRIBUTE: &str = "upload-stage";
const CLAIM: &str = "claim";
const JOINED: &str = "joined";

/// Parts are sent side by side, and the others wait this many times for part 1 to decide.
const WAITS_FOR_FIRST_PART: usize = 4;

impl Choice {
    /// Whether R2 can join it, and all that is claimed of it can be checked without its bytes.
    fn can_be_joined(&self, part_size: u64) -> Result<bool> {
        let mut is_checked = self.of_whole.is_empty();
        for (part, claims) in self.parts.iter().filter(|(part, _)| part.as_sent().is_some()) {
            for (header, claimed) in claims {
                match part.checksums.iter().find(|(name, _)| name == header) {
                    Some((_, known)) if known != claimed => refuse!(
                        BadDigest,
                        "Part {} does not match its {} digest.",
                        part.number,
                        display_name(header)
                    ),
                    known => is_checked &= known.is_some(),
                }
            }
        }
        let mut sizes = self.parts.iter().map(|(part, _)| part.size).rev();
        let is_last_fit = sizes.next().is_some_and(|last| last <= part_size);
        Ok(is_checked && is_last_fit && sizes.all(|size| size == part_size))
    }

    fn identity(&self) -> String {
        let named = self.parts.iter().map(|(part, _)| format!("{} {},", part.number, part.etag));
        hex::encode(named.fold(Sha256::new(), Sha256::chain_update).finalize())
    }
}

impl Uploading {
    async fn change_route(&self, from: &Route, to: Route) -> Result<Route> {
        self.ask(&ChangeRoute { name: self.name.clone(), from: from.clone(), to }).await
    }

    /// The multipart upload of R2's into which a large part is to go, if any.
    pub(super) async fn route_for(&self, number: u16, size: u64) -> Result<Option<PartsUpload>> {
        let (mut backoff, mut waits) = (Backoff::new(&*self.files.catalog.services().clock), 0);
        let route = loop {
            let Found { upload, parts, .. } = self.find(number.saturating_sub(1), 1).await?;
            // R2 would lose the earlier part even if this one fails.
            let is_replacing = parts.iter().any(|part| part.number == number);
            if is_replacing || check_size(size.saturating_mul(number.into())).is_err() {
                return Ok(None);
            }
            match upload.route.0 {
                Route::Undecided if number == 1 => break self.decide(&upload, size).await?,
                Route::Undecided if waits < WAITS_FOR_FIRST_PART => {
                    waits += 1;
                    _ = backoff.after(Error::internal("Part 1 has not come.")).await;
                }
                Route::Undecided => {
                    break self.change_route(&Route::Undecided, Route::Separate).await?;
                }
                route => break route,
            }
        };
        Ok(match route {
            Route::Direct { r2, part_size } if part_size == size => Some(r2),
            _ => None,
        })
    }

    async fn decide(&self, upload: &Upload, part_size: u64) -> Result<Route> {
        let (warehouse, key) = (&self.files.warehouse, &self.name.key);
        // An interim file must not take the place of one that may be in use.
        if warehouse.head(key).await?.is_some() {
            return self.change_route(&Route::Undecided, Route::Separate).await;
        }
        let mut attributes = self.attributes_of_file(upload);
        attributes.insert(STAGE_ATTRIBUTE.to_owned(), JOINED.to_owned());
        let r2 = warehouse.start_parts(key, &attributes).await?;
        let offer = Route::Direct { r2: r2.clone(), part_size };
        let route = self.change_route(&Route::Undecided, offer.clone()).await?;
        if route != offer {
            _ = self.files.catalog.services().blobs.abort_parts(&r2).await;
        }
        Ok(route)
    }

    /// Whether this upload made the file, and at what stage. A file that it copied together has none.
    fn stage_of<'a>(&self, file: &'a BlobInfo) -> Option<&'a str> {
        let is_own = file.attributes.get(ID_ATTRIBUTE)? == &self.name.id.to_string();
        is_own.then(|| file.attributes.get(STAGE_ATTRIBUTE).map_or("", String::as_str))
    }

    /// The file under the key, if this upload made it, and whether it is the finished one.
    async fn own_file(&self) -> Result<Option<(BlobInfo, bool)>> {
        let Some(file) = self.files.warehouse.head(&self.name.key).await? else { return Ok(None) };
        let is_finished = match self.stage_of(&file) {
            None => return Ok(None),
            Some(CLAIM) => false,
            Some(JOINED) => self.ask(&WasJoinedWhole(self.name.id)).await?,
            Some(_) => true,
        };
        Ok(Some((file, is_finished)))
    }

    pub(super) async fn finished_file(&self) -> Result<Option<BlobInfo>> {
        Ok(self.own_file().await?.and_then(|(file, is_finished)| is_finished.then_some(file)))
    }

    pub(super) async fn delete_interim_file(&self) -> Result<()> {
        let Some((file, false)) = self.own_file().await? else { return Ok(()) };
        let delete = DeleteIfSame { id: self.files.warehouse.id, key: self.name.key.clone(), file };
        self.files.catalog.on_record(&self.files.bucket, &delete).await
    }

    /// Takes one step toward a file that has parts in R2's upload, and gives the file if that was
    /// the last.
    pub(super) async fn advance_direct(
        &self,
        found: &Found,
        choice: &Choice,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let route = &found.upload.route.0;
        match route {
            Route::Direct { r2, part_size } if !choice.can_be_joined(*part_size)? => {
                self.check_key(condition).await?;
                let (r2, part_size) = (r2.clone(), *part_size);
                let recalling = Route::Recalling { r2, part_size, parts: Vec::new() };
                self.change_route(route, recalling).await.map(|_| None)
            }
            Route::Joining { choice: other, .. } if *other != choice.identity() => {
                refuse!(Conflict, "The upload is being completed with other parts.")
            }
            Route::Direct { r2, .. } | Route::Joining { r2, .. } => {
                self.join_whole(found, r2, choice, condition).await
            }
            Route::Recalling { r2, parts, .. } => {
                self.recall(route, r2, parts, condition).await.map(|()| None)
            }
            _ => refuse!(InvalidPart, "A part changed while the upload was completing."),
        }
    }

    /// Fails unless the condition holds of what others have put under the key. Gives what is there.
    pub(super) async fn check_key(&self, condition: &Condition) -> Result<Option<BlobInfo>> {
        let (key, file) = (&self.name.key, self.files.warehouse.head(&self.name.key).await?);
        let holds = match (condition, &file) {
            (_, Some(file)) if self.stage_of(file).is_some() => true,
            (Condition::Always, _) | (Condition::Absent, None) => true,
            (Condition::HasEtag(etag), Some(file)) => file.etag == *etag,
            _ => false,
        };
        if holds { Ok(file) } else { Err(key.unmet(condition)) }
    }

    /// Has R2 join parts under the key. Gives `None` if an earlier try has done that.
    async fn join(
        &self,
        r2: &PartsUpload,
        parts: &[SentPart],
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let (warehouse, key) = (&self.files.warehouse, &self.name.key);
        let mut old = self.check_key(condition).await?;
        if old.is_none() && *condition == Condition::Absent {
            let claim = [(ID_ATTRIBUTE, self.name.id.to_string()), (STAGE_ATTRIBUTE, CLAIM.into())];
            let claim = claim.map(|(name, value)| (name.to_owned(), value)).into();
            old = match warehouse.put(key, Body::empty(), &claim, condition).await {
                Err(error) if error.is_refusal() => self.check_key(condition).await?,
                claimed => Some(claimed?),
            };
        }
        let joined = self.files.catalog.services().blobs.join_parts(r2, parts).await?;
        if joined.is_some() && old.is_some() {
            self.files.confirm(key).await?;
        }
        Ok(joined)
    }

    async fn join_whole(
        &self,
        found: &Found,
        r2: &PartsUpload,
        choice: &Choice,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let (services, mut sent) = (self.files.catalog.services(), Vec::new());
        let (held, mut has_copied) = (held_bytes(found)?, false);
        let last = choice.parts.last().map(|(part, _)| part.number);
        for chosen @ (part, _) in &choice.parts {
            if let Some(direct) = part.as_sent() {
                sent.push(direct);
                continue;
            }
            let body = self.read(chosen, held.as_ref()).await?;
            if part.size == 0 {
                body.collect("An empty part", 0).await?;
                continue;
            }
            let body = body.pausing(services.clock.clone());
            let number =
                if last == Some(part.number) { spare_number(part.number) } else { part.number };
            sent.push(services.blobs.put_part(r2, number, body).await?);
            has_copied = true;
        }
        // A completion that is refused must leave the upload open to another choice.
        if *condition != Condition::Always {
            self.check_key(condition).await?;
        }
        let joining = Route::Joining { r2: r2.clone(), choice: choice.identity() };
        let route = &found.upload.route.0;
        if *route != joining && self.change_route(route, joining.clone()).await? != joining {
            return Ok(None);
        }
        match self.join(r2, &sent, condition).await {
            // A repeat that runs beside this one has copied the same part again.
            Err(error) if error.kind == ErrorKind::InvalidPart && has_copied => {
                services.clock.sleep(Uuid::new_v4().as_fields().0 % 1000).await;
                Ok(None)
            }
            joined => joined?.ok_or_else(lost).map(Some),
        }
    }

    async fn recall(
        &self,
        route: &Route,
        r2: &PartsUpload,
        parts: &[SentPart],
        condition: &Condition,
    ) -> Result<()> {
        self.join(r2, parts, condition).await?;
        let interim = match self.files.warehouse.get(&self.name.key, None).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => None,
            read => Some(read?).filter(|(file, _)| self.stage_of(file) == Some(JOINED)),
        };
        let Some((_, body)) = interim else {
            // Unless a repeat has come first.
            let is_stuck = self.find(0, 0).await?.upload.route.0 == *route;
            return if is_stuck { Err(lost()) } else { Ok(()) };
        };
        let clock = self.files.catalog.services().clock.clone();
        self.blobs().put(Place::RECALLED, body.pausing(clock)).await?;
        self.change_route(route, Route::Recalled).await.map(drop)
    }
}

/// A number for the copy of a last part that neither a direct part nor another copy is likely to have.
fn spare_number(own: u16) -> u16 {
    const SPARE: Range<u16> = 2000..10_000;
    own.max(SPARE.start + Uuid::new_v4().as_fields().1 % (SPARE.end - SPARE.start))
}

fn lost() -> Error {
    ErrorKind::NoSuchUpload.because("The upload's parts are gone. Upload the file again.")
}

/// Whether a file only claims its key for an upload, and so is not there for a reader.
pub(in crate::api::objects) fn is_claim(file: &BlobInfo) -> bool {
    file.attributes.get(STAGE_ATTRIBUTE).is_some_and(|stage| stage == CLAIM)
}
