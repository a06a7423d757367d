//! Listing files in full pages, which R2 does not promise.

use edge_tables_shared::{Result, ensure};

use super::{BATCH, FILES, Warehouse, location::MAX_KEY_BYTES};
use crate::ports::{BlobInfo, ListQuery};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ListingQuery<'a> {
    pub(crate) prefix: &'a str,
    pub(crate) delimiter: Option<&'a str>,
    /// The name of the last item that the caller has seen.
    pub(crate) after: &'a str,
    pub(crate) limit: usize,
}

#[derive(Debug)]
pub(crate) enum Listed {
    File(BlobInfo),
    /// What some keys share, up to and including the delimiter.
    Folder(String),
}

impl Listed {
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::File(file) => &file.key,
            Self::Folder(name) => name,
        }
    }
}

pub(crate) struct Listing {
    /// In the order of their names' bytes.
    pub(crate) items: Vec<Listed>,
    pub(crate) truncated: bool,
}

impl Warehouse {
    pub(crate) async fn list(&self, query: ListingQuery<'_>) -> Result<Listing> {
        ensure!(
            query.prefix.len().max(query.after.len()) <= MAX_KEY_BYTES,
            "A prefix or marker cannot be longer than a key, {MAX_KEY_BYTES} bytes."
        );
        self.list_under(&self.prefix(FILES), query).await
    }

    /// Lists the blobs whose R2 keys start with `root`, by the rest of their keys.
    pub(super) async fn list_under(&self, root: &str, query: ListingQuery<'_>) -> Result<Listing> {
        let prefix = format!("{root}{}", query.prefix);
        let after = format!("{root}{}", query.after);
        let mut items: Vec<Listed> = Vec::new();
        let mut cursor = None;
        loop {
            // One more than is wanted tells whether the listing goes on.
            let wanted = (query.limit - items.len()).saturating_add(1);
            let page = (self.blobs.list(ListQuery {
                prefix: &prefix,
                delimiter: query.delimiter,
                after: (!query.after.is_empty()).then_some(after.as_str()),
                cursor: cursor.as_deref(),
                limit: u32::try_from(wanted).unwrap_or(BATCH).min(BATCH),
            }))
            .await?;
            let files = page.blobs.into_iter().map(|blob| Listed::File(Self::describe(blob, root)));
            let folders = page.prefixes.iter().filter_map(|name| name.strip_prefix(root));
            let mut found: Vec<_> =
                files.chain(folders.map(|name| Listed::Folder(name.to_owned()))).collect();
            found.sort_by(|a, b| a.name().cmp(b.name()));
            for item in found {
                // A folder comes again when the page starts inside it.
                if item.name() > items.last().map_or(query.after, Listed::name) {
                    items.push(item);
                }
            }
            cursor = page.cursor;
            let truncated = items.len() > query.limit;
            if truncated || cursor.is_none() {
                items.truncate(query.limit);
                return Ok(Listing { items, truncated });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use futures::executor::block_on;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{World, put_text, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn pages_join_up_to_the_whole_listing(
            keys in prop::collection::btree_set("[ab/é]{1,4}", 0..30),
            prefix in "[a/]{0,2}",
            delimiter in prop::option::of("/|b/"),
            limit in 1_usize..6,
        ) {
            let warehouse = World::new(&[]).warehouse();
            for key in &keys {
                block_on(put_text(&warehouse, key, ""));
            }
            let expected: BTreeSet<&str> = (keys.iter().filter(|key| key.starts_with(&prefix)))
                .map(|key| {
                    let cut = delimiter.as_ref().and_then(|d| Some(key[prefix.len()..].find(d)? + d.len()));
                    cut.map_or(key.as_str(), |cut| &key[..prefix.len() + cut])
                })
                .collect();

            let mut seen: Vec<String> = Vec::new();
            loop {
                let after = seen.last().cloned().unwrap_or_default();
                let query = ListingQuery { prefix: &prefix, delimiter: delimiter.as_deref(), after: &after, limit };
                let page = block_on(warehouse.list(query)).unwrap();
                seen.extend(page.items.iter().map(|item| item.name().to_owned()));
                if !page.truncated {
                    break;
                }
                prop_assert_eq!(page.items.len(), limit);
            }
            prop_assert_eq!(seen, Vec::from_iter(expected));
        }
    }
}
