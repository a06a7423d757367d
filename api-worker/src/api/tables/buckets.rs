//! Table buckets.

use edge_tables_shared::{
    Result,
    region::Region,
    tables::{
        Bucket, CreateBucketRequest, CreateBucketResponse, ListBucketsResponse, LocationScheme,
        ResourceType, Timestamp,
    },
};

use super::{arn, asks_for_encryption, page_request};
use crate::{
    api::request::Request,
    auth::Family,
    catalog::{
        BucketRecord,
        account::CreateBucket,
        bucket::{DeleteBucket, GetBucket},
    },
    ports::Response,
};

/// One address serves every region, so the request has to say which it means.
fn region(request: &Request<'_>) -> Result<Region> {
    let signed = request.identity.signed.as_ref().map(|(_, region)| region.as_str());
    request
        .query
        .given("region")
        .or(signed)
        .map_or(Ok(request.settings().default_region), str::parse)
}

fn describe(request: &Request<'_>, bucket: BucketRecord) -> Bucket {
    let account = &request.settings().account;
    Bucket {
        arn: bucket.arn(account),
        name: bucket.name,
        owner_account_id: account.clone(),
        created_at: Timestamp(bucket.created_at),
        table_bucket_id: bucket.id,
        kind: ResourceType::Customer,
        location_scheme: bucket.scheme,
    }
}

pub(super) async fn create(request: &Request<'_>) -> Result<Response> {
    let body: CreateBucketRequest = request.json()?;
    request.trail.about(&body.name);
    let encrypted = asks_for_encryption(body.encryption_configuration.as_ref())?;
    let scheme = body.location_scheme.unwrap_or(match request.identity.family() {
        Some(Family::Aws) => LocationScheme::S3,
        _ => LocationScheme::Oss,
    });
    let operation = CreateBucket { region: region(request)?, name: body.name, scheme, encrypted };
    let bucket = request.catalog.on_account(&operation).await?;
    Response::json(&CreateBucketResponse { arn: bucket.arn(&request.settings().account) })
}

pub(super) async fn list(request: &Request<'_>) -> Result<Response> {
    let page = request
        .catalog
        .list_buckets(region(request)?, page_request(request, "maxBuckets")?)
        .await?;
    Response::json(&ListBucketsResponse {
        table_buckets: page.items.into_iter().map(|bucket| describe(request, bucket)).collect(),
        continuation_token: page.next,
    })
}

pub(super) async fn get(request: &Request<'_>) -> Result<Response> {
    let (bucket, ()) = request.catalog.on_bucket(&arn(request)?, &GetBucket).await?;
    Response::json(&describe(request, bucket))
}

pub(super) async fn delete(request: &Request<'_>) -> Result<Response> {
    request.catalog.on_bucket(&arn(request)?, &DeleteBucket).await?;
    Ok(Response::empty(204))
}
