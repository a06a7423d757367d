//! What the two signatures share: their fields, their time limits and their key derivation.

use chrono::NaiveDateTime;
use edge_tables_shared::{Error, ErrorKind, Result, quoted, refuse};

use super::{Key256, Surface, hmac, same_secret, sha256_hex};
use crate::ports::{DAY_MS, Head, MINUTE_MS, Query, SECOND_MS, Secret};

const MAX_SKEW_MS: i64 = 15 * MINUTE_MS;
const MAX_PRESIGNED_MS: i64 = 7 * DAY_MS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Aws,
    Oss,
}

/// What a family calls each thing.
pub(super) struct Spelling {
    algorithm: &'static str,
    secret_prefix: &'static str,
    terminator: &'static str,
    header_list: &'static str,
    date_header: &'static str,
    token_header: &'static str,
    algorithm_parameter: &'static str,
    credential_parameter: &'static str,
    date_parameter: &'static str,
    expires_parameter: &'static str,
    header_list_parameter: &'static str,
    token_parameter: &'static str,
    pub(super) signature_parameter: &'static str,
}

impl Family {
    pub(super) fn spelling(self) -> &'static Spelling {
        match self {
            Self::Aws => &Spelling {
                algorithm: "AWS4-HMAC-SHA256",
                secret_prefix: "AWS4",
                terminator: "aws4_request",
                header_list: "SignedHeaders",
                date_header: "x-amz-date",
                token_header: "x-amz-security-token",
                algorithm_parameter: "X-Amz-Algorithm",
                credential_parameter: "X-Amz-Credential",
                date_parameter: "X-Amz-Date",
                expires_parameter: "X-Amz-Expires",
                header_list_parameter: "X-Amz-SignedHeaders",
                token_parameter: "X-Amz-Security-Token",
                signature_parameter: "X-Amz-Signature",
            },
            Self::Oss => &Spelling {
                algorithm: "OSS4-HMAC-SHA256",
                secret_prefix: "aliyun_v4",
                terminator: "aliyun_v4_request",
                header_list: "AdditionalHeaders",
                date_header: "x-oss-date",
                token_header: "x-oss-security-token",
                algorithm_parameter: "x-oss-signature-version",
                credential_parameter: "x-oss-credential",
                date_parameter: "x-oss-date",
                expires_parameter: "x-oss-expires",
                header_list_parameter: "x-oss-additional-headers",
                token_parameter: "x-oss-security-token",
                signature_parameter: "x-oss-signature",
            },
        }
    }

    /// The family whose algorithm a request names, whether or not it is well signed.
    pub(crate) fn named_by(head: &Head, query: &Query) -> Option<Self> {
        [Self::Aws, Self::Oss].into_iter().find(|family| {
            let words = family.spelling();
            let named = match head.header("authorization") {
                Some(value) => value.split(' ').next(),
                None => query.get(words.algorithm_parameter),
            };
            named == Some(words.algorithm)
        })
    }

    /// Whether a request says that it is signed for an object API.
    pub(crate) fn signs_for_objects(head: &Head, query: &Query) -> bool {
        Signature::find(head, query)
            .is_ok_and(|signature| OBJECT_SERVICES.contains(&signature.service))
    }
}

const OBJECT_SERVICES: [&str; 2] = ["s3", "oss"];
const CATALOG_SERVICES: [&str; 2] = ["osstables", "s3tables"];

/// A signature as a request states it.
#[derive(Debug)]
pub(super) struct Signature<'a> {
    pub(super) family: Family,
    pub(super) key_id: &'a str,
    day: &'a str,
    pub(super) region: &'a str,
    service: &'a str,
    /// The names of the signed headers (AWS) or the additional ones (OSS), joined with `;`.
    pub(super) header_list: &'a str,
    pub(super) timestamp: &'a str,
    /// For a presigned URL, its lifetime in seconds.
    pub(super) expires: Option<&'a str>,
    pub(super) session_token: Option<&'a str>,
    pub(super) value: &'a str,
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    ErrorKind::Unauthenticated.because(format!("The request's signature is malformed: {cause}."))
}

impl<'a> Signature<'a> {
    pub(super) fn find(head: &'a Head, query: &'a Query) -> Result<Self> {
        let Some(family) = Family::named_by(head, query) else {
            if head.header("authorization").or(query.get("Signature")).is_some() {
                refuse!(
                    Unauthenticated,
                    "This kind of authorization is not supported. Use an OSS V4 signature, an AWS \
                     SigV4 signature (in boto3, signature_version=\"s3v4\") or a bearer token."
                );
            }
            refuse!(
                Unauthenticated,
                "The request has no credentials. Sign it, or send a bearer token."
            );
        };
        let words = family.spelling();
        let fields = head.header("authorization").map(|value| &value[words.algorithm.len()..]);
        let lookup = |field: &str, parameter| match fields {
            Some(fields) => fields
                .split(',')
                .find_map(|pair| pair.trim().strip_prefix(field)?.strip_prefix('=')),
            None => query.get(parameter),
        };
        let beside = |header, parameter| {
            if fields.is_some() { head.header(header) } else { query.get(parameter) }
        };
        let needed = |name, value: Option<&'a str>| {
            value.ok_or_else(|| malformed(format_args!("{name} is missing")))
        };

