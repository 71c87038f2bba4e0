//! The names within a run's folder.

/// The folder of the cleaned panel.
pub const PANEL: &str = "panel";

/// The folder of the residuals.
pub const RESIDUALS: &str = "residuals";

/// The folder of the matched or winsorised residuals.
pub const ADJUSTED: &str = "adjusted_residuals";

/// The page.
pub const REPORT: &str = "report.html";

/// The manifest.
pub const MANIFEST: &str = "manifest.json";

/// The file that holds a table.
pub fn table_file(table: &str) -> String {
    format!("{table}.parquet")
}

/// The table of stored moments.
pub const MOMENT_CELLS: &str = "moments.parquet";

/// The description of what those were gathered under.
pub const MOMENT_DESCRIPTION: &str = "moments.json";
