//! The one client of the service's APIs. A `...Ref` names a resource and has its operations.

mod buckets;
mod http;
mod iceberg;
mod namespaces;
mod principals;
mod settings;
mod tables;

pub(crate) use buckets::{BucketRef, create_bucket, list_buckets};
pub(crate) use http::{Failure, Result, sign_in};
pub(crate) use iceberg::{Metadata, Snapshot};
pub(crate) use namespaces::NamespaceRef;
pub(crate) use principals::{create_principal, delete_principal, list_principals, rotate_key};
pub(crate) use settings::Configurable;
pub(crate) use tables::TableRef;

/// Which part of a list to get. The token of the first page is empty.
#[derive(Clone, Default)]
pub(crate) struct Cursor {
    pub(crate) prefix: String,
    pub(crate) token: String,
}

impl Cursor {
    fn query(&self, size_parameter: &str) -> String {
        crate::browser::form(&[
            (size_parameter, "50"),
            ("prefix", &self.prefix),
            ("continuationToken", &self.token),
        ])
    }
}

pub(crate) struct Listing<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next: Option<String>,
}
