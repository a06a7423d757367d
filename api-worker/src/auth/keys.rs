//! Long-lived access keys.

use edge_tables_shared::{Error, ErrorKind, Result, refuse};

use super::same_secret;
use crate::{
    catalog::{Caller, Isolate},
    ports::Secret,
};

#[derive(Debug, Clone)]
pub(crate) struct AccessKey {
    pub(super) id: String,
    pub(super) secret: Secret,
    pub(crate) owner: Caller,
}

pub(super) fn unknown_key() -> Error {
    ErrorKind::UnknownKey
        .because("The OSS Access Key Id you provided does not exist in our records.")
}

impl AccessKey {
    pub(super) async fn find(isolate: &Isolate, id: &str) -> Result<Self> {
        let settings = &isolate.services.settings;
        let (owner, secret) = if same_secret(id, &settings.root_key_id) {
            (Caller::root(settings), settings.root_secret.clone())
        } else {
            isolate.find_key(id).await?.ok_or_else(unknown_key)?
        };
        Ok(Self { id: id.to_owned(), secret, owner })
    }

    /// The key, for a caller who presents its secret.
    pub(crate) async fn from_secret(isolate: &Isolate, id: &str, secret: &str) -> Result<Self> {
        let key = Self::find(isolate, id).await?;
        if !same_secret(secret, key.secret.expose()) {
            refuse!(BadSignature, "The secret does not belong to this access key id.");
        }
        Ok(key)
    }
}
