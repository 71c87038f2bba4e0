//! A dictionary as the text of a pipeline file.

use eqla::Error;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};
use toml::{Table, Value};

use crate::failure::raised;

/// No pipeline nests so deep, and a dictionary that holds itself would never end.
const DEEPEST: usize = 16;

/// A key whose value is `None` is left out.
#[pyfunction]
pub(crate) fn pipeline_text(pipeline: &Bound<'_, PyDict>) -> PyResult<String> {
    Ok(table(pipeline, "", 0)?.to_string())
}

fn table(keys: &Bound<'_, PyDict>, place: &str, depth: usize) -> PyResult<Table> {
    let pairs = keys.iter().filter(|(_, own)| !own.is_none()).map(|(key, own)| {
        let key = key.str()?.to_string();
        let within = if place.is_empty() { key.clone() } else { format!("{place}.{key}") };
        Ok((key, value(&own, &within, depth + 1)?))
    });
    pairs.collect()
}

fn value(own: &Bound<'_, PyAny>, place: &str, depth: usize) -> PyResult<Value> {
    let refused = |message: String| {
        raised(Error::pipeline(message).at(place).help("give text, numbers, True or False, lists and dictionaries; a variable is its column's name"))
    };
    if depth > DEEPEST {
        return Err(refused("the pipeline nests too deeply".into()));
    }
    if own.is_instance_of::<PyString>() {
        return own.extract().map(Value::String);
    }
    if let Ok(keys) = own.cast::<PyDict>() {
        return table(keys, place, depth).map(Value::Table);
    }
    if own.is_instance_of::<PyList>() || own.is_instance_of::<PyTuple>() {
        let each = own.try_iter()?.map(|item| value(&item?, place, depth + 1));
        return each.collect::<PyResult<_>>().map(Value::Array);
    }
    // An array of one value would pass for a number.
    let scalar = match own.len().is_err() {
        true => own
            .extract()
            .map(Value::Boolean)
            .or_else(|_| own.extract().map(Value::Integer))
            .or_else(|_| own.extract().map(Value::Float))
            .ok(),
        false => None,
    };
    let path = || {
        own.extract::<std::path::PathBuf>()
            .ok()
            .map(|path| Value::String(path.to_string_lossy().into_owned()))
    };
    let kind = own.get_type().name()?;
    scalar
        .or_else(path)
        .ok_or_else(|| refused(format!("a pipeline cannot hold a value of type {kind}")))
}
