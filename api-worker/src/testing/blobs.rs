//! [`Blobs`] in memory, with R2's short pages.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Result, refuse};
use md5::{Digest, Md5};
use uuid::Uuid;

use super::faults::Faults;
use crate::ports::{
    Attributes, BlobInfo, BlobPage, Blobs, Body, ByteRange, Clock, Condition, ListQuery,
    MIN_PART_BYTES, PartsUpload, SentPart, Store,
};

/// A listing stops after this many keys, whatever its limit.
const KEYS_PER_PAGE: usize = 7;

type Parts = BTreeMap<u16, (String, Bytes)>;

pub(crate) struct MemoryBlobs {
    pub(crate) uploads: RefCell<BTreeMap<String, (Attributes, Parts)>>,
    pub(crate) stored: RefCell<BTreeMap<String, (BlobInfo, Bytes)>>,
    pub(super) faults: Rc<Faults>,
    pub(super) clock: Rc<dyn Clock>,
}

#[async_trait(?Send)]
impl Blobs for MemoryBlobs {
    async fn head(&self, key: &str) -> Result<Option<BlobInfo>> {
        Ok(self.get(key, None).await?.map(|(info, _)| info))
    }

    async fn get(&self, key: &str, range: Option<ByteRange>) -> Result<Option<(BlobInfo, Body)>> {
        let effect = async {
            let Some((info, mut bytes)) = self.stored.borrow().get(key).cloned() else {
                return Ok(None);
            };
            if let Some(range) = range {
                if range.start >= info.size {
                    refuse!(InvalidRange, "The range lies outside the file.");
                }
                let [start, end] =
                    [range.start, range.end.min(info.size)].map(|at| usize::try_from(at).unwrap());
                bytes = bytes.slice(start..end);
            }
            Ok(Some((info, bytes.into())))
        };
        self.faults.call(effect).await
    }

    async fn put(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        assert!(key.len() <= 1024 && body.length().is_some());
        let bytes = body.collect("The body", usize::MAX).await?;
        let effect = async {
            let mut stored = self.stored.borrow_mut();
            let old = stored.get(key).map(|(info, _)| &info.etag);
            let holds = match condition {
                Condition::Always => true,
                Condition::Absent => old.is_none(),
                Condition::HasEtag(etag) => old == Some(etag),
            };
            let info = BlobInfo {
                key: key.to_owned(),
                size: bytes.len() as u64,
                etag: hex::encode(Md5::digest(&bytes)),
                uploaded: self.clock.now(),
                attributes: attributes.clone(),
            };
            stored.extend(holds.then(|| (key.to_owned(), (info.clone(), bytes))));
            Ok(holds.then_some(info))
        };
        self.faults.call(effect).await
    }

    async fn delete(&self, keys: &[String]) -> Result<()> {
        assert!(keys.len() <= 1000);
        let effect = async {
            self.stored.borrow_mut().retain(|key, _| !keys.contains(key));
            Ok(())
        };
        self.faults.call(effect).await
    }

    async fn list(&self, query: ListQuery<'_>) -> Result<BlobPage> {
        assert!((1..=1000).contains(&query.limit));
        let effect = async {
            let stored = self.stored.borrow();
            let after = query.cursor.or(query.after).unwrap_or_default();
            let mut keys = stored
                .iter()
                .filter(|(key, _)| key.starts_with(query.prefix) && key.as_str() > after);
            let mut page = BlobPage::default();
            for (key, (info, _)) in keys.by_ref().take(KEYS_PER_PAGE.min(query.limit as usize)) {
                let rest = &key[query.prefix.len()..];
                match query
                    .delimiter
                    .and_then(|delimiter| Some(rest.find(delimiter)? + delimiter.len()))
                {
                    Some(end) => page.prefixes.push(format!("{}{}", query.prefix, &rest[..end])),
                    None => {
                        page.blobs.push(BlobInfo { attributes: Attributes::new(), ..info.clone() });
                    }
                }
                page.cursor = Some(key.clone());
            }
            page.prefixes.dedup();
            page.cursor = page.cursor.filter(|_| keys.next().is_some());
            Ok(page)
        };
        self.faults.call(effect).await
    }
}

#[async_trait(?Send)]
impl Store for MemoryBlobs {
    async fn start_parts(&self, key: &str, attributes: &Attributes) -> Result<PartsUpload> {
        let effect = async {
            let id = Uuid::new_v4().to_string();
            self.uploads.borrow_mut().insert(id.clone(), (attributes.clone(), Parts::new()));
            Ok(PartsUpload { key: key.to_owned(), id })
        };
        self.faults.call(effect).await
    }

    async fn put_part(&self, upload: &PartsUpload, number: u16, body: Body) -> Result<SentPart> {
        let bytes = body.collect("The body", usize::MAX).await?;
        let effect = async {
            let (mut uploads, etag) = (self.uploads.borrow_mut(), Uuid::new_v4().to_string());
            let Some((_, parts)) = uploads.get_mut(&upload.id) else {
                refuse!(NoSuchUpload, "The upload has ended.");
            };
            parts.insert(number, (etag.clone(), bytes));
            Ok(SentPart { number, etag })
        };
        self.faults.call(effect).await
    }

    async fn join_parts(
        &self,
        upload: &PartsUpload,
        parts: &[SentPart],
    ) -> Result<Option<BlobInfo>> {
        let effect = async {
            let mut uploads = self.uploads.borrow_mut();
            let Some((attributes, sent)) = uploads.get(&upload.id).cloned() else {
                return Ok(None);
            };
            let find = |part: &SentPart| sent.get(&part.number).filter(|it| it.0 == part.etag);
            let pieces = parts.iter().map(|part| Some(&*find(part)?.1));
            let Some(pieces) = pieces.collect::<Option<Vec<_>>>() else {
                refuse!(InvalidPart, "A part is missing.");
            };
            let (last, others) = pieces.split_last().unwrap();
            let floor = MIN_PART_BYTES.max(last.len());
            assert!(others.iter().all(|it| it.len() == pieces[0].len() && it.len() >= floor));
            uploads.remove(&upload.id);
            let (key, bytes) = (upload.key.clone(), Bytes::from(pieces.concat()));
            let (size, etag) = (bytes.len() as u64, format!("{}-{}", upload.id, parts.len()));
            let info = BlobInfo { key, size, etag, uploaded: self.clock.now(), attributes };
            self.stored.borrow_mut().insert(info.key.clone(), (info.clone(), bytes));
            Ok(Some(info))
        };
        self.faults.call(effect).await
    }

    async fn abort_parts(&self, upload: &PartsUpload) -> Result<()> {
        let effect = async {
            self.uploads.borrow_mut().remove(&upload.id);
            Ok(())
        };
        self.faults.call(effect).await
    }
}
