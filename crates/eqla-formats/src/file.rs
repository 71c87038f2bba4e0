//! One opened file: its columns, and what is needed to read its rows.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Field;
use eqla_base::Notice;
use tempfile::TempPath;

use crate::container::{Book, Packing};
use crate::origin::Origin;
use crate::r::layout::Frame;
use crate::text::layout::Layout;

/// An opened file, whose columns are known and whose rows are still to be read.
#[derive(Clone, Debug)]
pub struct DataFile {
    /// Its place and its settings.
    pub origin: Origin,
    /// Its form in words, such as `UTF-16LE text with semicolons`.
    pub description: String,
    /// Its columns.
    pub fields: Vec<Field>,
    /// The columns that hold another's value labels.
    pub labels: Vec<usize>,
    /// The rows under its header that are skipped as labels or units.
    pub label_rows: usize,
    /// What the user should know of how it is read.
    pub warnings: Vec<Notice>,
    pub(crate) body: Body,
    pub(crate) _unpacked: Option<Arc<TempPath>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    Text(Layout, Option<Packing>),
    Workbook(Book),
    Stata,
    Sas,
    SasTransport,
    R(Frame),
    Json,
    Ipc,
    /// It has no columns until it is reshaped, with the others of its input.
    WideText(Layout, Option<Packing>),
    /// Likewise.
    WideWorkbook(Book),
    Reshaped(RecordBatch),
}

impl DataFile {
    pub(crate) fn new(
        origin: &Origin,
        description: String,
        fields: Vec<Field>,
        body: Body,
    ) -> Self {
        let (labels, label_rows, warnings) = Default::default();
        Self {
            origin: origin.clone(),
            description,
            fields,
            labels,
            label_rows,
            warnings,
            body,
            _unpacked: None,
        }
    }
}
