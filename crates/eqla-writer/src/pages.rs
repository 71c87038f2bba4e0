//! Turns columns into finished Parquet pages.
//!
//! The parquet crate frames the pages and writes the footer. The values are laid out here, since
//! its column writers look up each text in a dictionary that we already have, and cannot give a
//! page before they have the whole row group. docs/architecture.md has what that costs.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::BooleanBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Schema, TimeUnit, UInt32Type};
use eqla_base::Stoppable;
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::{ParquetError, Result};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::SchemaDescPtr;
use serde::{Deserialize, Serialize};

use crate::checksum::{push_varint, stamp};

/// A column of a file, with its name.
pub enum Column<'a> {
    /// Of a type that [`storable`] gives.
    Plain(&'a str, DataType),
    /// Text that is given as `UInt32` positions in this list.
    Coded(&'a str, Vec<&'a str>),
}

#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    /// NaN is null.
    Numbers(&'a [f64]),
    Array(&'a dyn Array),
}

/// A column in one of the few types that every reader of Parquet takes. Numbers are NaN where they are null.
pub fn storable(column: &ArrayRef) -> Stoppable<ArrayRef> {
    use DataType::*;
    Ok(match column.data_type() {
        Float64 | Int32 | Int64 | Date32 | Boolean | Utf8 => column.clone(),
        Date64 => cast(column, &Date32)?,
        Timestamp(_, zone) => cast(column, &Timestamp(TimeUnit::Microsecond, zone.clone()))?,
        _ => cast(column, &Utf8)?,
    })
}

/// The columns of a file.
pub struct Layout {
    pub(crate) schema: SchemaDescPtr,
    pub(crate) dictionaries: Vec<Option<Dictionary>>,
}

pub(crate) struct Dictionary {
    pub page: Vec<u8>,
    pub raw_bytes: usize,
    code_bytes: usize,
}

/// Some rows, as one page for each column.
pub(crate) struct Piece {
    pub(crate) rows: usize,
    pub(crate) pages: Vec<PageFacts>,
    /// The pages, end to end.
    pub(crate) bytes: Vec<u8>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct PageFacts {
    pub bytes: usize,
    pub raw_bytes: usize,
    pub nulls: usize,
    /// The least and greatest, for whole numbers and dates.
    pub range: Option<(i64, i64)>,
}

impl Layout {
    /// The layout of these columns.
    pub fn new(columns: &[Column<'_>]) -> Stoppable<Arc<Self>> {
        let (mut fields, mut dictionaries) = (Vec::new(), Vec::new());
        for column in columns {
            let (name, data_type, dictionary) = match column {
                Column::Plain(name, data_type) => (name, data_type.clone(), None),
                Column::Coded(name, texts) => (name, DataType::Utf8, Some(dictionary(texts)?)),
            };
            fields.push(Field::new(*name, data_type, true));
            dictionaries.push(dictionary);
        }
        let schema = Arc::new(ArrowSchemaConverter::new().convert(&Schema::new(fields))?);
        Ok(Arc::new(Self { schema, dictionaries }))
    }
}

fn dictionary(texts: &[&str]) -> Result<Dictionary> {
    let mut encoder = Encoder::default();
    texts.iter().for_each(|text| push_text(&mut encoder.raw, text));
    let mut page = Vec::new();
    let (_, raw_bytes) = encoder.frame(&mut page, |buf| Page::DictionaryPage {
        buf,
        num_values: texts.len() as u32,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    })?;
    let code_bytes = (texts.len().max(1).ilog2() / 8 + 1) as usize;
    Ok(Dictionary { page, raw_bytes, code_bytes })
}

pub(crate) struct Encoder {
    snappy: snap::raw::Encoder,
    raw: Vec<u8>,
    compressed: Vec<u8>,
    framed: Vec<u8>,
}

impl Default for Encoder {
    fn default() -> Self {
        Self {
            snappy: snap::raw::Encoder::new(),
            raw: Vec::new(),
            compressed: Vec::new(),
            framed: Vec::new(),
        }
    }
}

impl Encoder {
    pub fn encode(
        &mut self,
        layout: &Layout,
        rows: usize,
        columns: &[Values<'_>],
    ) -> Stoppable<Piece> {
        let mut sink = Vec::with_capacity(columns.len() * (8 * rows + 64));
        let mut pages = Vec::with_capacity(columns.len());
        for (values, dictionary) in columns.iter().zip(&layout.dictionaries) {
            self.raw.clear();
            let (nulls, range) = match (*values, dictionary) {
                (Values::Numbers(numbers), _) => (self.numbers(numbers), None),
                (Values::Array(codes), Some(dictionary)) => {
                    self.codes(codes.as_primitive::<UInt32Type>().values(), dictionary.code_bytes);
                    (0, None)
                }
                (Values::Array(array), None) => match array.as_primitive_opt::<Float64Type>() {
                    Some(numbers) => (self.numbers(numbers.values()), None),
                    None => (array.null_count(), self.others(array)),
                },
            };
            let (bytes, raw_bytes) = self.frame(&mut sink, |buf| Page::DataPage {
                buf,
                num_values: rows as u32,
                encoding: dictionary.as_ref().map_or(Encoding::PLAIN, |_| Encoding::RLE_DICTIONARY),
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            })?;
            pages.push(PageFacts { bytes, raw_bytes, nulls, range });
        }
        Ok(Piece { rows, pages, bytes: sink })
    }

    /// Compresses `raw` into a page, and returns its size with and without compression.
    fn frame(
        &mut self,
        sink: &mut Vec<u8>,
        page: impl FnOnce(bytes::Bytes) -> Page,
    ) -> Result<(usize, usize)> {
        let room = snap::raw::max_compress_len(self.raw.len());
        self.compressed.resize(room.max(self.compressed.len()), 0);
        let length = self.snappy.compress(&self.raw, &mut self.compressed);
        let length = length.map_err(|cause| ParquetError::External(cause.into()))?;
        let page = page(bytes::Bytes::copy_from_slice(&self.compressed[..length]));
        self.framed.clear();
        let mut framed = TrackedWrite::new(&mut self.framed);
        SerializedPageWriter::new(&mut framed)
            .write_page(CompressedPage::new(page, self.raw.len()))?;
        framed.into_inner()?;
        let start = sink.len();
        stamp(&self.framed, sink)?;
        let stored = sink.len() - start;
        Ok((stored, stored - length + self.raw.len()))
    }

    /// Definition levels: one run if all rows have a value, and otherwise a bit for each.
    fn presence(&mut self, rows: usize, present: Option<&BooleanBuffer>) {
        self.raw.extend([0; 4]);
        match present {
            None => {
                push_varint(&mut self.raw, rows << 1);
                self.raw.push(1);
            }
            Some(present) => {
                push_varint(&mut self.raw, rows.div_ceil(8) << 1 | 1);
                self.raw.extend_from_slice(&present.sliced()[..rows.div_ceil(8)]);
            }
        }
        let length = self.raw.len() as u32 - 4;
        self.raw[..4].copy_from_slice(&length.to_le_bytes());
    }

    /// Returns how many are null.
    fn numbers(&mut self, numbers: &[f64]) -> usize {
        let nulls: usize = numbers.iter().map(|value| usize::from(value.is_nan())).sum();
        let present = (nulls > 0)
            .then(|| BooleanBuffer::collect_bool(numbers.len(), |row| !numbers[row].is_nan()));
        self.presence(numbers.len(), present.as_ref());
        match present {
            None => self.raw.extend(numbers.iter().flat_map(|value| value.to_le_bytes())),
            Some(present) => present.set_slices().for_each(|(start, end)| {
                self.raw.extend(numbers[start..end].iter().flat_map(|value| value.to_le_bytes()))
            }),
        }
        nulls
    }

    /// Whole bytes for each code, which makes bit-packing a copy. Snappy takes up the slack.
    fn codes(&mut self, codes: &[u32], width: usize) {
        self.presence(codes.len(), None);
        self.raw.push(8 * width as u8);
        if codes.iter().all(|&code| code == codes[0]) {
            push_varint(&mut self.raw, codes.len() << 1);
            return self.raw.extend_from_slice(&codes[0].to_le_bytes()[..width]);
        }
        push_varint(&mut self.raw, codes.len().div_ceil(8) << 1 | 1);
        let start = self.raw.len();
        self.raw.resize(start + codes.len().next_multiple_of(8) * width, 0);
        for byte in 0..width {
            let slots = self.raw[start + byte..].iter_mut().step_by(width);
            slots.zip(codes).for_each(|(slot, code)| *slot = (code >> (8 * byte)) as u8);
        }
    }

    fn others(&mut self, array: &dyn Array) -> Option<(i64, i64)> {
        let present = array.nulls().filter(|nulls| nulls.null_count() > 0).map(|n| n.inner());
        self.presence(array.len(), present);
        let spans: Vec<(usize, usize)> =
            present.map_or(vec![(0, array.len())], |present| present.set_slices().collect());
        let (data, raw) = (array.to_data(), &mut self.raw);
        macro_rules! whole_numbers {
            ($type:ty) => {{
                let (mut least, mut greatest) = (<$type>::MAX, <$type>::MIN);
                for (start, end) in spans {
                    let values = &data.buffer::<$type>(0)[start..end];
                    raw.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                    least = values.iter().fold(least, |least, &value| least.min(value));
                    greatest = values.iter().fold(greatest, |most, &value| most.max(value));
                }
                (least <= greatest).then_some((least as i64, greatest as i64))
            }};
        }
        match array.data_type() {
            DataType::Int32 | DataType::Date32 => whole_numbers!(i32),
            DataType::Utf8 => {
                array.as_string::<i32>().iter().flatten().for_each(|text| push_text(raw, text));
                None
            }
            DataType::Boolean => {
                let bits: BooleanBuffer = array.as_boolean().iter().flatten().collect();
                raw.extend_from_slice(&bits.sliced()[..bits.len().div_ceil(8)]);
                None
            }
            _ => whole_numbers!(i64),
        }
    }
}

fn push_text(raw: &mut Vec<u8>, text: &str) {
    raw.extend((text.len() as u32).to_le_bytes());
    raw.extend_from_slice(text.as_bytes());
}
