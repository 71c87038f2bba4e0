//! Sizes far above real use. A file past one is refused before it can exhaust the machine.

use eqla_base::{Error, Result};

pub(crate) const LINE_BYTES: usize = 16 << 20;
const COLUMNS: usize = 40_000;
/// Workbooks and wide tables are held in memory whole.
const CELLS: u64 = 20_000_000;
const WORKBOOK_BYTES: u64 = 1 << 30;

/// Refuses a table of too many columns.
pub fn check_columns(name: &str, columns: usize) -> Result<()> {
    if columns > COLUMNS {
        return Err(Error::data(format!(
            "{name} has {columns} columns, and the limit is {COLUMNS}"
        ))
        .help("export only the columns that you need, with a row for each firm-year"));
    }
    Ok(())
}

pub(crate) fn check_cells(name: &str, cells: u64) -> Result<()> {
    if cells > CELLS {
        return Err(Error::data(format!("{name} spans more than the limit of {CELLS} cells"))
            .help("clear any stray cells far from the table, or save it as CSV with a row for each firm-year"));
    }
    Ok(())
}

pub(crate) fn check_workbook_bytes(name: &str, bytes: u64) -> Result<()> {
    if bytes > WORKBOOK_BYTES {
        return Err(Error::data(format!("{name} unpacks to more than the limit of 1 GB"))
            .help("save the table as CSV, which has no limit"));
    }
    Ok(())
}
