//! Digests and checksums that clients send with a body. Each one that is sent is verified.

use base64::{Engine, prelude::BASE64_STANDARD};
use crc::{Algorithm, CRC_32_ISCSI, CRC_32_ISO_HDLC, CRC_64_XZ, Crc, Table};
use edge_tables_shared::{Error, Result, quoted, refuse};
use futures::stream;
use sha2::digest::DynDigest;

use crate::ports::{Body, Head};

const CHECKSUM_PREFIX: &str = "x-amz-checksum-";
const CRC64_HEADER: &str = "x-oss-hash-crc64ecma";
const PAYLOAD_HEADERS: [&str; 2] = ["x-amz-content-sha256", "x-oss-content-sha256"];

const CRC_64_NVME: Algorithm<u64> = Algorithm {
    poly: 0xad93_d235_94c9_3659,
    check: 0xae8b_1486_0a79_9888,
    residue: 0xf310_303b_2b6f_6e42,
    ..CRC_64_XZ
};

static CRC32: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);
static CRC32C: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);
static CRC64_NVME: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_NVME);
static CRC64_XZ: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_XZ);

enum Hasher {
    Crc32(crc::Digest<'static, u32, Table<16>>),
    Crc64(crc::Digest<'static, u64, Table<16>>),
    Hash(Box<dyn DynDigest>),
}

impl Hasher {
    /// The algorithm that a header's name implies.
    fn for_header(name: &str) -> Result<Self> {
        Ok(match name.strip_prefix(CHECKSUM_PREFIX).unwrap_or(name) {
            "crc32" => Self::Crc32(CRC32.digest()),
            "crc32c" => Self::Crc32(CRC32C.digest()),
            "crc64nvme" => Self::Crc64(CRC64_NVME.digest()),
            CRC64_HEADER => Self::Crc64(CRC64_XZ.digest()),
            "md5" | "content-md5" => Self::Hash(Box::new(md5::Md5::default())),
            "sha1" => Self::Hash(Box::new(sha1::Sha1::default())),
            "sha512" => Self::Hash(Box::new(sha2::Sha512::default())),
            other if other == "sha256" || PAYLOAD_HEADERS.contains(&other) => {
                Self::Hash(Box::new(sha2::Sha256::default()))
            }
            _ => refuse!(
                Invalid,
                "The checksum {} cannot be verified: use CRC32, CRC32C, CRC64NVME, MD5, SHA1, SHA256 or SHA512.",
                quoted(name)
            ),
        })
    }

    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Crc32(digest) => digest.update(bytes),
            Self::Crc64(digest) => digest.update(bytes),
            Self::Hash(digest) => digest.update(bytes),
        }
    }

    fn finish(self) -> Vec<u8> {
        match self {
            Self::Crc32(digest) => digest.finalize().to_be_bytes().into(),
            Self::Crc64(digest) => digest.finalize().to_be_bytes().into(),
            Self::Hash(digest) => digest.finalize().into(),
        }
    }
}

/// Headers by lower-case name, and their values.
pub(super) type Checksums = Vec<(String, String)>;

/// The `x-amz-checksum-*` headers that hold a checksum.
pub(super) fn checksum_headers(head: &Head) -> Checksums {
    let holds_checksum = |name: &str| {
        name.strip_prefix(CHECKSUM_PREFIX)
            .is_some_and(|rest| !matches!(rest, "algorithm" | "mode" | "type"))
    };
    head.headers.clone().into_iter().filter(|(name, _)| holds_checksum(name)).collect()
}

struct Expectation {
    header: String,
    hasher: Hasher,
    /// `None` until the trailer that holds it arrives.
    value: Option<String>,
}

/// What some bytes must hash to.
#[derive(Default)]
pub(super) struct Expectations(Vec<Expectation>);

impl Expectations {
    /// From the headers that describe a request's own body.
    pub(super) fn of_body(head: &Head) -> Result<Self> {
        let mut all = Self::default();
        for name in ["content-md5", CRC64_HEADER].into_iter().chain(PAYLOAD_HEADERS) {
            let value = head.header(name);
            if let Some(value) =
                value.filter(|v| *v != "UNSIGNED-PAYLOAD" && !v.starts_with("STREAMING-"))
            {
                all.add(name, Some(value.to_owned()))?;
            }
        }
        Ok(all)
    }

