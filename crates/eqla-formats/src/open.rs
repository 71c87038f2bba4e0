//! Opens and reads a file of any of the formats. Each has a line in each function here.

use std::path::Path;
use std::sync::Arc;

use eqla_base::{Error, Notice, Result};
use tempfile::TempPath;

use crate::columns::{Sink, by_position};
use crate::container::{Content, Packing};
use crate::file::{Body, DataFile};
use crate::origin::Origin;
use crate::reading::Marks;
use crate::text::read::{load_text, open_text, read_text};
use crate::{ipc, json, limits, r, sas, stata, transport, wide, workbook};

impl DataFile {
    /// Goes by the content, whatever the name. `scratch` is a folder for unpacking it.
    pub fn open(origin: Origin, scratch: &Path) -> Result<Self> {
        let file = origin.guarded(|| match origin.content(None)? {
            Content::Packed(packing) => match origin.content(Some(packing))? {
                Content::Text => open_text(&origin, Some(packing)),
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
            Content::Text => open_text(origin, None),
            Content::Workbook(book) => workbook::open(origin, book),
            Content::Stata => stata::open(origin),
            Content::Sas => sas::open(origin),
            Content::Ipc => ipc::open(origin),
            Content::SasTransport => transport::open(origin),
            Content::R => r::frame::open(origin),
            Content::Json => json::open(origin),
            Content::Foreign(format) => Err(origin
                .fault(&format!("is {}, which eqla does not read", format.name))
                .help(format.way_out)),
            Content::Parquet | Content::Packed(_) => Err(origin
                .fault("holds Parquet or another archive")
                .help("unpack it, and let Parquet files' names end in .parquet")),
        }
    }

    /// Whether it is laid out as Datastream's sheets are, and needs [`DataFile::reshaped`].
    pub fn is_wide(&self) -> bool {
        matches!(self.body, Body::WideText(..) | Body::WideWorkbook(_))
    }

    /// One table with a row for each firm-year, from files that are all wide.
    pub fn reshaped(files: &[Self], name: &str) -> Result<Self> {
        let mut table = wide::Reshaper::default();
        for file in files {
            file.origin.guarded(|| match &file.body {
                Body::WideText(layout, packing) => {
                    table.add(&file.origin, &load_text(&file.origin, layout, *packing)?)
                }
                Body::WideWorkbook(book) => workbook::load(&file.origin, *book)?
                    .iter()
                    .try_for_each(|sheet| table.add(&file.origin, sheet)),
                _ => Err(file
                    .origin
                    .fault("is an ordinary table, though others of this input are wide sheets")
                    .help("move it elsewhere, and bring it in with [[input.join]]")),
            })?;
        }
        let mut table =
            table.finish(&Origin { name: name.to_string(), ..files[0].origin.clone() })?;
        table.warnings.extend(files.iter().flat_map(|file| file.warnings.clone()));
        Ok(table)
    }

    /// The decimal mark of text that shows none. Where commas separate, they are not it.
    pub fn unshown_marks(&self) -> Marks {
        match &self.body {
            Body::Text(layout, _) => layout.unshown_marks(),
            Body::Workbook(_) | Body::Reshaped(_) => Marks::Undecided,
            _ => Marks::Usual,
        }
    }

    /// Whether one column can be read when another cannot.
    pub fn has_separate_columns(&self) -> bool {
        matches!(self.body, Body::Stata | Body::Sas | Body::SasTransport | Body::R(_) | Body::Ipc)
    }

    /// What the last column of a batch counts.
    pub fn place_name(&self) -> &'static str {
        match self.body {
            Body::Text(..) => "line",
            Body::Stata | Body::Sas | Body::SasTransport => "observation",
            Body::Json => "record",
            Body::Reshaped(_) | Body::WideText(..) | Body::WideWorkbook(_) => "firm",
            Body::Workbook(_) | Body::R(_) | Body::Ipc => "row",
        }
    }

    /// Gives `sink` batches of the `columns`, and of each row's place, until it returns false.
    /// Returns further warnings.
    pub fn read(&self, columns: &[usize], sink: &mut Sink<'_>) -> Result<Vec<Notice>> {
        let mut warnings = Vec::new();
        self.origin.guarded(|| match &self.body {
            Body::Text(layout, packing) => self.origin.unpacked_ahead(*packing, |bytes| {
                read_text(bytes, &self.origin.name, layout, columns, &mut warnings, sink)
            }),
            Body::Workbook(book) => workbook::read(self, *book, columns, sink),
            Body::SasTransport => transport::read(self, columns, sink),
            Body::R(frame) => frame.read(self, columns, sink),
            Body::Json => json::read(self, columns, sink),
            Body::Stata => stata::read(self, columns, sink),
            Body::Sas => sas::read(self, columns, sink),
            Body::Ipc => ipc::read(&self.origin, columns, sink),
            Body::WideText(..) | Body::WideWorkbook(_) => Ok(()),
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
