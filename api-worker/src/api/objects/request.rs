//! Which warehouse a request is for, and whether its caller may reach it.

use edge_tables_shared::{ErrorKind, Result, quoted, refuse};

use crate::{
    auth::{Family, Identity},
    catalog::{BucketRecord, Catalog},
    ports::{Head, Query, percent_decode},
    warehouse::{BUCKET_SUFFIX, Key, Warehouse, bucket_id},
};

/// A virtual bucket and a key in it, which is empty for the bucket itself.
pub(super) struct Address {
    pub(super) bucket: String,
    pub(super) key: String,
}

fn bucket_in_host(head: &Head) -> Option<&str> {
    head.host().split('.').next().filter(|label| label.ends_with(BUCKET_SUFFIX))
}

pub(in crate::api) fn is_addressed_by(head: &Head) -> bool {
    bucket_in_host(head)
        .or(head.path.split('/').nth(1))
        .is_some_and(|name| name.ends_with(BUCKET_SUFFIX))
}

impl Address {
    pub(super) fn of(head: &Head) -> Result<Self> {
        match bucket_in_host(head) {
            Some(bucket) => Self::parse(&format!("{bucket}{}", head.path)),
            None => Self::parse(&head.path),
        }
    }

    /// From `bucket/key`, encoded, with or without a slash in front.
    pub(super) fn parse(path: &str) -> Result<Self> {
        let path = percent_decode(path)?;
        let path = path.strip_prefix('/').unwrap_or(&path);
        let (bucket, key) = path.split_once('/').unwrap_or((path, ""));
        Ok(Self { bucket: bucket.to_owned(), key: key.to_owned() })
    }
}

pub(super) struct ObjectRequest<'a> {
    pub(super) head: &'a Head,
    pub(super) query: &'a Query,
    pub(super) identity: Identity,
    pub(super) files: Files,
    key: String,
}

/// A warehouse that the caller may use.
#[derive(Clone)]
pub(super) struct Files {
    pub(super) catalog: Catalog,
    pub(super) bucket: BucketRecord,
    pub(super) warehouse: Warehouse,
}

impl Files {
    pub(super) async fn open(catalog: Catalog, identity: &Identity, name: &str) -> Result<Self> {
        let missing = || {
            ErrorKind::NoSuchBucket.because(format!("No table has the bucket {}.", quoted(name)))
        };
        let id = bucket_id(name).ok_or_else(missing)?;
        if identity.grant.is_some_and(|grant| grant.warehouse != id) {
            refuse!(Forbidden, "These credentials are for the files of another table.");
        }
        let found = catalog.find_warehouse(id).await;
        let bucket =
            found.map_err(|error| if error.kind.status() == 404 { missing() } else { error })?;
        Ok(Self { warehouse: catalog.warehouse(&bucket, id), bucket, catalog })
    }
}

impl<'a> ObjectRequest<'a> {
    pub(super) async fn open(
        catalog: Catalog,
        identity: Identity,
        head: &'a Head,
        query: &'a Query,
        address: Address,
    ) -> Result<Self> {
        let files = Files::open(catalog, &identity, &address.bucket).await?;
        Ok(Self { head, query, identity, files, key: address.key })
    }

    pub(super) fn key(&self) -> Result<Key> {
        self.key.parse()
    }

    pub(super) fn is_oss(&self) -> bool {
        self.identity.family() == Some(Family::Oss)
    }

    /// What the names of the caller's vendor headers start with. Only these are covered by its
    /// signature, so the other vendor's are not read.
    pub(super) fn vendor_prefix(&self) -> &'static str {
        if self.is_oss() { "x-oss-" } else { "x-amz-" }
    }

    pub(super) fn vendor_header(&self, name: &str) -> Option<&str> {
        self.head.header(&format!("{}{name}", self.vendor_prefix()))
    }
}
