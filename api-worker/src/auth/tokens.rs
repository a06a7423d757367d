//! Bearer tokens and vended credentials. Nothing is stored for them: each carries its claims, sealed
//! with a key derived from `MASTER_KEY` and the secret of the access key that it came from. So it
//! ends when it expires, or when that secret changes.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use edge_tables_shared::{Error, ErrorKind, Result, refuse};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{AccessKey, Key256, hmac, same_secret};
use crate::{
    catalog::Isolate,
    ports::{Secret, Services},
};

/// The one warehouse that vended credentials may reach. What they may do there is what their holder
/// may do at the time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub(crate) warehouse: Uuid,
}

/// Short-lived credentials for the object API.
pub(crate) struct Credentials {
    pub(crate) access_key_id: String,
    pub(crate) secret: Secret,
    pub(crate) session_token: String,
    pub(crate) expires_at: i64,
}

#[derive(Serialize, Deserialize)]
struct Claims {
    key: String,
    expires: i64,
    /// Present in a session token and absent in a bearer token, so neither passes for the other.
    #[serde(skip_serializing_if = "Option::is_none")]
    grant: Option<Grant>,
}

fn invalid_token() -> Error {
    ErrorKind::Unauthenticated.because("The token is not valid. Get a new one.")
}

/// Derives everything about the tokens of one access key, under one master key.
struct Sealer<'a> {
    master: &'a Secret,
    key: &'a AccessKey,
}

impl Sealer<'_> {
    fn derive(&self, purpose: &str, input: &str) -> Key256 {
        let master = hmac(self.master.expose().as_bytes(), purpose.as_bytes());
        hmac(&hmac(&master, self.key.secret.expose().as_bytes()), input.as_bytes())
    }

    fn seal_of(&self, claims: &str) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(self.derive("token seal", claims))
    }

    fn credentials(&self, session_token: String, expires_at: i64) -> Credentials {
        let id = self.derive("session key id", &session_token);
        let secret = self.derive("session secret", &session_token);
        Credentials {
            access_key_id: format!("STS{}", hex::encode_upper(&id[..10])),
            secret: Secret::new(hex::encode(&secret[..20])),
            session_token,
            expires_at,
        }
    }
}

impl AccessKey {
    pub(crate) fn bearer_token(&self, services: &Services) -> Result<String> {
        Ok(self.seal(services, None)?.0)
    }

    pub(crate) fn vend(&self, services: &Services, grant: Grant) -> Result<Credentials> {
        let (token, expires_at) = self.seal(services, Some(grant))?;
        Ok(Sealer { master: &services.settings.master_key, key: self }
            .credentials(token, expires_at))
    }

    pub(crate) async fn from_bearer_token(isolate: &Isolate, token: &str) -> Result<Self> {
        match Self::unseal(isolate, token).await? {
            (key, Claims { grant: None, .. }, _) => Ok(key),
            _ => Err(invalid_token()),
        }
    }

    pub(super) async fn from_session_token(
        isolate: &Isolate,
        token: &str,
    ) -> Result<(Self, Grant, Credentials)> {
        let (key, claims, master) = Self::unseal(isolate, token).await?;
        let credentials =
            Sealer { master, key: &key }.credentials(token.to_owned(), claims.expires);
        Ok((key, claims.grant.ok_or_else(invalid_token)?, credentials))
    }

    fn seal(&self, services: &Services, grant: Option<Grant>) -> Result<(String, i64)> {
        let expires = services.clock.now() + services.settings.token_lifetime_ms;
        let claims = serde_json::to_vec(&Claims { key: self.id.clone(), expires, grant });
        let claims = BASE64_URL_SAFE_NO_PAD.encode(claims.map_err(Error::internal)?);
        let seal = Sealer { master: &services.settings.master_key, key: self }.seal_of(&claims);
        Ok((format!("{claims}.{seal}"), expires))
    }

    /// Also gives the master key that sealed it, which during a rotation may be the previous one.
    async fn unseal<'a>(isolate: &'a Isolate, token: &str) -> Result<(Self, Claims, &'a Secret)> {
        let (text, seal) = token.split_once('.').ok_or_else(invalid_token)?;
        let json = BASE64_URL_SAFE_NO_PAD.decode(text).map_err(|_| invalid_token())?;
        let claims: Claims = serde_json::from_slice(&json).map_err(|_| invalid_token())?;
        let key = Self::find(isolate, &claims.key).await?;
        let sealed_it =
            |master: &&Secret| same_secret(seal, &Sealer { master, key: &key }.seal_of(text));
        let master =
            isolate.services.settings.master_keys().find(sealed_it).ok_or_else(invalid_token)?;
        if isolate.services.clock.now() >= claims.expires {
            refuse!(Expired, "The token has expired. Get a new one.");
        }
        Ok((key, claims, master))
    }
}
