//! `eqla generate`: the synthetic ledger as Parquet files, with a pipeline file that runs on them.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray};
use eqla_ledger::Item;
use eqla_ledger::synthetic::{Statement, statements};
use eqla_spec::{Error, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

const BATCH_ROWS: u64 = 8192;
const ROW_GROUP_ROWS: usize = 1 << 16;
const FILE_ROWS: u64 = 1 << 20;
const FILE_PREFIX: &str = "ledger-";
const PIPELINE: &str = include_str!("../../../pipelines/double_entry.toml");

type Failure = Box<dyn std::error::Error>;

pub(crate) fn generate(folder: &Path, rows: u64, seed: u64) -> Result<()> {
    let failure = |cause: Failure| {
        Error::system(format!("cannot write to {}: {cause}", folder.display()))
            .help("check the space and permissions there, or choose another folder")
    };
    clear_earlier_ledger(folder)?;
    std::fs::create_dir_all(folder).map_err(|cause| failure(cause.into()))?;
    let mut source = statements(seed);
    for (part, first) in (0..rows).step_by(FILE_ROWS as usize).enumerate() {
        let path = folder.join(format!("{FILE_PREFIX}{part:05}.parquet"));
        write_file(&path, &mut source, FILE_ROWS.min(rows - first)).map_err(failure)?;
    }
    // The user may have edited it since the last time.
    let pipeline = folder.join("pipeline.toml");
    if !pipeline.exists() {
        let text = format!("{PIPELINE}\n[input]\npath = \"{FILE_PREFIX}*.parquet\"\n");
        std::fs::write(pipeline, text).map_err(|cause| failure(cause.into()))?;
    }
    Ok(())
}

const CREATED_BY: &str = "eqla generate";

/// Leftovers of a larger ledger would repeat its firms. Only files that eqla wrote are removed.
fn clear_earlier_ledger(folder: &Path) -> Result<()> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_ledger = |path: &Path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(FILE_PREFIX) && name.ends_with(".parquet")
    };
    let earlier: Vec<_> = entries.filter(|path| is_ledger(path)).collect();
    let is_ours = |path: &Path| {
        let footer = parquet::file::metadata::ParquetMetaDataReader::new()
            .parse_and_finish(&File::open(path).ok()?);
        (footer.ok()?.file_metadata().created_by()? == CREATED_BY).then_some(())
    };
    if let Some(foreign) = earlier.iter().find(|path| is_ours(path).is_none()) {
        return Err(Error::pipeline(format!(
            "{} is not a whole generated ledger file",
            foreign.display()
        ))
        .help("choose another folder, or remove the file yourself"));
    }
    earlier.iter().try_for_each(|path| {
        std::fs::remove_file(path)
            .map_err(|cause| Error::system(format!("cannot replace {}: {cause}", path.display())))
    })
}

fn write_file(
    path: &Path,
    source: &mut impl Iterator<Item = Statement>,
    rows: u64,
) -> Result<(), Failure> {
    let mut properties = WriterProperties::builder()
        .set_created_by(CREATED_BY.to_string())
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(ROW_GROUP_ROWS));
    for item in Item::ALL {
        properties = properties.set_column_dictionary_enabled(item.name().into(), false);
    }
    let mut writer = ArrowWriter::try_new(
        File::create(path)?,
        to_batch(&[])?.schema(),
        Some(properties.build()),
    )?;
    for first in (0..rows).step_by(BATCH_ROWS as usize) {
        let batch: Vec<Statement> = source.take(BATCH_ROWS.min(rows - first) as usize).collect();
        writer.write(&to_batch(&batch)?)?;
    }
    writer.close()?;
    Ok(())
}

fn to_batch(rows: &[Statement]) -> Result<RecordBatch, Failure> {
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("firm", Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.firm)))),
        ("year", Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.year)))),
        (
            "jurisdiction",
            Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.jurisdiction))),
        ),
        ("industry", Arc::new(StringArray::from_iter(rows.iter().map(|row| row.industry)))),
    ];
    for item in Item::ALL {
        let amounts =
            rows.iter().map(|row| Some(row.items[item as usize]).filter(|amount| !amount.is_nan()));
        columns.push((item.name(), Arc::new(Float64Array::from_iter(amounts))));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, array)| (name, array, true)),
    )?)
}
