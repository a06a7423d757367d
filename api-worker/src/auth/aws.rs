//! AWS Signature Version 4.

use edge_tables_shared::{Result, quoted, refuse};

use super::{
    Key256, Surface, UNSIGNED_PAYLOAD, hmac, same_secret, sha256_hex,
    signature::{Signature, signed_header},
};
use crate::ports::{Head, Query, percent_decode, percent_encode, percent_encode_path};

const PAYLOAD_HEADER: &str = "x-amz-content-sha256";

/// The canonical requests that a client may have signed. They differ in how the path is spelled,
/// because clients disagree and a proxy may decode parts of it, but they name the same resource.
pub(super) fn canonical_requests(
    signature: &Signature<'_>,
    head: &Head,
    query: &Query,
    surface: Surface<'_>,
) -> Result<Vec<String>> {
    let names: Vec<_> = signature.header_list.split(';').collect();
    let must_sign = head.headers.keys().map(String::as_str).filter(|name| {
        matches!(surface, Surface::Objects { .. })
            && name.starts_with("x-amz-")
            && *name != PAYLOAD_HEADER
    });
    if let Some(name) = must_sign.chain(["host"]).find(|name| !names.contains(name)) {
        refuse!(BadSignature, "The header {} must be signed.", quoted(name));
    }
    let headers = names.iter().fold(String::new(), |lines, name| {
        let words: Vec<_> = signed_header(head, name).split_ascii_whitespace().collect();
        lines + name + ":" + &words.join(" ") + "\n"
    });

    let unsigned = signature.family.spelling().signature_parameter;
    let mut pairs: Vec<_> = (query.pairs().filter(|(key, _)| *key != unsigned))
        .map(|(key, value)| (percent_encode(key), percent_encode(value)))
        .collect();
    pairs.sort();
    let pairs: Vec<_> = pairs.iter().map(|(key, value)| format!("{key}={value}")).collect();

    let segments =
        head.path.split('/').map(|segment| Ok(percent_encode(&percent_decode(segment)?)));
    let normal = segments.collect::<Result<Vec<_>>>()?.join("/");
    let declared = head.header(PAYLOAD_HEADER);
    let (mut paths, payload) = match surface {
        Surface::Objects { .. } => {
            let decoded = percent_encode_path(&percent_decode(&head.path)?);
            let payload = match (declared, signature.expires) {
                (_, Some(_)) => UNSIGNED_PAYLOAD,
                (Some(declared), None) => declared,
                (None, None) => refuse!(BadSignature, "The header {PAYLOAD_HEADER} is missing."),
            };
            (vec![head.path.clone(), normal, decoded], payload.to_owned())
        }
        Surface::Catalog { body } => {
            // Iceberg's Java client signs the digest in hex, but sends the header in base64.
            let payload = match declared {
                Some(text) if text == UNSIGNED_PAYLOAD || text.len() == 64 => text.to_owned(),
                _ => sha256_hex(body),
            };
            (vec![percent_encode_path(&head.path), percent_encode_path(&normal), normal], payload)
        }
    };
    paths.dedup();
    let rest = [&pairs.join("&"), &headers, signature.header_list, &payload].join("\n");
    Ok(paths.iter().map(|path| format!("{}\n{path}\n{rest}", head.method)).collect())
}

/// Checks the chain of signatures in a signed `aws-chunked` body.
#[derive(Clone)]
pub(crate) struct ChunkSigner {
    key: Key256,
    time_and_scope: String,
    previous: String,
}

impl ChunkSigner {
    pub(super) fn new(seed: &Signature<'_>, key: Key256) -> Self {
        let time_and_scope = format!("{}\n{}", seed.timestamp, seed.scope());
        Self { key, time_and_scope, previous: seed.value.to_owned() }
    }

    pub(crate) fn check_chunk(&mut self, chunk_sha256: &[u8], signature: &str) -> Result<()> {
        let digests = format!("{}\n{}", sha256_hex(b""), hex::encode(chunk_sha256));
        self.check("AWS4-HMAC-SHA256-PAYLOAD", &digests, signature)
    }

    /// `trailers` has a line `name:value\n` for each.
    pub(crate) fn check_trailers(&mut self, trailers: &str, signature: &str) -> Result<()> {
        self.check("AWS4-HMAC-SHA256-TRAILER", &sha256_hex(trailers.as_bytes()), signature)
    }

    fn check(&mut self, algorithm: &str, digests: &str, signature: &str) -> Result<()> {
        let text = [algorithm, &self.time_and_scope, &self.previous, digests].join("\n");
        self.previous = hex::encode(hmac(&self.key, text.as_bytes()));
        if !same_secret(signature, &self.previous) {
            refuse!(BadSignature, "The signature of a chunk of the body does not match.");
        }
        Ok(())
    }
}
