//! Bodies of the operations that start maintenance runs and tell of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{JobType, Timestamp};
use crate::arn::TableArn;

/// How many skipped things, or files of a dry run, a report names.
const MOST_NAMED: usize = 20;
const LONGEST_TEXT: usize = 600;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RunRequest {
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum RunState {
    Queued,
    Running,
    Successful,
    Failed,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct JobRun {
    pub run_id: Uuid,
    #[serde(rename = "type")]
    pub job: JobType,
    /// Whether someone asked for it.
    pub on_demand: bool,
    pub dry_run: bool,
    pub state: RunState,
    pub requested_at: Timestamp,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure_message: Option<String>,
    pub report: JobReport,
}

/// What a run has done so far or, in a dry run, would do.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct JobReport {
    pub files_in: u64,
    pub bytes_in: u64,
    pub rows_in: u64,
    pub files_out: u64,
    pub bytes_out: u64,
    pub rows_out: u64,
    pub delete_files_removed: u64,
    pub manifests_in: u64,
    pub manifests_out: u64,
    pub snapshots_expired: u64,
    pub refs_expired: u64,
    pub files_listed: u64,
    pub files_unreferenced: u64,
    pub files_non_current: u64,
    pub files_deleted: u64,
    pub bytes_deleted: u64,
    pub uploads_removed: u64,
    /// The first few of the deleted files.
    pub deleted: Vec<String>,
    pub skipped_count: u64,
    /// The first few of the things that were left alone.
    pub skipped: Vec<Skipped>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skipped {
    pub what: String,
    pub reason: String,
}

fn shortened(text: &str) -> String {
    text.chars().take(LONGEST_TEXT).collect()
}

impl JobReport {
    pub fn skip(&mut self, what: &str, reason: &str) {
        self.skipped_count += 1;
        self.skipped.extend(
            (self.skipped.len() < MOST_NAMED)
                .then(|| Skipped { what: shortened(what), reason: shortened(reason) }),
        );
    }

    pub fn count_deleted(&mut self, key: &str, size: u64) {
        self.files_deleted += 1;
        self.bytes_deleted += size;
        self.deleted.extend((self.deleted.len() < MOST_NAMED).then(|| shortened(key)));
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ListRunsResponse {
    /// The newest first.
    pub runs: Vec<JobRun>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum JobState {
    Disabled,
    #[serde(rename = "Not_Yet_Run")]
    NotYetRun,
    Successful,
    Failed,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct JobStatus {
    pub status: JobState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_run_timestamp: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure_message: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct JobStatusResponse {
    #[serde(rename = "tableARN")]
    pub table_arn: TableArn,
    pub status: BTreeMap<JobType, JobStatus>,
}
