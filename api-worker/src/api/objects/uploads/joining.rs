//! Making an upload's file from the parts that its client chose.

use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result};
use futures::{StreamExt, TryStreamExt, stream};

use super::{CREATE_ONLY, Uploading};
use crate::{
    api::digest::{Checksums, Expectations},
    catalog::warehouse_object::{Ending, Found, Part, Place, Route},
    ports::{BlobInfo, Body, Condition, until_uninterrupted},
    warehouse::check_size,
};

/// Each step of a route, and some for completions that overtake each other.
const MAX_ROUNDS: usize = 8;

/// A part of the file, and the checksums that the client claims for it.
pub(in crate::api::objects) type Chosen = (Part, Checksums);

/// The file that a client asks for.
pub(in crate::api::objects) struct Choice {
    pub(in crate::api::objects) parts: Vec<Chosen>,
    pub(in crate::api::objects) of_whole: Checksums,
}

impl Choice {
    pub(super) fn size(&self) -> u64 {
        self.parts.iter().map(|(part, _)| part.size).sum()
    }
}

pub(super) fn held_bytes(found: &Found) -> Result<Option<Bytes>> {
    let decode = |text| BASE64_STANDARD.decode(text).map(Bytes::from).map_err(Error::internal);
    found.held.as_ref().map(decode).transpose()
}

impl Uploading {
    /// `choose` picks from the parts that there are. A repeat gives the same file.
    pub(in crate::api::objects) async fn complete(
        &self,
        choose: impl Fn(&[Part]) -> Result<Choice>,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        let clock = &*self.files.catalog.services().clock;
        let attempt = async || match self.make_file(&choose, condition).await {
            // A client whose first attempt timed out must not be told that its file is lost.
            Err(error) => Ok((self.finished_file().await?.ok_or(error)?, Ending::Copied)),
            made => made,
        };
        let (file, ending) = until_uninterrupted(clock, attempt).await?;
        // The file stands whether or not this works.
        _ = self.end(ending).await;
        Ok(file)
    }

    async fn make_file(
        &self,
        choose: impl Fn(&[Part]) -> Result<Choice>,
        condition: &Condition,
    ) -> Result<(BlobInfo, Ending)> {
        for _ in 0..MAX_ROUNDS {
            let found = self.find_all().await?;
            let choice = choose(&found.parts)?;
            check_size(choice.size())?;
            if choice.parts.iter().any(|(part, _)| part.as_sent().is_some()) {
                if let Some(file) = self.advance_direct(&found, &choice, condition).await? {
                    return Ok((file, Ending::Joined));
                }
                continue;
            }
            match self.copy_into_file(&found, choice, condition).await {
                // A repeat that runs beside this one may have claimed the key.
                Err(error)
                    if error.kind == ErrorKind::AlreadyExists
                        && found.upload.route.0.may_use_key()
                        && self.check_key(condition).await.is_ok() => {}
                copied => return Ok((copied?, Ending::Copied)),
            }
        }
        Err(ErrorKind::Busy.because("Other requests keep changing the upload. Try again."))
    }

    async fn copy_into_file(
        &self,
        found: &Found,
        choice: Choice,
        mut condition: &Condition,
    ) -> Result<BlobInfo> {
        if found.upload.attributes.0.contains_key(CREATE_ONLY) {
            condition = &Condition::Absent;
        }
        let route = &found.upload.route.0;
        if route.may_use_key() {
            self.delete_interim_file().await?;
        }
        // The file that had this ETag may have made way for the parts that were fetched back.
        if *route == Route::Recalled
            && matches!(condition, Condition::HasEtag(_))
            && self.files.warehouse.head(&self.name.key).await?.is_none()
        {
            condition = &Condition::Absent;
        }
        let (size, of_whole) = (choice.size(), Expectations::default().with(choice.of_whole)?);
        let (upload, held) = (self.clone(), held_bytes(found)?);
        // One part is open at a time.
        let bodies = stream::iter(choice.parts).then(move |chosen| {
            let (upload, held) = (upload.clone(), held.clone());
            async move { upload.read(&chosen, held.as_ref()).await.map(Body::into_stream) }
        });
        let clock = self.files.catalog.services().clock.clone();
        let body = of_whole.guard(Body::new(Some(size), bodies.try_flatten()).pausing(clock));
        let attributes = self.attributes_of_file(&found.upload);
        self.files.store(&self.name.key, body, &attributes, condition).await
    }

    /// A part's bytes, which fail at their end unless they have the claimed checksums.
    pub(super) async fn read(&self, (part, claims): &Chosen, held: Option<&Bytes>) -> Result<Body> {
        let (digests, blobs) = (Expectations::default().with(claims.clone())?, self.blobs());
        let body = match (&part.place, held) {
            (Place::Held, Some(sealed)) => blobs.unseal(sealed.clone()).await?,
            (Place::Blob(name), _) => blobs.get(name, None).await?,
            (Place::Recalled(at), _) => {
                blobs.get(Place::RECALLED, Some(*at..at + part.size)).await?
            }
            _ => return Err(Error::internal(format!("Part {} cannot be read.", part.number))),
        };
        Ok(digests.guard(body))
    }
}
