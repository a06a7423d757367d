//! Where the parts of a multipart upload go, so that few calls are made and few bytes written twice.
//!
//! | Part | Kept | On completion |
//! |---|---|---|
//! | A small first one | In the warehouse object | Put |
//! | A large first one, and those of its size | In a multipart upload of R2's | Joined by R2 |
//! | Any other | As a blob | Copied |

mod direct;
mod joining;
#[cfg(test)]
mod tests;

use std::{cell::RefCell, rc::Rc};

use base64::{Engine, prelude::BASE64_STANDARD};
pub(super) use direct::is_claim;
use edge_tables_shared::{ErrorKind, Result};
use futures::TryStreamExt;
pub(super) use joining::{Choice, Chosen};
use md5::{Digest, Md5};
use uuid::Uuid;

use super::{attributes, payload::Payload, request::Files};
use crate::{
    catalog::{
        Named, Operation,
        warehouse_object::{
            AddPart, EndUpload, Ending, Found, GetUpload, Part, Place, Route, StartUpload, Upload,
            UploadName, Visit, implied_start, new_implied_id, no_such_upload,
        },
    },
    ports::{Attributes, Body, HELD_BYTES, Json, MIN_PART_BYTES, PartsUpload, Store},
    warehouse::{HIGHEST_PART_NUMBER, Key, Parts},
};

/// The attribute of a file that holds the id of the upload that made it.
const ID_ATTRIBUTE: &str = "upload-id";

/// Marks an upload that was started as create-only. OSS clients may say so at either end.
pub(super) const CREATE_ONLY: &str = "create-only";

const MAX_UNMEASURED_BYTES: usize = 8 << 20;

/// An upload, which need not exist.
#[derive(Clone)]
pub(super) struct Uploading {
    files: Files,
    pub(super) name: UploadName,
}

impl Files {
    fn new_upload(&self, key: &Key, attributes: Attributes, started_at: i64) -> Upload {
        // R2 can neither encrypt parts as one file, nor join them on a condition or under a lock.
        let may_go_direct = self.warehouse.table_key().is_none()
            && !attributes.contains_key(CREATE_ONLY)
            && !key.is_metadata();
        let route = if may_go_direct { Route::Undecided } else { Route::Separate };
        Upload { started_at, attributes: Json(attributes), route: Json(route) }
    }

    pub(super) async fn start_upload(
        &self,
        key: Key,
        attributes: Attributes,
        has_checksum_of_whole: bool,
    ) -> Result<Uuid> {
        self.warehouse.check_table_key().await?;
        let now = self.catalog.services().clock.now();
        if !has_checksum_of_whole && attributes::are_default(&attributes) {
            return Ok(new_implied_id(self.warehouse.id, &key, now));
        }
        let mut upload = self.new_upload(&key, attributes, now);
        if has_checksum_of_whole {
            upload.route.0 = Route::Separate;
        }
        let name = UploadName { id: Uuid::new_v4(), key, implied: None };
        let start = StartUpload { name, upload, parts: Vec::new() };
        self.catalog.on_warehouse(self.warehouse.id, &start).await.map(|()| start.name.id)
    }

    pub(super) fn uploading(&self, key: Key, id: &str) -> Result<Uploading> {
        let id = id.parse().map_err(|_| no_such_upload())?;
        let start = implied_start(id, self.warehouse.id, &key, self.catalog.services().clock.now());
        let implied = start.map(|start| self.new_upload(&key, Attributes::new(), start));
        Ok(Uploading { files: self.clone(), name: UploadName { id, key, implied } })
    }
}

impl Uploading {
    fn blobs(&self) -> Parts {
        self.files.warehouse.parts_of(self.name.id)
    }

    async fn ask<O: Operation<Visit> + Named>(&self, operation: &O) -> Result<O::Reply> {
        let ask =
            async || self.files.catalog.on_warehouse(self.files.warehouse.id, operation).await;
        match ask().await {
            Err(error) if error.kind == ErrorKind::NoSuchUpload && self.name.implied.is_none() => {
                if self.adopt().await? {
                    ask().await
                } else {
                    Err(error)
                }
            }
            outcome => outcome,
        }
    }

