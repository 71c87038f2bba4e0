//! Fits a pipeline's models to rows that a program already has.

use arrow::array::{RecordBatch, RecordBatchReader};
use eqla_base::{Error, Result};

use crate::host::{Call, Gatherer, Input, Source, stream_bytes};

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
/// Its `[output]` and `[gates]` are not used. Rows past a quarter of the memory limit go to a
/// temporary file, and nothing is left behind. The [crate's page](crate) has an example.
pub fn fit(pipeline: &str, rows: impl RecordBatchReader) -> Result<Estimates> {
    let mut gatherer = Gatherer::new(rows.schema(), Some(stream_bytes(None)))?;
    for batch in rows {
        gatherer
            .push(batch.map_err(|cause| Error::data(format!("cannot read the rows: {cause}")))?)?;
    }
    let call = Call::new(Source::Text(pipeline.to_string()), Some(Input::Rows(gatherer.finish()?)));
    let run = call.run(None, Default::default())?;
    Ok(Estimates {
        coefficients: run.batch("coefficients")?,
        fits: run.batch("fits")?,
        tests: run.batch("tests")?,
        samples: run.batch("samples")?,
        notices: run.batch("notices")?,
    })
}
