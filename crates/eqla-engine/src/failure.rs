//! Why an operator stopped. It crosses DataFusion, and process boundaries, inside an error's text.

use std::fmt::Write;

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use eqla_spec::Error;
use serde::{Deserialize, Serialize};

const MARKER: &str = "eqla-stop:";

pub(crate) type Flow<T> = Result<T, Stop>;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Stop {
    Error(Error),
    /// The input is not in (firm, year) order, so the pass must start again with a sort.
    Unordered,
    /// The input is not what its start suggested, so it must be staged and surveyed.
    Misjudged,
    /// The client can add the file and row, which operators do not know.
    BadValue {
        column: usize,
        value: String,
        error: Error,
    },
    /// Not eqla's own. It passes through operators whole, since Ballista goes by its type to
    /// recover from a lost executor. The client tries to trace it to a file.
    #[serde(skip)]
    Foreign(DataFusionError),
}

impl Stop {
    pub fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let text = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::Foreign(DataFusionError::Execution(format!("a task failed unexpectedly: {text}")))
    }

    /// Whether a damaged file could be behind it.
    pub fn is_unexplained(&self) -> bool {
        matches!(self, Self::Foreign(error) if !is_out_of_memory(error))
    }
}

fn is_out_of_memory(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::ResourcesExhausted(_))
        || error.to_string().contains("ResourcesExhausted")
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl From<ArrowError> for Stop {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<parquet::errors::ParquetError> for Stop {
    fn from(error: parquet::errors::ParquetError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<Stop> for DataFusionError {
    fn from(stop: Stop) -> Self {
        // The words are for whoever reads an executor's log.
        let mut text = match stop {
            Stop::Foreign(error) => return error,
            Stop::Unordered => format!("the input will be sorted, as it is not in order {MARKER}"),
            Stop::Misjudged => {
                format!("the input will be read with more care, as it is not as it starts {MARKER}")
            }
            Stop::Error(ref error) | Stop::BadValue { ref error, .. } => {
                format!("{error} {MARKER}")
            }
        };
        for byte in encode(&stop) {
            let _ = write!(text, "{byte:02x}");
        }
        Self::Execution(text)
    }
}

impl From<DataFusionError> for Stop {
    fn from(error: DataFusionError) -> Self {
        let carried = error.to_string().rsplit_once(MARKER).and_then(|(_, rest)| {
            let pairs = (0..).map_while(|at| rest.get(2 * at..2 * at + 2));
            let bytes: Vec<u8> =
                pairs.map_while(|pair| u8::from_str_radix(pair, 16).ok()).collect();
            postcard::from_bytes(&bytes).ok()
        });
        carried.unwrap_or(Self::Foreign(error))
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Error(error) | Stop::BadValue { error, .. } => error,
            Stop::Unordered => {
                Self::system("rows left the sort out of order, which is a bug in eqla")
            }
            Stop::Misjudged => Self::data("a later pass over the input found other text than the first")
.help("run again once nothing is writing to the input"),
            Stop::Foreign(error) if is_out_of_memory(&error) => {
                Self::system("the run needs more memory than it may use")
                    .detail(error.find_root().message())
                    .help("raise --memory-limit, or lower --threads")
            }
            Stop::Foreign(error) => Self::system(error.strip_backtrace()).help(
                "check that TMPDIR names a folder with free space, and on a cluster read the executors' logs",
            ),
        }
    }
}

pub(crate) fn spill_failure(cause: impl std::fmt::Display) -> Stop {
    Error::system(format!(
        "cannot use a temporary file in {}: {cause}",
        std::env::temp_dir().display()
    ))
    .help("free some space there, or point TMPDIR at a larger disk")
    .into()
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always encodes")
}

pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Flow<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::system(format!("a message between eqla's processes is unreadable: {cause}")).into()
    })
}