    pub(super) fn with(mut self, checksums: Checksums) -> Result<Self> {
        checksums.into_iter().try_for_each(|(name, value)| self.add(&name, Some(value)))?;
        Ok(self)
    }

    /// Without a value, it is expected in a trailer.
    pub(super) fn add(&mut self, header: &str, value: Option<String>) -> Result<()> {
        self.0.push(Expectation {
            header: header.to_owned(),
            hasher: Hasher::for_header(header)?,
            value,
        });
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn update(&mut self, bytes: &[u8]) {
        for expectation in &mut self.0 {
            expectation.hasher.update(bytes);
        }
    }

    /// Checks every digest, and gives the `x-amz-checksum-*` ones for the response to repeat.
    pub(super) fn finish(self, trailers: &Checksums) -> Result<Checksums> {
        if let Some((name, _)) =
            trailers.iter().find(|t| self.0.iter().all(|known| known.header != t.0))
        {
            refuse!(Invalid, "The trailer {} was not announced in x-amz-trailer.", quoted(name));
        }
        let mut verified = Vec::new();
        for Expectation { header, hasher, value } in self.0 {
            let trailer =
                trailers.iter().find(|(name, _)| *name == header).map(|(_, value)| value.clone());
            let Some(value) = value.or(trailer) else {
                refuse!(IncompleteBody, "The announced trailer {header} is missing.");
            };
            if !spells(&header, &value, &hasher.finish()) {
                refuse!(BadDigest, "The body does not match its {} digest.", display_name(&header));
            }
            verified.extend(header.starts_with(CHECKSUM_PREFIX).then_some((header, value)));
        }
        Ok(verified)
    }

    pub(super) fn check_whole(mut self, bytes: &[u8]) -> Result<()> {
        self.update(bytes);
        self.finish(&Vec::new()).map(drop)
    }

    /// The same body, but it fails at its end if a digest does not match.
    pub(super) fn guard(self, body: Body) -> Body {
        if self.is_empty() {
            return body;
        }
        let length = body.length();
        let chunks = stream::try_unfold((self, body), async |(mut digests, mut body)| {
            let Some(chunk) = body.next().await? else {
                return digests.finish(&Vec::new()).map(|_| None);
            };
            digests.update(&chunk);
            Ok::<_, Error>(Some((chunk, (digests, body))))
        });
        Body::new(length, chunks)
    }
}

pub(super) fn display_name(header: &str) -> &str {
    if header == "content-md5" { "Content-MD5" } else { header }
}

/// Whether `value` is `digest`, in a spelling that the header allows.
fn spells(header: &str, value: &str, digest: &[u8]) -> bool {
    if header == CRC64_HEADER {
        return value.parse::<u64>().is_ok_and(|number| number.to_be_bytes() == digest);
    }
    value == BASE64_STANDARD.encode(digest)
        || (PAYLOAD_HEADERS.contains(&header) && value.eq_ignore_ascii_case(&hex::encode(digest)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_algorithm_accepts_its_check_value_and_nothing_else() {
        let base64 = |hex: &str| BASE64_STANDARD.encode(hex::decode(hex).unwrap());
        let sha256 = "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225";
        for (header, value) in [
            ("x-amz-checksum-crc32", base64("cbf43926")),
            ("x-amz-checksum-crc32c", base64("e3069283")),
            ("x-amz-checksum-crc64nvme", base64("ae8b14860a799888")),
            ("x-amz-checksum-sha1", base64("f7c3bc1d808e04732adf679965ccc34ca7ae3441")),
            ("x-amz-checksum-sha256", base64(sha256)),
            ("x-amz-content-sha256", sha256.to_owned()),
            ("content-md5", base64("25f9e794323b453885f5181f1b624d0b")),
            ("x-oss-hash-crc64ecma", "11051210869376104954".to_owned()),
        ] {
            let expect =
                || Expectations::default().with(vec![(header.to_owned(), value.clone())]).unwrap();
            assert_eq!(expect().check_whole(b"123456789"), Ok(()), "{header}");
            assert_eq!(expect().check_whole(b"123456780").unwrap_err().kind.status(), 400);
        }
        assert!(Expectations::default().add("x-amz-checksum-xxhash3", None).is_err());
    }
}
