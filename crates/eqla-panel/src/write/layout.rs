//! The columns of a written file, and how the parquet crate is to store each.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, DictionaryArray, Float64Array, RecordBatch, StringArray,
};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef, TimeUnit, UInt32Type};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::forms::restore_nan;
use crate::stop::Stoppable;

/// The names of a sweep's groups can run to megabytes.
const DICTIONARY_BYTES: usize = 16 << 20;

pub(crate) enum Column<'a> {
    /// Of a type that [`storable`] gives. NaN stands for null.
    Plain(&'a str, DataType),
    /// Text that is given as `UInt32` positions in this list.
    Coded(&'a str, Vec<&'a str>),
}

/// One of the few types that every reader of Parquet takes.
pub(crate) fn storable(column: &ArrayRef) -> Stoppable<ArrayRef> {
    use DataType::*;
    Ok(match column.data_type() {
        Float64 => restore_nan(column.clone()),
        Int32 | Int64 | Date32 | Boolean | Utf8 => column.clone(),
        Date64 => cast(column, &Date32)?,
        Timestamp(_, zone) => cast(column, &Timestamp(TimeUnit::Microsecond, zone.clone()))?,
        _ => cast(column, &Utf8)?,
    })
}

pub(crate) struct Layout {
    schema: SchemaRef,
    /// For each coded column, its texts.
    texts: Vec<Option<ArrayRef>>,
    properties: WriterProperties,
}

impl Layout {
    pub fn new(columns: &[Column<'_>]) -> Arc<Self> {
        let mut properties = WriterProperties::builder()
            .set_created_by(format!("eqla version {}", env!("CARGO_PKG_VERSION")))
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_dictionary_page_size_limit(DICTIONARY_BYTES)
            .set_max_row_group_row_count(None)
            .set_offset_index_disabled(true)
            .set_statistics_enabled(EnabledStatistics::None);
        let (mut fields, mut texts) = (Vec::new(), Vec::new());
        for column in columns {
            match column {
                Column::Plain(name, data_type) => {
                    // Queries skip row groups by firm, year or date, and hardly ever by a ratio.
                    if data_type.is_integer() || data_type.is_temporal() {
                        properties = properties.set_column_statistics_enabled(
                            (*name).into(),
                            EnabledStatistics::Chunk,
                        );
                    }
                    fields.push(Field::new(*name, data_type.clone(), true));
                    texts.push(None);
                }
                Column::Coded(name, known) => {
                    properties = properties.set_column_dictionary_enabled((*name).into(), true);
                    fields.push(Field::new_dictionary(
                        *name,
                        DataType::UInt32,
                        DataType::Utf8,
                        true,
                    ));
                    texts.push(Some(Arc::new(StringArray::from(known.clone())) as ArrayRef));
                }
            }
        }
        let schema = Arc::new(Schema::new(fields));
        Arc::new(Self { schema, texts, properties: properties.build() })
    }

    /// Without Arrow's own schema in the file, every reader takes coded text for plain text.
    pub(super) fn writer(&self) -> Stoppable<ArrowWriter<Vec<u8>>> {
        let options = ArrowWriterOptions::new()
            .with_properties(self.properties.clone())
            .with_skip_arrow_metadata(true);
        Ok(ArrowWriter::try_new_with_options(Vec::new(), self.schema.clone(), options)?)
    }

    /// Gives codes their texts, and turns NaN into null.
    pub(super) fn batch(&self, columns: &[ArrayRef]) -> Stoppable<RecordBatch> {
        let stored = columns.iter().zip(&self.texts).map(|(column, texts)| {
            Ok(match (texts, column.as_primitive_opt::<Float64Type>()) {
                (Some(texts), _) => {
                    let codes = column.as_primitive::<UInt32Type>().clone();
                    Arc::new(DictionaryArray::try_new(codes, texts.clone())?) as ArrayRef
                }
                (None, Some(numbers)) => Arc::new(nan_as_null(numbers)),
                (None, None) => column.clone(),
            })
        });
        Ok(RecordBatch::try_new(self.schema.clone(), stored.collect::<Stoppable<_>>()?)?)
    }
}

fn nan_as_null(numbers: &Float64Array) -> Float64Array {
    let values = numbers.values();
    let present = BooleanBuffer::collect_bool(numbers.len(), |row| !values[row].is_nan());
    let nulls = Some(NullBuffer::new(present)).filter(|nulls| nulls.null_count() > 0);
    Float64Array::new(values.clone(), nulls)
}
