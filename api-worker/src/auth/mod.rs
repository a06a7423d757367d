//! Who a request is from: by an OSS V4 or AWS SigV4 signature, or by a bearer token.

mod aws;
mod keys;
mod oss;
mod signature;
#[cfg(test)]
mod tests;
mod tokens;

pub(crate) use aws::ChunkSigner;
use edge_tables_shared::{ErrorKind, Result, refuse};
use hmac::{Hmac, Mac};
pub(crate) use keys::AccessKey;
use sha2::{Digest, Sha256};
pub(crate) use signature::Family;
use signature::Signature;
use subtle::ConstantTimeEq;
pub(crate) use tokens::Grant;

use crate::{
    catalog::Isolate,
    ports::{Head, Query},
};

const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";

/// What a request is addressed to. The signatures differ between the two.
#[derive(Clone, Copy)]
pub(crate) enum Surface<'a> {
    /// The Tables API or the Iceberg catalog, with the whole body.
    Catalog { body: &'a [u8] },
    /// The object API, which checks the body as it streams.
    Objects { bucket: &'a str, key: &'a str },
}

/// A caller whose credentials are good.
pub(crate) struct Identity {
    /// The key that was used, or from which the token came.
    pub(crate) key: AccessKey,
    /// What vended credentials are limited to.
    pub(crate) grant: Option<Grant>,
    /// The signature's family and region, unless a bearer token was used.
    pub(crate) signed: Option<(Family, String)>,
    pub(crate) chunk_signer: Option<ChunkSigner>,
}

impl Identity {
    pub(crate) fn family(&self) -> Option<Family> {
        self.signed.as_ref().map(|(family, _)| *family)
    }
}

pub(crate) async fn authenticate(
    isolate: &Isolate,
    head: &Head,
    query: &Query,
    surface: Surface<'_>,
) -> Result<Identity> {
    let authorization = head.header("authorization").and_then(|value| value.split_once(' '));
    if let Some((scheme, token)) = authorization
        && scheme.eq_ignore_ascii_case("bearer")
    {
        let key = AccessKey::from_bearer_token(isolate, token.trim()).await?;
        return Ok(Identity { key, grant: None, signed: None, chunk_signer: None });
    }

    let signature = Signature::find(head, query)?;
    signature.check_scope(surface)?;
    let (key, grant, secret) = if let Some(token) = signature.session_token {
        let (key, grant, credentials) = AccessKey::from_session_token(isolate, token).await?;
        if credentials.access_key_id != signature.key_id {
            return Err(keys::unknown_key());
        }
        (key, Some(grant), credentials.secret)
    } else {
        let key = AccessKey::find(isolate, signature.key_id).await?;
        let secret = key.secret.clone();
        (key, None, secret)
    };
    signature.check_time(isolate.services.clock.now())?;

    let signing_key = signature.signing_key(&secret);
    let candidates = match signature.family {
        Family::Aws => aws::canonical_requests(&signature, head, query, surface)?,
        Family::Oss => oss::canonical_requests(&signature, head, query, surface)?,
    };
    if !candidates.iter().any(|canonical| signature.signs(&signing_key, canonical)) {
        return Err(ErrorKind::BadSignature.because(
            "The request signature we calculated does not match the signature you provided. \
             Check your secret key and signing method.",
        ));
    }
    if grant.is_some() && matches!(surface, Surface::Catalog { .. }) {
        refuse!(Forbidden, "Credentials that came with a table work only on that table's files.");
    }
    let chunk_signer =
        (signature.family == Family::Aws).then(|| ChunkSigner::new(&signature, signing_key));
    Ok(Identity {
        key,
        grant,
        signed: Some((signature.family, signature.region.to_owned())),
        chunk_signer,
    })
}

type Key256 = [u8; 32];

fn hmac(key: &[u8], message: &[u8]) -> Key256 {
    // HMAC takes a key of any length, so the other branch is never taken.
    let mut mac = Hmac::<Sha256>::new_from_slice(key).unwrap_or_else(|_| unreachable!());
    mac.update(message);
    mac.finalize().into_bytes().into()
}

fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Compares in a time that tells nothing of where, or by how much, the two differ.
fn same_secret(a: &str, b: &str) -> bool {
    Sha256::digest(a).ct_eq(&Sha256::digest(b)).into()
}
