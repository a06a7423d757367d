//! Uploads that start without a record. Most have nothing to remember until their first part, so
//! their id is made to show that it was given out, and when. It grants nothing: whoever could forge
//! one could start an upload.

use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{
    ports::{DAY_MS, SECOND_MS},
    warehouse::Key,
};

/// For this long, an upload without a record is one without parts, unless its end is on record.
const LIFETIME_MS: i64 = 7 * DAY_MS;

/// An id has the second of its start, random bytes, and a digest of those and of its file.
const TIME_BYTES: usize = 5;
const DIGEST_AT: usize = 11;

fn with_time(mut bytes: [u8; 16], millis: i64) -> [u8; 16] {
    bytes[..TIME_BYTES].copy_from_slice(&(millis / SECOND_MS).to_be_bytes()[8 - TIME_BYTES..]);
    bytes
}

fn with_digest(mut bytes: [u8; 16], warehouse: Uuid, key: &Key) -> Uuid {
    let digest = Sha256::digest(
        [&bytes[..DIGEST_AT], warehouse.as_bytes(), key.as_str().as_bytes()].concat(),
    );
    bytes[DIGEST_AT..].copy_from_slice(&digest[..16 - DIGEST_AT]);
    Uuid::from_bytes(bytes)
}

pub(crate) fn new_implied_id(warehouse: Uuid, key: &Key, now: i64) -> Uuid {
    let mut random = Uuid::new_v4().into_bytes();
    // The last six bytes of a version 4 id are all random.
    random.copy_within(10.., TIME_BYTES);
    with_digest(with_time(random, now), warehouse, key)
}

/// When the upload began, if `id` was made for this file and still stands for an upload.
pub(crate) fn implied_start(id: Uuid, warehouse: Uuid, key: &Key, now: i64) -> Option<i64> {
    let time = &id.as_bytes()[..TIME_BYTES];
    let start = time.iter().fold(0, |seconds, byte| seconds << 8 | i64::from(*byte)) * SECOND_MS;
    let is_valid = with_digest(id.into_bytes(), warehouse, key) == id;
    (is_valid && (now - start).abs() < LIFETIME_MS).then_some(start)
}

/// Ids that sort before this one imply nothing any more, even by a clock that is a day behind.
pub(super) fn oldest_implied_id(now: i64) -> Uuid {
    Uuid::from_bytes(with_time([0; 16], now - LIFETIME_MS - DAY_MS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_implies_an_upload_of_its_file_for_a_week() {
        let (table, now) = (Uuid::new_v4(), 1_800_000_000_000);
        let [key, other]: [Key; 2] = ["a", "b"].map(|key| key.parse().unwrap());
        let id = new_implied_id(table, &key, now + 999);
        assert_ne!(id, new_implied_id(table, &key, now));
        assert_eq!(implied_start(id, table, &key, now + LIFETIME_MS - 1), Some(now));
        assert_eq!(implied_start(id, table, &key, now + LIFETIME_MS), None);
        assert_eq!(implied_start(id, table, &other, now), None);
        assert_eq!(implied_start(id, Uuid::new_v4(), &key, now), None);
        assert!(oldest_implied_id(now + LIFETIME_MS) < id);
        assert!(oldest_implied_id(now + 2 * LIFETIME_MS) > id);
    }
}
