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
}