    /// Takes over an upload from before format 0.3.0, if this is one.
    async fn adopt(&self) -> Result<bool> {
        let Some((marker, blobs)) = self.blobs().marked(&self.name.key).await? else {
            return Ok(false);
        };
        let parts = blobs.into_iter().filter_map(|blob| {
            Some(Part {
                number: blob.key.parse().ok()?,
                size: blob.size,
                etag: blob.etag,
                uploaded: blob.uploaded,
                place: Place::Blob(blob.key),
                checksums: Vec::new(),
            })
        });
        let start = StartUpload {
            name: self.name.clone(),
            upload: Upload {
                started_at: marker.uploaded,
                attributes: Json(marker.attributes),
                route: Json(Route::Separate),
            },
            parts: parts.collect(),
        };
        self.files.catalog.on_warehouse(self.files.warehouse.id, &start).await?;
        self.blobs().delete_marker().await.map(|()| true)
    }

    /// With up to `limit` of the parts that are numbered above `after`.
    pub(super) async fn find(&self, after: u16, limit: usize) -> Result<Found> {
        self.ask(&GetUpload { name: self.name.clone(), after, limit, with_held: false }).await
    }

    async fn find_all(&self) -> Result<Found> {
        let name = self.name.clone();
        self.ask(&GetUpload { name, after: 0, limit: HIGHEST_PART_NUMBER, with_held: true }).await
    }

    pub(super) async fn put_part(&self, number: u16, mut payload: Payload) -> Result<Part> {
        if payload.body.length().is_none() {
            let what = "A part without a Content-Length";
            payload.body = payload.body.collect(what, MAX_UNMEASURED_BYTES).await?.into();
        }
        let size = payload.body.length().unwrap_or(0);
        let direct =
            if size < MIN_PART_BYTES as u64 { None } else { self.route_for(number, size).await? };
        let (mut held, mut checksums) = (None, Vec::new());
        let (place, etag) = if let Some(r2) = direct {
            let (sent, md5) = self.send_direct(&r2, number, payload.body).await?;
            checksums = payload.receipt.checksums();
            checksums.push(("x-amz-checksum-md5".to_owned(), BASE64_STANDARD.encode(&md5)));
            (Place::Direct(sent), hex::encode(md5))
        } else if number == 1 && size <= HELD_BYTES as u64 {
            let plain = payload.body.collect("The part", HELD_BYTES).await?;
            let sealed = self.blobs().seal(plain).await?;
            held = Some(BASE64_STANDARD.encode(&sealed));
            (Place::Held, hex::encode(Md5::digest(sealed)))
        } else {
            let name = format!("{number:05}-{}", Uuid::new_v4().simple());
            let blob = self.blobs().put(&name, payload.body).await?;
            (Place::Blob(name), blob.etag)
        };
        let uploaded = self.files.catalog.services().clock.now();
        let part = Part { number, size, etag, uploaded, place, checksums };
        let add = AddPart { name: self.name.clone(), part, held };
        let outcome = self.ask(&add).await;
        let unused = match (&outcome, &add.part.place) {
            (Ok(replaced), _) => replaced.as_slice(),
            (Err(error), Place::Blob(own)) if error.is_refusal() => std::slice::from_ref(own),
            (Err(_), _) => &[],
        };
        self.blobs().discard(unused).await;
        outcome.map(|_| add.part)
    }

    /// Gives R2's ETag for the part, which need not be its MD5, and its MD5.
    async fn send_direct(
        &self,
        r2: &PartsUpload,
        number: u16,
        body: Body,
    ) -> Result<(String, Vec<u8>)> {
        let md5 = Rc::<RefCell<Md5>>::default();
        let (length, seen) = (body.length(), md5.clone());
        let chunks = body.into_stream().inspect_ok(move |chunk| seen.borrow_mut().update(chunk));
        let blobs = &self.files.catalog.services().blobs;
        let sent = blobs.put_part(r2, number, Body::new(length, chunks)).await?;
        Ok((sent.etag, md5.take().finalize().to_vec()))
    }

    pub(super) async fn abort(&self) -> Result<()> {
        let route = self.find(0, 0).await?.upload.route.0;
        self.end(Ending::Aborted).await?;
        if route.may_use_key() { self.delete_interim_file().await } else { Ok(()) }
    }

    async fn end(&self, ending: Ending) -> Result<()> {
        let blobs = self.ask(&EndUpload(self.name.clone(), ending)).await?;
        self.blobs().discard(&blobs).await;
        Ok(())
    }

    fn attributes_of_file(&self, upload: &Upload) -> Attributes {
        let mut attributes = upload.attributes.0.clone();
        attributes.remove(CREATE_ONLY);
        attributes.insert(ID_ATTRIBUTE.to_owned(), self.name.id.to_string());
        attributes
    }
}