        let credential = needed("Credential", lookup("Credential", words.credential_parameter))?;
        let parts: Vec<_> = credential.rsplitn(5, '/').collect();
        let ([_, service, region, day, key_id], true) = (&parts[..], parts[0] == words.terminator)
        else {
            return Err(malformed(format_args!(
                "Credential must be key/date/region/service/{}",
                words.terminator
            )));
        };
        Ok(Self {
            family,
            key_id,
            day,
            region,
            service,
            header_list: lookup(words.header_list, words.header_list_parameter).unwrap_or_default(),
            timestamp: needed(words.date_header, beside(words.date_header, words.date_parameter))?,
            expires: match fields {
                Some(_) => None,
                None => Some(needed(words.expires_parameter, query.get(words.expires_parameter))?),
            },
            session_token: beside(words.token_header, words.token_parameter)
                .filter(|token| !token.is_empty()),
            value: needed("Signature", lookup("Signature", words.signature_parameter))?,
        })
    }

    pub(super) fn check_scope(&self, surface: Surface<'_>) -> Result<()> {
        let services = match surface {
            Surface::Catalog { .. } => CATALOG_SERVICES,
            Surface::Objects { .. } => OBJECT_SERVICES,
        };
        if !services.contains(&self.service) {
            let (name, right) = (quoted(self.service), services.join(" or "));
            return Err(malformed(format_args!(
                "its signing name is {name}, and must be {right} here"
            )));
        }
        Ok(())
    }

    pub(super) fn check_time(&self, now: i64) -> Result<()> {
        let signed_at = NaiveDateTime::parse_from_str(self.timestamp, "%Y%m%dT%H%M%SZ")
            .ok()
            .filter(|_| self.timestamp.split('T').next() == Some(self.day))
            .ok_or_else(|| {
                malformed("its date must be yyyymmddThhmmssZ, on the day in Credential")
            })?
            .and_utc()
            .timestamp_millis();
        let lifetime = self.expires.map(|seconds| {
            let millis = seconds.parse::<u32>().ok().map(|seconds| i64::from(seconds) * SECOND_MS);
            (millis.filter(|millis| *millis <= MAX_PRESIGNED_MS))
                .ok_or_else(|| malformed("a presigned URL can last for 0 to 604800 seconds"))
        });
        let (age, lifetime) = (now - signed_at, lifetime.transpose()?);
        if lifetime.is_some_and(|lifetime| age > lifetime) {
            refuse!(Expired, "The presigned URL has expired.");
        }
        if age < -MAX_SKEW_MS || (lifetime.is_none() && age > MAX_SKEW_MS) {
            refuse!(
                ClockSkew,
                "The difference between the request time and the server's time is too large: the \
                 allowed skew is 15 minutes. Check the client's clock."
            );
        }
        Ok(())
    }

    pub(super) fn scope(&self) -> String {
        [self.day, self.region, self.service, self.family.spelling().terminator].join("/")
    }

    pub(super) fn signing_key(&self, secret: &Secret) -> Key256 {
        let words = self.family.spelling();
        let first = hmac(
            format!("{}{}", words.secret_prefix, secret.expose()).as_bytes(),
            self.day.as_bytes(),
        );
        [self.region, self.service, words.terminator]
            .iter()
            .fold(first, |key, part| hmac(&key, part.as_bytes()))
    }

    pub(super) fn signs(&self, signing_key: &Key256, canonical_request: &str) -> bool {
        let digest = sha256_hex(canonical_request.as_bytes());
        let text =
            [self.family.spelling().algorithm, self.timestamp, &self.scope(), &digest].join("\n");
        same_secret(self.value, &hex::encode(hmac(signing_key, text.as_bytes())))
    }
}

/// The value of a signed header. The runtime moves `Host` into the URL.
pub(super) fn signed_header<'a>(head: &'a Head, name: &str) -> &'a str {
    match (name, head.header(name)) {
        ("host", None) => head.host(),
        // A proxy answers the first and undoes the second, and drops both headers.
        ("expect", None) => "100-continue",
        ("transfer-encoding", None) => "chunked",
        ("content-length", None) => "0",
        (_, value) => value.unwrap_or_default().trim(),
    }
}
