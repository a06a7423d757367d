//! The metadata that an isolate has lately read or written.

use std::cell::RefCell;

use bytes::Bytes;
use lru::LruCache;
use uuid::Uuid;

const BUDGET_BYTES: usize = 12 << 20;

/// One version of each table's metadata, under its version token. A token names one content for
/// ever, so nothing here can be stale.
pub(crate) struct MetadataCache(RefCell<Entries>);

struct Entries {
    by_table: LruCache<Uuid, (String, Bytes)>,
    bytes: usize,
}

impl Default for MetadataCache {
    fn default() -> Self {
        Self(RefCell::new(Entries { by_table: LruCache::unbounded(), bytes: 0 }))
    }
}

impl MetadataCache {
    pub(crate) fn get(&self, table: Uuid, version_token: &str) -> Option<Bytes> {
        let mut entries = self.0.borrow_mut();
        let (token, text) = entries.by_table.get(&table)?;
        (token == version_token).then(|| text.clone())
    }

    pub(crate) fn put(&self, table: Uuid, version_token: &str, text: Bytes) {
        let entries = &mut *self.0.borrow_mut();
        entries.bytes += text.len();
        let replaced = entries.by_table.put(table, (version_token.to_owned(), text));
        entries.bytes -= replaced.map_or(0, |(_, old)| old.len());
        while entries.bytes > BUDGET_BYTES {
            let Some((_, (_, old))) = entries.by_table.pop_lru() else { break };
            entries.bytes -= old.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_one_version_a_table_within_its_budget() {
        let cache = MetadataCache::default();
        let half = Bytes::from(vec![0; BUDGET_BYTES / 2]);
        let [a, b, c] = [1, 2, 3].map(Uuid::from_u128);
        for (table, token) in [(a, "old"), (b, "t"), (a, "new"), (c, "t")] {
            cache.put(table, token, half.clone());
        }
        let held =
            [(a, "old"), (a, "new"), (b, "t"), (c, "t")].map(|(id, t)| cache.get(id, t).is_some());
        assert_eq!(held, [false, true, false, true]);
    }
}
