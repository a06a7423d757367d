//! Metadata files: their names, compression and size limit.

use std::io::{Read, Write};

use bytes::Bytes;
use edge_tables_shared::{Error, Result, ensure, json, refuse};
use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};
use uuid::Uuid;

use super::{Key, Share, Site, Warehouse};
use crate::{
    metadata::Document,
    ports::{Attributes, Condition, until_uninterrupted},
};

/// A commit holds the old text, the parsed document and the new text in a 128 MB isolate.
pub(crate) const MAX_METADATA_BYTES: usize = 12 << 20;

/// Deeper than any request, whose schema sits further down in the file than it did in the request.
const MAX_METADATA_DEPTH: usize = json::MAX_DEPTH + 8;

const WHAT: &str = "The metadata file";

pub(crate) fn parse<D: Document>(text: &[u8]) -> Result<D> {
    json::read_to_depth(WHAT, text, MAX_METADATA_DEPTH)
}

/// The JSON of a document whose locations all lie in `warehouse`.
pub(crate) fn encode(warehouse: &Site, document: &impl Document) -> Result<Bytes> {
    document.locations().try_for_each(|uri| warehouse.path_of(uri).map(drop))?;
    let text = serde_json::to_vec(document).map_err(Error::internal)?;
    ensure!(
        text.len() <= MAX_METADATA_BYTES,
        "The table's metadata would be {} bytes, and the limit is {MAX_METADATA_BYTES}. Expire \
         snapshots, or remove unused schemas or properties.",
        text.len()
    );
    // A file that could not be read again must never become current.
    json::check_shape("The table's metadata", &text, MAX_METADATA_DEPTH)?;
    Ok(text.into_boxed_slice().into())
}

impl Warehouse {
    /// The JSON in a metadata file, which may be gzipped.
    pub(crate) async fn read_metadata(&self, key: &Key, share: &Share) -> Result<Bytes> {
        let (file, body) = self.get(key, None).await?;
        let size = usize::try_from(file.size).unwrap_or(usize::MAX).min(MAX_METADATA_BYTES);
        share.grow(size).await?;
        let mut text = body.collect(WHAT, MAX_METADATA_BYTES).await?;
        if text.starts_with(&[0x1f, 0x8b]) {
            let mut plain = Vec::new();
            (MultiGzDecoder::new(&*text).take(MAX_METADATA_BYTES as u64 + 1))
                .read_to_end(&mut plain)
                .map_err(|cause| Error::invalid(format!("{WHAT} is not valid gzip: {cause}.")))?;
            if plain.len() > MAX_METADATA_BYTES {
                refuse!(TooLarge, "{WHAT} unpacks to more than {MAX_METADATA_BYTES} bytes.");
            }
            share.grow(plain.len().saturating_sub(size)).await?;
            text = plain.into();
        }
        Ok(if text.starts_with(b"\xEF\xBB\xBF") { text.slice(3..) } else { text })
    }

    /// A name that no file has had, for the version after the one at `previous`.
    pub(crate) fn next_metadata_key(
        &self,
        document: &impl Document,
        previous: Option<&str>,
    ) -> Result<Key> {
        let number = previous.map_or(0, |uri| {
            let name = uri.rsplit('/').next().unwrap_or_default();
            let digits = name.split_once('-').and_then(|(digits, _)| digits.parse::<u32>().ok());
            u64::from(digits.unwrap_or(0)) + 1
        });
        let properties = document.properties();
        let folder = match properties.get("write.metadata.path") {
            Some(uri) => self.path_of(uri)?.trim_end_matches('/'),
            None => "metadata",
        };
        let codec = properties.get("write.metadata.compression-codec").map(|c| c.to_lowercase());
        let extension = match codec.as_deref() {
            None | Some("none") => "metadata.json",
            Some("gzip") => "gz.metadata.json",
            Some(_) => refuse!(Invalid, "write.metadata.compression-codec must be none or gzip."),
        };
        format!("{folder}/{number:05}-{}.{extension}", Uuid::new_v4())
            .trim_start_matches('/')
            .parse()
    }

    pub(crate) async fn write_metadata(&self, key: &Key, mut text: Bytes) -> Result<()> {
        if key.as_str().ends_with(".gz.metadata.json") {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
            let packed = encoder.write_all(&text).and_then(|()| encoder.finish());
            text = packed.map_err(Error::internal)?.into();
        }
        let none = Attributes::new();
        let put = async || self.put(key, text.clone().into(), &none, &Condition::Always).await;
        until_uninterrupted(&*self.services.clock, put).await.map(drop)
    }
}
