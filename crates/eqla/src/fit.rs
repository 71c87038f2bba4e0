//! Fits a pipeline's models to rows that a program already has.

use std::fs::File;

use arrow::array::{RecordBatch, RecordBatchReader};
use eqla_base::{Error, Result, Scratch};
use eqla_publish::StoredRun;
use eqla_spec::PipelineFile;
use parquet::arrow::ArrowWriter;

use crate::job::settings::{Job, Pipeline, output};
use crate::runtime::block_on;

/// The tables that a run writes under the same names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// The table `coefficients`.
    pub coefficients: RecordBatch,
    /// The table `fits`.
    pub fits: RecordBatch,
    /// The table `tests`.
    pub tests: RecordBatch,
    /// What became of every row, for each model.
    pub samples: RecordBatch,
    /// What to know before trusting them.
    pub notices: RecordBatch,
}

/// Fits a pipeline's models to rows in memory.
///
/// `pipeline` is the text of a pipeline file, and `rows` take the place of its `input.path`.
///
/// Its `[output]` and `[gates]` are not used. The rows pass through a temporary file, so they need
/// not fit in memory, and nothing is left behind. The [crate's page](crate) has an example.
pub fn fit(pipeline: &str, rows: impl RecordBatchReader) -> Result<Estimates> {
    let mut file = PipelineFile::parse(pipeline)?;
    (file.output, file.gates) = Default::default();
    (file.output.panel, file.output.report) = (Some(false), Some(false));

    let scratch = Scratch::default();
    let unwritable = |cause: &dyn std::fmt::Display| {
        Error::system(format!("cannot write the rows to a temporary file: {cause}"))
            .help("point TMPDIR at a folder with free space")
    };
    let folder = tempfile::tempdir_in(scratch.path()).map_err(|cause| unwritable(&cause))?;
    let input = folder.path().join("rows.parquet");
    let sink = File::create(&input).map_err(|cause| unwritable(&cause))?;
    let mut writer =
        ArrowWriter::try_new(sink, rows.schema(), None).map_err(|cause| unwritable(&cause))?;
    for batch in rows {
        let batch = batch.map_err(|cause| Error::data(format!("cannot read the rows: {cause}")))?;
        writer.write(&batch).map_err(|cause| unwritable(&cause))?;
    }
    writer.close().map_err(|cause| unwritable(&cause))?;

    let job = Job::of(Pipeline::Parsed(Box::new(file)));
    let run = job
        .input(input.to_string_lossy())
        .out(folder.path().join("out").to_string_lossy())
        .run()?;
    block_on(1, || async {
        let run = StoredRun::open(output(&run)?.1).await?;
        Ok(Estimates {
            coefficients: run.batch("coefficients.parquet").await?,
            fits: run.batch("fits.parquet").await?,
            tests: run.batch("tests.parquet").await?,
            samples: run.batch("samples.parquet").await?,
            notices: run.batch("notices.parquet").await?,
        })
    })
}
