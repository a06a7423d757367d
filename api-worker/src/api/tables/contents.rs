//! Looking inside a table. It needs the rights to load it.

use edge_tables_shared::{Result, refuse, tables::MAX_PREVIEW_ROWS};

use super::{arn, identifier};
use crate::{
    api::request::Request,
    catalog::{
        BucketRecord, Catalog,
        bucket::{Class, Entry, GetEntry, Intent},
    },
    metadata::TableMetadata,
    ports::{MINUTE_MS, Response, SECOND_MS},
    scan::{Scan, TableFiles},
    warehouse::parse,
};

const DEFAULT_ROWS: usize = 100;
const WAIT_MS: u32 = 100;

/// Longer than the turn of a request that was abandoned lasts.
const LONGEST_WAIT_MS: i64 = 20 * SECOND_MS;

/// Others wait for their turn meanwhile.
const LONGEST_PREVIEW_MS: i64 = 2 * MINUTE_MS;

async fn find(request: &Request<'_>) -> Result<(BucketRecord, Entry)> {
    let get = GetEntry { class: Class::Table, at: identifier(request)?, intent: Intent::Load };
    request.catalog.on_bucket(&arn(request)?, &get).await
}

async fn open(
    catalog: &Catalog,
    bucket: &BucketRecord,
    entry: Entry,
) -> Result<(Entry, TableFiles, TableMetadata)> {
    let (entry, text) = catalog.current_metadata(bucket, entry).await?;
    let mut table: TableMetadata = parse(&text)?;
    table.normalise();
    let files =
        TableFiles::new(catalog.warehouse_of(bucket, &entry), catalog.services().clock.clone());
    Ok((entry, files, table))
}

pub(super) async fn statistics(request: &Request<'_>) -> Result<Response> {
    let (catalog, (bucket, entry)) = (&request.catalog, find(request).await?);
    if let Some(totals) = catalog.isolate.known_statistics(entry.id, &entry.version_token) {
        return Response::json(&totals);
    }
    let (entry, files, table) = open(catalog, &bucket, entry).await?;
    let totals = Scan::open(&files, table).await?.statistics().await?;
    catalog.isolate.remember_statistics(entry.id, entry.version_token, totals.clone());
    Response::json(&totals)
}

pub(super) async fn preview(request: &Request<'_>) -> Result<Response> {
    let limit = request.query.number("limit", 1..=MAX_PREVIEW_ROWS)?.unwrap_or(DEFAULT_ROWS);
    let (catalog, (bucket, entry)) = (&request.catalog, find(request).await?);
    let clock = &catalog.services().clock;
    let last_chance = clock.now() + LONGEST_WAIT_MS;
    let turn = loop {
        if let Some(turn) = catalog.isolate.reserve_memory() {
            break turn;
        }
        if clock.now() >= last_chance {
            refuse!(
                Unavailable,
                "The service is busy with other tables' files. Try again in a moment."
            );
        }
        clock.sleep(WAIT_MS).await;
    };
    let read = async {
        let (_, files, table) = open(catalog, &bucket, entry).await?;
        Scan::open(&files, table).await?.preview(limit).await
    };
    let Some(preview) = turn.hold(clock.now() + LONGEST_PREVIEW_MS, read).await else {
        refuse!(
            Unavailable,
            "Storage was too slow for a preview. Try again, or compact the table first."
        );
    };
    Response::json(&preview?)
}
