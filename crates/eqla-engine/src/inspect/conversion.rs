//! Any input as one Parquet file in (firm, year) order.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema};
use eqla_base::{ColumnKind, Error, Result, Stoppable, scratch_failure};
use eqla_panel::Tally;
use eqla_sources::Sources;
use eqla_spec::plan::Form;
use eqla_spec::{PipelineFile, converting};
use eqla_writer::with_checksums;
use futures::TryStreamExt;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use crate::diagnose::explained;
use crate::engine::Engine;
use crate::planning;
use crate::table_scan::Selection;

/// Small enough for several threads to share a file of ordinary size.
const ROW_GROUP_ROWS: usize = 1 << 17;
const ROW_GROUP_BYTES: usize = 128 << 20;

/// What a conversion to Parquet wrote.
pub struct Converted {
    /// The rows written.
    pub rows: u64,
    /// Each column's name and type.
    pub fields: Vec<Field>,
}

/// Writes the input as Parquet, in (firm, year) order.
///
/// `sources` are staged, text included, and surveyed, so that every value has been seen. The columns at the
/// positions `as_text` stay text whatever they hold.
pub async fn write_sorted(
    engine: &Engine,
    sources: &Sources,
    file: &PipelineFile,
    as_text: &[usize],
    to: &File,
) -> Result<Converted> {
    let form = |at: usize| match &sources.column(at).evidence {
        _ if as_text.contains(&at) || sources.column(at).kind == ColumnKind::Labels => Form::Label,
        evidence if evidence.is_amounts() => Form::Number,
        evidence if evidence.is_dates() => Form::Date,
        _ => Form::Natural,
    };
    let plan = converting(file, sources.catalog(), form)?;
    let table = &sources.tables[0];
    let written = async {
        let rows = planning::mapped(sources, &plan, &Selection::one_task(0..table.parts.len()))?;
        let sorted = planning::sorted(rows, plan.stage.keys.panel().expect("it was required"), 1)?;
        let first = plan.mapping.columns.len() - table.columns.len();
        let mut fields: Vec<Field> = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            let is_taken =
                column.name.is_empty() || fields.iter().any(|field| *field.name() == column.name);
            let name = if is_taken {
                format!(
                    "{}_{}",
                    if column.name.is_empty() { "column" } else { &column.name },
                    at + 1
                )
            } else {
                column.name.clone()
            };
            let data_type = sorted.schema().field(first + at).data_type().clone();
            fields.push(Field::new(
                name,
                if data_type == DataType::Utf8View { DataType::Utf8 } else { data_type },
                true,
            ));
        }
        let unwritable = |cause| {
            Error::system(format!("cannot write the Parquet file: {cause}"))
                .help("check the space and permissions there")
        };
        let schema = Arc::new(Schema::new(fields.clone()));
        let draft = tempfile::tempfile().map_err(scratch_failure)?;
        let mut writer = ArrowWriter::try_new(draft, schema.clone(), Some(properties(&fields)))
            .map_err(unwritable)?;
        let (mut batches, mut rows) = (engine.stream(&sorted)?, 0);
        let mut tally = Tally::default();
        while let Some(mut batch) = batches.try_next().await? {
            tally.take(&mut batch)?;
            let columns = batch.columns()[first..]
                .iter()
                .zip(&fields)
                .map(|(column, field)| cast(column, field.data_type()));
            let columns: Vec<ArrayRef> = columns.collect::<Result<_, _>>()?;
            writer.write(&RecordBatch::try_new(schema.clone(), columns)?).map_err(unwritable)?;
            if writer.in_progress_size() >= ROW_GROUP_BYTES {
                writer.flush().map_err(unwritable)?;
            }
            rows += batch.num_rows() as u64;
        }
        with_checksums(&writer.into_inner().map_err(unwritable)?, to).map_err(unwritable)?;
        Stoppable::Ok(Converted { rows, fields })
    };
    Ok(explained(engine, sources, &plan, written.await).await?.expect("all text is staged"))
}

fn properties(fields: &[Field]) -> WriterProperties {
    let all = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(ROW_GROUP_ROWS));
    // Amounts hardly ever repeat, so a dictionary of them only slows the reader.
    let amounts = fields.iter().filter(|field| field.data_type().is_floating());
    amounts
        .fold(all, |all, field| {
            all.set_column_dictionary_enabled(field.name().as_str().into(), false)
        })
        .build()
}
