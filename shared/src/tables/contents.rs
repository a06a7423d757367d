//! Bodies of the operations that look inside a table's current snapshot.

use serde::{Deserialize, Serialize};

/// The most rows in a preview.
pub const MAX_PREVIEW_ROWS: usize = 1000;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TableStatistics {
    /// As text, since a double cannot hold it. `None` if the table has no snapshot.
    pub snapshot_id: Option<String>,
    pub data_files: u64,
    pub data_bytes: u64,
    /// The rows in the data files, before deletes.
    pub records: u64,
    pub delete_files: u64,
    pub delete_bytes: u64,
    /// Rows that are deleted by position, and values by which rows are deleted.
    pub position_deletes: u64,
    pub equality_deletes: u64,
    /// The data files by size, in ascending order, without the empty classes.
    pub file_sizes: Vec<SizeClass>,
}

/// The files of more than half of `up_to_bytes`, which is a power of two, and at most that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SizeClass {
    pub up_to_bytes: u64,
    pub files: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TablePreview {
    pub snapshot_id: Option<String>,
    pub columns: Vec<PreviewColumn>,
    /// Each value as text, a nested one as JSON. A long one is cut short and ends with `…`.
    pub rows: Vec<Vec<Option<String>>>,
    /// Columns that are not shown, because the table is too wide or their type cannot be read.
    pub omitted_columns: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PreviewColumn {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
}
