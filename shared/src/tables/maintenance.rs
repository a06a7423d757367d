//! Bodies of the maintenance configuration operations, and the settings' rules.

use std::{collections::BTreeMap, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    arn::{BucketArn, TableArn},
    ensure, quoted,
};

/// The jobs, in the order in which they run when several are due.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum JobType {
    Compaction,
    SnapshotExpiry,
    FileRemoval,
}

impl JobType {
    pub const ALL: [Self; 3] = [Self::Compaction, Self::SnapshotExpiry, Self::FileRemoval];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Compaction => "icebergCompaction",
            Self::SnapshotExpiry => "icebergSnapshotManagement",
            Self::FileRemoval => "icebergUnreferencedFileRemoval",
        }
    }

    /// Whether it is configured on the bucket, rather than on each table.
    pub fn is_set_on_bucket(self) -> bool {
        self == Self::FileRemoval
    }
}

impl FromStr for JobType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|job| job.as_str() == text).ok_or_else(|| {
            Error::invalid(format!(
                "Maintenance type {} is unknown: use {}.",
                quoted(text),
                Self::ALL.map(Self::as_str).join(", ")
            ))
        })
    }
}

impl fmt::Display for JobType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

serde_as_text!(JobType);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum JobSwitch {
    Enabled,
    Disabled,
}

/// The settings of any one job. A member that is left out, or null, keeps its value.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct JobSettings {
    #[serde(rename = "targetFileSizeMB", skip_serializing_if = "Option::is_none")]
    pub target_file_size_mb: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub strategy: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_snapshots_to_keep: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_snapshot_age_hours: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unreferenced_days: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub non_current_days: Option<i64>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JobConfiguration {
    pub status: Option<JobSwitch>,
    /// Under the job's own type once more.
    #[serde(default, deserialize_with = "crate::json::null_as_default")]
    pub settings: BTreeMap<JobType, Option<JobSettings>>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PutMaintenanceRequest {
    pub value: JobConfiguration,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MaintenanceResponse {
    #[serde(rename = "tableBucketARN", skip_serializing_if = "Option::is_none")]
    pub table_bucket_arn: Option<BucketArn>,
    #[serde(rename = "tableARN", skip_serializing_if = "Option::is_none")]
    pub table_arn: Option<TableArn>,
    pub configuration: BTreeMap<JobType, JobConfiguration>,
}

/// Every job's settings, checked and complete.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Maintenance {
    pub disabled: Vec<JobType>,
    pub target_file_size_mb: i64,
    pub strategy: String,
    pub min_snapshots_to_keep: i64,
    pub max_snapshot_age_hours: i64,
    pub unreferenced_days: i64,
    pub non_current_days: i64,
}

impl Default for Maintenance {
    fn default() -> Self {
        Self {
            disabled: Vec::new(),
            target_file_size_mb: 512,
            strategy: "auto".to_owned(),
            min_snapshots_to_keep: 1,
            max_snapshot_age_hours: 120,
            unreferenced_days: 3,
            non_current_days: 10,
        }
    }
}

impl Maintenance {
    pub fn is_enabled(&self, job: JobType) -> bool {
        !self.disabled.contains(&job)
    }

    /// These settings, with those of one job changed.
    pub fn with(mut self, job: JobType, change: &JobConfiguration) -> Result<Self> {
        if let Some(status) = change.status {
            self.disabled.retain(|other| *other != job);
            self.disabled.extend((status == JobSwitch::Disabled).then_some(job));
        }
        for (under, given) in
            change.settings.iter().filter_map(|(under, given)| Some((*under, given.as_ref()?)))
        {
            let belongs = |name: &str, owner| {
                ensure!(under == job && owner == job, "{under}.{name} is not a setting of {job}.");
                Ok(())
            };
            for (name, owner, value, setting) in [
                (
                    "targetFileSizeMB",
                    JobType::Compaction,
                    given.target_file_size_mb,
                    &mut self.target_file_size_mb,
                ),
                (
                    "minSnapshotsToKeep",
                    JobType::SnapshotExpiry,
                    given.min_snapshots_to_keep,
                    &mut self.min_snapshots_to_keep,
                ),
                (
                    "maxSnapshotAgeHours",
                    JobType::SnapshotExpiry,
                    given.max_snapshot_age_hours,
                    &mut self.max_snapshot_age_hours,
                ),
                (
                    "unreferencedDays",
                    JobType::FileRemoval,
                    given.unreferenced_days,
                    &mut self.unreferenced_days,
                ),
                (
                    "nonCurrentDays",
                    JobType::FileRemoval,
                    given.non_current_days,
                    &mut self.non_current_days,
                ),
            ] {
                let Some(value) = value else { continue };
                belongs(name, owner)?;
                ensure!(
                    (1..=i32::MAX.into()).contains(&value),
                    "{name} is {value}: use a whole number from 1 to {}.",
                    i32::MAX
                );
                *setting = value;
            }
            if let Some(strategy) = &given.strategy {
                belongs("strategy", JobType::Compaction)?;
                ensure!(
                    matches!(strategy.as_str(), "auto" | "binpack"),
                    "The compaction strategy {} is not supported: use auto or binpack.",
                    quoted(strategy)
                );
                self.strategy.clone_from(strategy);
            }
        }
        Ok(self)
    }

    pub fn describe(&self, job: JobType) -> JobConfiguration {
        let mut settings = JobSettings::default();
        match job {
            JobType::Compaction => {
                (settings.target_file_size_mb, settings.strategy) =
                    (Some(self.target_file_size_mb), Some(self.strategy.clone()));
            }
            JobType::SnapshotExpiry => {
                (settings.min_snapshots_to_keep, settings.max_snapshot_age_hours) =
                    (Some(self.min_snapshots_to_keep), Some(self.max_snapshot_age_hours));
            }
            JobType::FileRemoval => {
                (settings.unreferenced_days, settings.non_current_days) =
                    (Some(self.unreferenced_days), Some(self.non_current_days));
            }
        }
        let status = if self.is_enabled(job) { JobSwitch::Enabled } else { JobSwitch::Disabled };
        JobConfiguration { status: Some(status), settings: BTreeMap::from([(job, Some(settings))]) }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json, to_value};

    use super::*;

    fn put(settings: &Value) -> Result<Maintenance> {
        let change = from_value(json!({"status": "disabled", "settings": settings})).unwrap();
        Maintenance::default().with(JobType::Compaction, &change)
    }

    #[test]
    fn members_that_are_null_or_missing_keep_their_values() {
        let changed = put(
            &json!({"icebergCompaction": {"targetFileSizeMB": 64, "strategy": null}, "icebergSnapshotManagement": null}),
        );
        assert_eq!(
            to_value(changed.unwrap().describe(JobType::Compaction)).unwrap(),
            json!({"status": "disabled", "settings": {"icebergCompaction": {"targetFileSizeMB": 64, "strategy": "auto"}}})
        );
    }

    #[test]
    fn what_would_have_no_effect_is_refused() {
        for (settings, cause) in [
            (json!({"icebergCompaction": {"strategy": "z-order"}}), "auto or binpack"),
            (json!({"icebergCompaction": {"targetFileSizeMB": 0}}), "from 1"),
            (json!({"icebergCompaction": {"nonCurrentDays": 1}}), "not a setting"),
            (json!({"icebergSnapshotManagement": {"minSnapshotsToKeep": 1}}), "not a setting"),
        ] {
            assert!(put(&settings).unwrap_err().message.contains(cause));
        }
    }
}
