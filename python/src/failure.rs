//! eqla's errors and panics as Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use eqla::{Error, Fault};
use pyo3::prelude::*;

pyo3::import_exception!(eqla._errors, PipelineError);
pyo3::import_exception!(eqla._errors, DataError);
pyo3::import_exception!(eqla._errors, GateError);
pyo3::import_exception!(eqla._errors, SystemFault);

pub(crate) fn raised(error: Error) -> PyErr {
    let message = error.to_string();
    match error.fault() {
        Fault::Pipeline => PipelineError::new_err(message),
        Fault::Data => DataError::new_err(message),
        Fault::Gate => GateError::new_err(message),
        _ => SystemFault::new_err(message),
    }
}

/// Makes a panic an error. PyO3's own exception for one would pass through `except Exception`.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    // The hook is this library's alone. A decoder's panic on a damaged file is reported as an error, and only so.
    static QUIET: Once = Once::new();
    QUIET.call_once(|| std::panic::set_hook(Box::new(|_| ())));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::system("eqla failed unexpectedly, which is a bug")
            .detail(cause.unwrap_or_default())
            .help("report this message"))
    })
}
