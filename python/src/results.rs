//! A whole run, and its tables as Arrow streams or as lists.

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use arrow::error::ArrowError;
use arrow::ffi_stream::FFI_ArrowArrayStream;
use eqla::{Error, host};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyDict, PyList};

use crate::failure::raised;
use crate::waiting::released;

/// A run's results.
#[pyclass(frozen, module = "eqla._eqla")]
pub(crate) struct Finished(pub host::Finished);

fn unreadable(cause: ArrowError) -> Error {
    match cause {
        ArrowError::ExternalError(own) => {
            own.downcast().map_or_else(|other| Error::data(other.to_string()), |own| *own)
        }
        other => Error::data(format!("cannot read the table: {other}")),
    }
}

#[pymethods]
impl Finished {
    fn text(&self, py: Python<'_>) -> PyResult<String> {
        released(py, || self.0.text())
    }

    fn path(&self) -> Option<&str> {
        self.0.path()
    }

    fn manifest(&self) -> String {
        self.0.manifest()
    }

    /// Each line's code, severity and text.
    fn notices(&self) -> Vec<(&str, &str, &str)> {
        Vec::from_iter(
            self.0
                .notices
                .iter()
                .map(|line| (line.code.name(), line.severity.name(), &line.text[..])),
        )
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn tables(&self) -> Vec<(String, u64)> {
        self.0.tables()
    }

    fn table<'py>(&self, py: Python<'py>, flags: Vec<String>) -> PyResult<Bound<'py, PyBytes>> {
        released(py, || self.0.table(&flags)).map(|bytes| PyBytes::new(py, &bytes))
    }

    fn html(&self, py: Python<'_>) -> PyResult<Option<String>> {
        released(py, || Ok(self.0.html()))
    }

    fn stream<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyCapsule>> {
        let reader = released(py, || self.0.read(name))?;
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(reader), c"arrow_array_stream")
    }

    /// Each column's first values, or all of them.
    fn values<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        most: Option<usize>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (mut reader, mut left) =
            (released(py, || self.0.read(name))?, most.unwrap_or(usize::MAX));
        let (schema, columns) = (reader.schema(), PyDict::new(py));
        let lists = Vec::from_iter(schema.fields().iter().map(|_| PyList::empty(py)));
        while left > 0
            && let Some(batch) = released(py, || reader.next().transpose().map_err(unreadable))?
        {
            let batch: RecordBatch = batch.slice(0, left.min(batch.num_rows()));
            left -= batch.num_rows();
            lists
                .iter()
                .zip(batch.columns())
                .try_for_each(|(list, column)| extend(list, column))?;
            py.check_signals()?;
        }
        schema
            .fields()
            .iter()
            .zip(lists)
            .try_for_each(|(field, list)| columns.set_item(field.name(), list))?;
        Ok(columns)
    }
}

/// What is neither a number nor a truth value is given as text.
fn extend(list: &Bound<'_, PyList>, column: &dyn Array) -> PyResult<()> {
    let as_type = |to| cast(column, &to).map_err(unreadable).map_err(raised);
    match column.data_type() {
        DataType::Float64 => {
            column.as_primitive::<Float64Type>().iter().try_for_each(|value| list.append(value))
        }
        DataType::Boolean => column.as_boolean().iter().try_for_each(|value| list.append(value)),
        whole if whole.is_integer() => as_type(DataType::Int64)?
            .as_primitive::<Int64Type>()
            .iter()
            .try_for_each(|value| list.append(value)),
        _ => as_type(DataType::Utf8View)?
            .as_string_view()
            .iter()
            .try_for_each(|value| list.append(value)),
    }
}
