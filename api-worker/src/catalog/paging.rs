//! Paging by the last name seen, so that creates and deletes between pages shift nothing.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use edge_tables_shared::{Error, Result, ensure};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(crate) const MAX_PAGE_SIZE: usize = 1000;

const CHECK_BYTES: usize = 9;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PageRequest {
    pub(crate) prefix: String,
    pub(crate) token: Option<String>,
    pub(crate) size: usize,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next: Option<String>,
}

impl<T> Page<T> {
    /// Every item, from a function that gives the page after a token.
    pub(crate) async fn all(page: impl AsyncFn(Option<String>) -> Result<Self>) -> Result<Vec<T>> {
        let Self { mut items, mut next } = page(None).await?;
        while next.is_some() {
            let following = page(next).await?;
            items.extend(following.items);
            next = following.next;
        }
        Ok(items)
    }
}

/// A page request bound to one listing. A token from any other listing is refused.
pub(super) struct Pager {
    scope: String,
    size: usize,
    /// The position of the last item of the previous page, or empty.
    after: String,
    /// The names that start with the prefix are those from `lowest` to below `beyond`.
    pub(super) lowest: String,
    pub(super) beyond: String,
}

impl Pager {
    pub(super) fn new(listing: &str, request: PageRequest) -> Result<Self> {
        ensure!(request.prefix.len() <= 255, "A prefix cannot be longer than a name, 255 bytes.");
        let mut pager = Self {
            scope: format!("{listing}\n{}\n", request.prefix),
            size: request.size.clamp(1, MAX_PAGE_SIZE),
            after: String::new(),
            // Names are ASCII below DEL.
            beyond: format!("{}\x7f", request.prefix),
            lowest: request.prefix,
        };
        if let Some(token) = request.token {
            pager.after = pager.position_in(&token).ok_or_else(|| {
                Error::invalid(
                    "The continuation token is not valid: pass the token of the previous page of \
                     the same listing, unchanged.",
                )
            })?;
        }
        Ok(pager)
    }

    /// The lowest name that has the prefix and follows `last`. One bound, where two would do,
    /// lets SQLite start its scan of the index in the right place.
    pub(super) fn start(&self, last: &str) -> String {
        format!("{last} ").max(self.lowest.clone())
    }

    /// How many rows to ask for: one more than a page tells whether another follows.
    pub(super) fn limit(&self) -> usize {
        self.size + 1
    }

    /// Fills a page with the items that the caller may see. `rows` gives up to [`limit`](Self::limit)
    /// items after a position. A token holds a position, so it is never that of a hidden item.
    pub(super) fn page<T>(
        &self,
        rows: impl Fn(&str) -> Result<Vec<T>>,
        position: impl Fn(&T) -> String,
        is_visible: impl Fn(&T) -> Result<bool>,
    ) -> Result<Page<T>> {
        let (mut items, mut after) = (Vec::new(), Some(self.after.clone()));
        while let Some(from) = after.filter(|_| items.len() <= self.size) {
            let batch = rows(&from)?;
            after = batch.get(self.size).map(&position);
            for item in batch {
                if is_visible(&item)? {
                    items.push(item);
                }
            }
        }
        let more = items.len() > self.size;
        items.truncate(self.size);
        let next = items.last().filter(|_| more).map(|last| self.token_for(&position(last)));
        Ok(Page { items, next })
    }

    fn token_for(&self, position: &str) -> String {
        let check = Sha256::new().chain_update(&self.scope).chain_update(position).finalize();
        BASE64_URL_SAFE_NO_PAD.encode([&check[..CHECK_BYTES], position.as_bytes()].concat())
    }

    fn position_in(&self, token: &str) -> Option<String> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
        let position = std::str::from_utf8(bytes.get(CHECK_BYTES..)?).ok()?;
        (self.token_for(position) == token).then(|| position.to_owned())
    }
}
