//! Bodies of the bucket operations.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{EncryptionConfiguration, ResourceType, Timestamp};
use crate::{
    arn::BucketArn,
    names::{AccountId, BucketName},
};

/// The URI scheme with which a bucket's tables spell their locations.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LocationScheme {
    Oss,
    S3,
}

impl LocationScheme {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Oss => "oss",
            Self::S3 => "s3",
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CreateBucketRequest {
    pub name: BucketName,
    pub location_scheme: Option<LocationScheme>,
    pub encryption_configuration: Option<EncryptionConfiguration>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CreateBucketResponse {
    pub arn: BucketArn,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Bucket {
    pub arn: BucketArn,
    pub name: BucketName,
    pub owner_account_id: AccountId,
    pub created_at: Timestamp,
    pub table_bucket_id: Uuid,
    #[serde(rename = "type")]
    pub kind: ResourceType,
    pub location_scheme: LocationScheme,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListBucketsResponse {
    pub table_buckets: Vec<Bucket>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub continuation_token: Option<String>,
}
