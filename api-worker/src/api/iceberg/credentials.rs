//! Vending: the object API's address, and short-lived credentials for one table's files.

use edge_tables_shared::{Error, Result, quoted};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::{ask, names};
use crate::{
    api::request::Request,
    auth::Grant,
    catalog::{
        BucketRecord, Identifier,
        bucket::{Class, FindWarehouse, GetEntry, Intent},
    },
    ports::{Response, percent_encode},
};

/// The members `config` and `storage-credentials`.
pub(super) fn vend(
    request: &Request<'_>,
    bucket: &BucketRecord,
    id: Uuid,
    at: &Identifier,
) -> Result<Map<String, Value>> {
    let credentials =
        request.identity.key.vend(request.catalog.services(), Grant { warehouse: id })?;
    let prefix = percent_encode(&bucket.arn(&request.settings().account).to_string());
    // By id, so that a long write can refresh while its table is staged, or after a rename.
    let refresh = format!(
        "v1/{prefix}/namespaces/{}/tables/{}/credentials?tableId={id}",
        at.namespace, at.name
    );
    let config = json!({
        "s3.endpoint": request.head.origin,
        "s3.region": bucket.region,
        "client.region": bucket.region,
        "s3.path-style-access": "true",
        "s3.force-virtual-addressing": "false",
        "s3.access-key-id": credentials.access_key_id,
        "s3.secret-access-key": credentials.secret.expose(),
        "s3.session-token": credentials.session_token,
        "s3.session-token-expires-at-ms": credentials.expires_at.to_string(),
        "client.refresh-credentials-endpoint": refresh,
    });
    // When Iceberg's Java library refreshes, it takes only an entry whose prefix starts with "s3".
    let warehouse = bucket.site(id);
    let mut prefixes = vec![warehouse.root(), format!("s3://{}", warehouse.bucket_name())];
    prefixes.dedup();
    let entries =
        prefixes.iter().map(|prefix| json!({"prefix": prefix, "config": config})).collect();
    Ok(Map::from_iter([("storage-credentials".to_owned(), entries), ("config".to_owned(), config)]))
}

pub(super) async fn load(request: &Request<'_>) -> Result<Response> {
    let at = names::entry(request, Class::Table)?;
    let (bucket, id) = if let Some(text) = request.query.given("tableId") {
        let id = text
            .parse()
            .map_err(|_| Error::invalid(format!("The tableId {} is not a UUID.", quoted(text))))?;
        request.trail.also(text);
        (ask(request, &FindWarehouse { id }).await?.0, id)
    } else {
        let (bucket, entry) =
            ask(request, &GetEntry { class: Class::Table, at: at.clone(), intent: Intent::Files })
                .await?;
        (bucket, entry.id)
    };
    let mut members = vend(request, &bucket, id, &at)?;
    members.remove("config");
    Response::json(&members)
}
