//! One file of any of the formats: its columns, and then its rows.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Field;
use eqla_spec::format::FormatSection;
use eqla_spec::{Error, Result};
use tempfile::TempPath;

use crate::columns::{Sink, by_position};
use crate::container::{Content, Packing};
use crate::text::Layout;
use crate::{Marks, ipc, limits, sas, stata, text, wide, workbook};

/// A file on the disk.
#[derive(Clone, Debug)]
pub struct Origin {
    pub path: PathBuf,
    /// As the user knows it.
    pub name: String,
    pub format: FormatSection,
}

impl Origin {
    pub(crate) fn fault(&self, what: &str) -> Error {
        Error::data(format!("{} {what}", self.name))
    }

    pub(crate) fn unreadable(&self, cause: impl std::fmt::Display) -> Error {
        Error::data(format!("cannot read {}: {cause}", self.name))
            .help("it may be damaged, cut short or still being written; copy or export it again")
    }

    /// A decoder can panic on a damaged file.
    fn guarded<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(read));
        outcome.unwrap_or_else(|_| Err(self.unreadable("it cannot be decoded")))
    }
}

#[derive(Clone, Debug)]
pub struct DataFile {
    pub origin: Origin,
    /// Such as `UTF-16LE text with semicolons`.
    pub description: String,
    pub fields: Vec<Field>,
    /// The columns that hold another's value labels.
    pub labels: Vec<usize>,
    pub warnings: Vec<String>,
    pub(crate) body: Body,
    _unpacked: Option<Arc<TempPath>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    Text(Layout, Option<Packing>),
    Workbook,
    Stata,
    Sas,
    Ipc,
    /// It has no columns until it is reshaped, with the others of its input.
    Wide(Option<(Layout, Option<Packing>)>),
    Reshaped(RecordBatch),
}

impl DataFile {
    pub(crate) fn new(
        origin: &Origin,
        description: String,
        fields: Vec<Field>,
        body: Body,
    ) -> Self {
        let (labels, warnings) = Default::default();
        Self {
            origin: origin.clone(),
            description,
            fields,
            labels,
            warnings,
            body,
            _unpacked: None,
        }
    }

    /// Goes by the content, whatever the name. `scratch` is a folder for unpacking it.
    pub fn open(origin: Origin, scratch: &Path) -> Result<Self> {
        let file = origin.guarded(|| match origin.content(None)? {
            Content::Packed(packing) => match origin.content(Some(packing))? {
                Content::Text => text::open(&origin, Some(packing)),
                _ => {
                    let copy = unpack(&origin, packing, scratch)?;
                    let inner = Origin { path: copy.to_path_buf(), ..origin.clone() };
                    Ok(Self { _unpacked: Some(Arc::new(copy)), ..Self::open_bare(&inner)? })
                }
            },
            _ => Self::open_bare(&origin),
        })?;
        limits::check_columns(&origin.name, file.fields.len())?;
        Ok(file)
    }

    fn open_bare(origin: &Origin) -> Result<Self> {
        match origin.content(None)? {
            Content::Text => text::open(origin, None),
            Content::Workbook => workbook::open(origin),
            Content::Stata => stata::open(origin),
            Content::Sas => sas::open(origin),
            Content::Ipc => ipc::open(origin),
            Content::OldWorkbook => Err(origin
                .fault("is an old .xls workbook, or one with a password")
                .help("save it as .xlsx without a password, or as CSV")),
            Content::Parquet | Content::Packed(_) => Err(origin
                .fault("holds Parquet or another archive")
                .help("unpack it, and let Parquet files' names end in .parquet")),
        }
    }

    /// Whether it is laid out as Datastream's sheets are, and needs [`DataFile::reshaped`].
    pub fn is_wide(&self) -> bool {
        matches!(self.body, Body::Wide(_))
    }

    /// One table with a row for each firm-year, from files that are all wide.
    pub fn reshaped(files: &[Self], name: &str) -> Result<Self> {
        let mut table = wide::Reshaper::default();
        for file in files {
            file.origin.guarded(|| match &file.body {
                Body::Wide(Some((layout, packing))) => {
                    table.add(&file.origin, &text::load(&file.origin, layout, *packing)?)
                }
                Body::Wide(None) => workbook::load(&file.origin)?
                    .iter()
                    .try_for_each(|sheet| table.add(&file.origin, sheet)),
                _ => Err(file
                    .origin
                    .fault("is an ordinary table, though others of this input are wide sheets")
                    .help("move it elsewhere, and bring it in with [[input.join]]")),
            })?;
        }
        table.finish(&Origin { name: name.to_string(), ..files[0].origin.clone() })
    }

    /// For text that shows no decimal mark. Where commas separate, they are not it.
    pub fn unshown_marks(&self) -> Marks {
        match &self.body {
            Body::Text(layout, _) => layout.unshown_marks(),
            Body::Workbook | Body::Reshaped(_) => Marks::Undecided,
            _ => Marks::Usual,
        }
    }

    /// What the last column of a batch counts.
    pub fn place_name(&self) -> &'static str {
        match self.body {
            Body::Text(..) => "line",
            Body::Stata | Body::Sas => "observation",
            Body::Reshaped(_) | Body::Wide(_) => "firm",
            Body::Workbook | Body::Ipc => "row",
        }
    }

    /// Gives `sink` batches of the `columns`, and of each row's place, until it returns false.
    /// Returns further warnings.
    pub fn read(&self, columns: &[usize], sink: &mut Sink<'_>) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        self.origin.guarded(|| match &self.body {
            Body::Text(layout, packing) => self.origin.unpacked(*packing, |bytes| {
                text::read(bytes, &self.origin.name, layout, columns, &mut warnings, sink)
            }),
            Body::Workbook => workbook::read(self, columns, sink),
            Body::Stata => stata::read(self, columns, sink),
            Body::Sas => sas::read(self, columns, sink),
            Body::Ipc => ipc::read(&self.origin, columns, sink),
            Body::Wide(_) => Ok(()),
            Body::Reshaped(rows) => {
                let wanted = columns.iter().copied().chain([self.fields.len()]);
                sink(by_position(wanted.map(|at| rows.column(at).clone()))?).map(drop)
            }
        })?;
        Ok(warnings)
    }
}

/// These formats are read out of order, which a compressed stream does not allow.
fn unpack(origin: &Origin, packing: Packing, scratch: &Path) -> Result<TempPath> {
    let failure = |cause: std::io::Error| {
        Error::data(format!("cannot unpack {}: {cause}", origin.name))
            .help("check that it is whole, and that TMPDIR has room for it")
    };
    let mut copy = tempfile::NamedTempFile::new_in(scratch).map_err(failure)?;
    origin.unpacked(Some(packing), |bytes| std::io::copy(bytes, &mut copy).map_err(failure))?;
    Ok(copy.into_temp_path())
}
