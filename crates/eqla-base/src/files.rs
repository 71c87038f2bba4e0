//! The files that a run reads and writes, as its manifest lists them.

use serde::{Deserialize, Serialize};

/// A file that a run read, as its manifest records it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InputFile {
    /// Its path or URL.
    pub path: String,
    /// Its size.
    pub bytes: u64,
    /// Changes whenever the content does.
    pub version: Option<String>,
    /// What more there is to say of a Delta table, whose `version` is its commit's number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delta: Option<DeltaInput>,
}

/// A version of a Delta table that a run read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeltaInput {
    /// Tells it from the same version of a table that was made anew.
    pub files_digest: String,
    /// Whether the pipeline asked for this version, rather than the latest.
    pub is_pinned: bool,
}

/// A file that a run wrote, as its manifest records it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WrittenFile {
    /// Its path within the folder that it was written to.
    pub path: String,
    /// Its size.
    pub bytes: u64,
    /// Its rows, if it is a table.
    pub rows: Option<u64>,
    /// The XXH64 of its bytes in hexadecimal, if it holds rows of the panel or residuals.
    #[serde(default)]
    pub xxh64: Option<String>,
}

impl WrittenFile {
    /// One without a digest.
    pub fn new(path: String, bytes: usize, rows: Option<u64>) -> Self {
        Self { path, bytes: bytes as u64, rows, xxh64: None }
    }
}
