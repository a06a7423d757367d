//! Bodies of the namespace operations.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Timestamp;
use crate::{
    arn::BucketArn,
    names::{AccountId, NamespaceName},
};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CreateNamespaceRequest {
    pub namespace: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CreateNamespaceResponse {
    #[serde(rename = "tableBucketARN")]
    pub table_bucket_arn: BucketArn,
    pub namespace: [NamespaceName; 1],
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Namespace {
    pub namespace: [NamespaceName; 1],
    pub namespace_id: Uuid,
    pub table_bucket_id: Uuid,
    pub owner_account_id: AccountId,
    pub created_at: Timestamp,
    pub created_by: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListNamespacesResponse {
    pub namespaces: Vec<Namespace>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub continuation_token: Option<String>,
}
