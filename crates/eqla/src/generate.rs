//! `eqla generate`: invented firms as Parquet files, with a pipeline file that runs on them.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray};
use eqla_base::{Error, Result};
use eqla_ledger::synthetic::{Statement, statements};
use eqla_ledger::{Item, Observation, accruals, disclosure, earnings};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

const BATCH_ROWS: u64 = 8192;
const ROW_GROUP_ROWS: usize = 1 << 16;
const FILE_ROWS: u64 = 1 << 20;

type Failure = Box<dyn std::error::Error>;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Study {
    /// Financial statements, for the double-entry models
    Ledger,
    /// Disclosure and the cost of capital, for the instrument audit
    Disclosure,
    /// Firms that follow the Jones model, for the accrual presets
    Accruals,
    /// Firms that manage their earnings, for a whole study in two stages
    Earnings,
}

/// Gives the next so many rows.
type Source = Box<dyn FnMut(usize) -> Result<RecordBatch, Failure>>;

impl Study {
    /// How its files' names start, its pipeline, and its rows.
    fn parts(self, seed: u64, planted: accruals::Planted) -> (&'static str, &'static str, Source) {
        match self {
            Self::Ledger => {
                let mut rows = statements(seed);
                let source = move |count| ledger_batch(&Vec::from_iter(rows.by_ref().take(count)));
                ("ledger-", include_str!("../../../pipelines/double_entry.toml"), Box::new(source))
            }
            Self::Disclosure => (
                "disclosure-",
                include_str!("../../../pipelines/disclosure.toml"),
                study_source(disclosure::COLUMNS, disclosure::observations(seed)),
            ),
            Self::Earnings => (
                "earnings-",
                include_str!("../../../pipelines/earnings_management.toml"),
                study_source(earnings::COLUMNS, earnings::observations(seed)),
            ),
            Self::Accruals => (
                "accruals-",
                include_str!("../../../pipelines/accruals.toml"),
                study_source(accruals::COLUMNS, accruals::observations(seed, planted)),
            ),
        }
    }
}

pub(crate) fn generate(
    folder: &Path,
    rows: u64,
    seed: u64,
    study: Study,
    planted: accruals::Planted,
) -> Result<()> {
    let (prefix, pipeline_text, mut source) = study.parts(seed, planted);
    let failure = |cause: Failure| {
        Error::system(format!("cannot write to {}: {cause}", folder.display()))
            .help("check the space and permissions there, or choose another folder")
    };
    clear_earlier_ledger(folder, prefix)?;
    std::fs::create_dir_all(folder).map_err(|cause| failure(cause.into()))?;
    for (part, first) in (0..rows).step_by(FILE_ROWS as usize).enumerate() {
        let path = folder.join(format!("{prefix}{part:05}.parquet"));
        write_file(&path, &mut source, FILE_ROWS.min(rows - first)).map_err(failure)?;
    }
    // The user may have edited it since the last time.
    let pipeline = folder.join("pipeline.toml");
    if !pipeline.exists() {
        let (rest, input) = pipeline_text.split_once("\n[input]\n").unwrap_or((pipeline_text, ""));
        let text = format!("{rest}\n[input]\npath = \"{prefix}*.parquet\"\n{input}");
        std::fs::write(pipeline, text).map_err(|cause| failure(cause.into()))?;
    }
    Ok(())
}

const CREATED_BY: &str = "eqla generate";

/// Leftovers of a larger ledger would repeat its firms. Only files that eqla wrote are removed.
fn clear_earlier_ledger(folder: &Path, prefix: &str) -> Result<()> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_ledger = |path: &Path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(prefix) && name.ends_with(".parquet")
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

fn write_file(path: &Path, source: &mut Source, rows: u64) -> Result<(), Failure> {
    let mut properties = WriterProperties::builder()
        .set_created_by(CREATED_BY.to_string())
        .set_compression(Compression::SNAPPY)
        .set_max_row_group_row_count(Some(ROW_GROUP_ROWS));
    for item in Item::ALL {
        properties = properties.set_column_dictionary_enabled(item.name().into(), false);
    }
    let mut writer =
        ArrowWriter::try_new(File::create(path)?, source(0)?.schema(), Some(properties.build()))?;
    for first in (0..rows).step_by(BATCH_ROWS as usize) {
        writer.write(&source(BATCH_ROWS.min(rows - first) as usize)?)?;
    }
    writer.close()?;
    Ok(())
}

fn ledger_batch(rows: &[Statement]) -> Result<RecordBatch, Failure> {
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

fn study_source<const N: usize>(
    names: [&'static str; N],
    mut rows: impl Iterator<Item = Observation<N>> + 'static,
) -> Source {
    Box::new(move |count| study_batch(names, &Vec::from_iter(rows.by_ref().take(count))))
}

fn study_batch<const N: usize>(
    names: [&str; N],
    rows: &[Observation<N>],
) -> Result<RecordBatch, Failure> {
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("firm", Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.firm)))),
        ("year", Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.year)))),
        ("industry", Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.industry)))),
    ];
    for (at, name) in names.into_iter().enumerate() {
        columns.push((
            name,
            Arc::new(Float64Array::from_iter(
                rows.iter().map(|row| Some(row.values[at]).filter(|value| !value.is_nan())),
            )),
        ));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, array)| (name, array, true)),
    )?)
}
