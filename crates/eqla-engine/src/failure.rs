//! A [`Stop`] on its way into DataFusion, and what DataFusion's own errors mean.

use datafusion::error::DataFusionError;
use eqla_base::{Error, Stop};

/// The error in which a stop crosses DataFusion and Ballista.
pub(crate) fn carried(stop: impl Into<Stop>) -> DataFusionError {
    match stop.into() {
        Stop::Foreign(error) => error.downcast().map_or_else(DataFusionError::External, |own| *own),
        own => DataFusionError::Execution(own.to_carrier()),
    }
}

pub(crate) fn from_panic(payload: &(dyn std::any::Any + Send)) -> DataFusionError {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    let text = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    DataFusionError::Execution(format!("a task failed unexpectedly: {text}"))
}

/// The same stop, in the user's terms if it was for lack of memory. Ballista reports that only as text.
pub(crate) fn naming_lack_of_memory(stop: Stop) -> Stop {
    let Stop::Foreign(error) = &stop else { return stop };
    let lack = error.downcast_ref::<DataFusionError>().filter(|error| {
        matches!(error.find_root(), DataFusionError::ResourcesExhausted(_))
            || error.to_string().contains("ResourcesExhausted")
    });
    match lack {
        Some(lack) => Error::system("the run needs more memory than it may use")
            .detail(lack.find_root().message())
            .help("raise --memory-limit, or lower --threads")
            .into(),
        None => stop,
    }
}
