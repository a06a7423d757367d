//! Alibaba Cloud's OSS Signature Version 4.

use std::collections::BTreeSet;

use edge_tables_shared::Result;

use super::{
    Surface, UNSIGNED_PAYLOAD,
    signature::{Signature, signed_header},
};
use crate::ports::{Head, Query, percent_decode, percent_encode, percent_encode_path};

/// The canonical requests that a client may have signed: with the query as it arrived, and as it
/// would be encoded afresh, since a proxy may have decoded parts of it.
pub(super) fn canonical_requests(
    signature: &Signature<'_>,
    head: &Head,
    query: &Query,
    surface: Surface<'_>,
) -> Result<Vec<String>> {
    let resource = match surface {
        Surface::Objects { bucket, key } => format!("/{bucket}/{key}"),
        Surface::Catalog { .. } => {
            let arn = signed_arn(head, query)?;
            let arn = arn.unwrap_or_else(|| format!("acs:osstables:{}::bucket/", signature.region));
            format!("/{arn}{}", percent_decode(&head.path)?)
        }
    };

    let always = head.headers.keys().map(String::as_str).filter(|name| {
        name.starts_with("x-oss-") || matches!(*name, "content-type" | "content-md5")
    });
    let additional = signature.header_list.split(';').filter(|name| !name.is_empty());
    let headers = (always.chain(additional).collect::<BTreeSet<_>>().into_iter())
        .fold(String::new(), |lines, name| lines + name + ":" + signed_header(head, name) + "\n");
    let payload = head.header("x-oss-content-sha256").unwrap_or(UNSIGNED_PAYLOAD);

    let as_sent =
        Query::raw_pairs(&head.query).map(|(key, value)| (key.to_owned(), value.to_owned()));
    let afresh = query.pairs().map(|(key, value)| (percent_encode(key), percent_encode(value)));
    let mut queries = vec![canonical_query(signature, as_sent), canonical_query(signature, afresh)];
    queries.dedup();
    let resource = percent_encode_path(&resource);
    let request = |query: &String| {
        [&head.method, &resource, query, &headers, signature.header_list, payload].join("\n")
    };
    Ok(queries.iter().map(request).collect())
}

/// The ARN of the bucket that a Tables API request is about, as the SDKs find it.
fn signed_arn(head: &Head, query: &Query) -> Result<Option<String>> {
    if head.path == "/get-table" {
        let of_table =
            |arn: &str| arn.rsplit_once("/table/").map_or(arn, |parts| parts.0).to_owned();
        let bucket = query.given("tableBucketARN").map(str::to_owned);
        return Ok(bucket.or_else(|| query.given("tableArn").map(of_table)));
    }
    head.path.split('/').nth(2).map(percent_decode).transpose()
}

fn canonical_query(
    signature: &Signature<'_>,
    pairs: impl Iterator<Item = (String, String)>,
) -> String {
    let unsigned = signature.family.spelling().signature_parameter;
    let mut pairs: Vec<_> = pairs.filter(|(key, _)| key != unsigned).collect();
    pairs.sort_by(|a, b| a.0.cmp(&b.0));
    let joined = pairs
        .into_iter()
        .map(|(key, value)| if value.is_empty() { key } else { format!("{key}={value}") });
    joined.collect::<Vec<_>>().join("&")
}
