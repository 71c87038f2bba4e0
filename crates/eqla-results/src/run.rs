//! A run's manifest and the tables that have been fetched, wherever they came from.

use std::collections::HashMap;

use bytes::Bytes;
use eqla_base::{Error, Result};

use crate::column::Column;
use crate::layout::table_file;
use crate::manifest::Manifest;
use crate::reader::{Cells, Rows, batches};
use crate::table::Table;

/// A whole run, as its readers see it.
pub struct Run {
    /// Its folder, as the user knows it.
    pub name: String,
    /// What was run, and what it wrote.
    pub manifest: Manifest,
    /// The files fetched so far, by their paths within the folder.
    pub files: HashMap<String, Bytes>,
}

/// The error for a file of the run called `run` that is not as it was written.
pub fn damaged_run(run: &str, file: &str, cause: impl std::fmt::Display) -> Error {
    Error::data(format!("cannot read {run}/{file}: {cause}"))
        .help("restore the run's folder, or run the pipeline again")
}

impl Run {
    /// Some rows of a table. One that was not fetched has none.
    pub fn rows<T: Table>(&self, rows: Rows<'_>) -> Result<Vec<T>> {
        let mut found = Vec::new();
        self.for_each::<T>(rows, |cells| T::read(cells).map(|row| found.push(row)))?;
        Ok(found)
    }

    /// Calls `each` with some rows of a table without keeping them, and with their labels.
    pub fn visit<T: Table>(
        &self,
        rows: Rows<'_>,
        mut each: impl FnMut(T::Borrowed<'_>, &Cells<'_>),
    ) -> Result<()> {
        self.for_each::<T>(rows, |cells| T::read_borrowed(cells).map(|row| each(row, cells)))
    }

    fn for_each<T: Table>(
        &self,
        rows: Rows<'_>,
        mut each: impl FnMut(&mut Cells<'_>) -> Result<(), String>,
    ) -> Result<()> {
        let file = table_file(T::NAME);
        let Some(bytes) = self.files.get(&file) else { return Ok(()) };
        let damaged = |cause: &dyn std::fmt::Display| damaged_run(&self.name, &file, cause);
        for batch in batches(bytes.clone(), rows).map_err(|cause| damaged(&cause))? {
            let batch = batch.map_err(|cause| damaged(&cause))?;
            let column = |(name, _)| batch.column_by_name(name).map_or(Column::Absent, Column::of);
            let columns: Vec<Column<'_>> = T::columns().into_iter().map(column).collect();
            for row in 0..batch.num_rows() {
                each(&mut Cells::new(&batch, &columns, row)).map_err(|cause| damaged(&cause))?;
            }
        }
        Ok(())
    }
}
