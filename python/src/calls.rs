//! Running pipelines, opening runs, and the command.

use std::ffi::OsString;
use std::path::PathBuf;

use arrow::array::RecordBatchReader;
use arrow::ffi_stream::ArrowArrayStreamReader;
use arrow_pyarrow::FromPyArrow;
use eqla::Error;
use eqla::host::{self, Further, Gatherer, GivenRows, Input, Source};
use pyo3::prelude::*;

use crate::failure::raised;
use crate::results::Finished;
use crate::waiting::{released, stoppable};

/// A pipeline with its input and settings, which can be run more than once.
#[pyclass(module = "eqla._eqla")]
pub(crate) struct Call(host::Call);

#[pymethods]
impl Call {
    /// `pipeline` is a path if it `is_file`, and otherwise text.
    #[new]
    fn new(
        pipeline: &Bound<'_, PyAny>,
        is_file: bool,
        threads: Option<usize>,
        memory_limit: Option<&str>,
    ) -> PyResult<Self> {
        let source = match is_file {
            true => Source::File(pipeline.extract::<PathBuf>()?),
            false => Source::Text(pipeline.extract()?),
        };
        let memory_limit = memory_limit.map(host::memory_size).transpose().map_err(raised)?;
        Ok(Self(host::Call { threads, memory_limit, ..host::Call::new(source, None) }))
    }

    fn publish(
        &mut self,
        out: String,
        cluster: Option<String>,
        accepts: bool,
        skips_unchanged: bool,
    ) {
        self.0 = host::Call { out: Some(out), cluster, accepts, skips_unchanged, ..self.0.clone() };
    }

    fn read_path(&mut self, path: String) {
        self.0.input = Some(Input::Path(path));
    }

    /// A frame that `is_in_memory` is only pointed to, so it counts towards no limit.
    fn read_stream(&mut self, stream: &Bound<'_, PyAny>, is_in_memory: bool) -> PyResult<()> {
        let most_bytes = (!is_in_memory).then(|| host::stream_bytes(self.0.memory_limit));
        self.0.input = Some(Input::Rows(gather(stream, most_bytes)?));
        Ok(())
    }

    /// `further` is `residuals` or `panel`.
    fn run(&self, py: Python<'_>, further: Option<&str>) -> PyResult<Finished> {
        let further =
            further.map(|name| if name == "panel" { Further::Panel } else { Further::Residuals });
        stoppable(py, |progress| self.0.run(further, progress)).map(Finished)
    }
}

/// On the caller's thread, since a stream may come from a generator or a connection that allows no other.
fn gather(stream: &Bound<'_, PyAny>, most_bytes: Option<usize>) -> PyResult<GivenRows> {
    let (py, mut reader) = (stream.py(), ArrowArrayStreamReader::from_pyarrow_bound(stream)?);
    let mut gatherer = Gatherer::new(reader.schema(), most_bytes).map_err(raised)?;
    let unreadable = |cause| {
        Error::data(format!("cannot read the frame: {cause}"))
            .help("mend what makes it, or write it to a Parquet file and give the path")
    };
    while released(py, || {
        reader
            .next()
            .map_or(Ok(false), |batch| gatherer.push(batch.map_err(unreadable)?).map(|()| true))
    })? {
        py.check_signals()?;
    }
    released(py, || gatherer.finish())
}

#[pyfunction]
pub(crate) fn open(py: Python<'_>, place: &str) -> PyResult<Finished> {
    released(py, || host::Finished::open(place)).map(Finished)
}

/// It takes the process's signals and its log, and so is for a process that does nothing else.
#[pyfunction]
pub(crate) fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| host::command(arguments))
}
