//! Long-lived access keys.

use edge_tables_shared::{Error, ErrorKind, Result, refuse};

use super::same_secret;
use crate::{
    catalog::Caller,
    ports::{Secret, Services},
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
    #[expect(clippy::unused_async, reason = "callers treat a look-up as I/O")]
    pub(super) async fn find(services: &Services, id: &str) -> Result<Self> {
        let settings = &services.settings;
        if !same_secret(id, &settings.root_key_id) {
            return Err(unknown_key());
        }
        let owner = Caller { id: settings.account.to_string() };
        Ok(Self { id: id.to_owned(), secret: settings.root_secret.clone(), owner })
    }

    /// The key, for a caller who presents its secret.
    pub(crate) async fn from_secret(services: &Services, id: &str, secret: &str) -> Result<Self> {
        let key = Self::find(services, id).await?;
        if !same_secret(secret, key.secret.expose()) {
            refuse!(BadSignature, "The secret does not belong to this access key id.");
        }
        Ok(key)
    }
}
