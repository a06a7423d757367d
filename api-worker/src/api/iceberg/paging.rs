//! The specification's paging: only a client that sends `pageToken`, even empty, gets pages.

use edge_tables_shared::Result;

use crate::{
    api::request::Request,
    catalog::{MAX_PAGE_SIZE, Page, PageRequest},
};

/// The page that was asked for, or all pages as one.
pub(super) async fn collect<T>(
    request: &Request<'_>,
    fetch: impl AsyncFn(PageRequest) -> Result<Page<T>>,
) -> Result<Page<T>> {
    let size = request.query.number("pageSize", 1..=i32::MAX as usize)?;
    let page = |token, size| fetch(PageRequest { prefix: String::new(), token, size });
    if request.query.get("pageToken").is_some() {
        return page(
            request.query.given("pageToken").map(str::to_owned),
            size.unwrap_or(MAX_PAGE_SIZE),
        )
        .await;
    }
    Ok(Page { items: Page::all(async |token| page(token, MAX_PAGE_SIZE).await).await?, next: None })
}
