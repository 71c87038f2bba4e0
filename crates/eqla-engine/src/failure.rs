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
    /// The client can add the file and row, which operators do not know.
    BadValue {
        column: usize,
        value: String,
        error: Error,
    },
    /// DataFusion's own failure, which the client tries to trace to a file.
    Engine {
        message: String,
        out_of_memory: bool,
    },
}

impl Stop {
    pub fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let text = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::Engine {
            message: format!("a task failed unexpectedly: {text}"),
            out_of_memory: false,
        }
    }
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

impl From<Stop> for DataFusionError {
    fn from(stop: Stop) -> Self {
        let mut text = MARKER.to_string();
        for byte in encode(&stop) {
            let _ = write!(text, "{byte:02x}");
        }
        Self::Execution(text)
    }
}

impl From<DataFusionError> for Stop {
    fn from(error: DataFusionError) -> Self {
        let message = error.strip_backtrace();
        let carried = message.split_once(MARKER).and_then(|(_, rest)| {
            let pairs = (0..).map_while(|at| rest.get(2 * at..2 * at + 2));
            let bytes: Vec<u8> =
                pairs.map_while(|pair| u8::from_str_radix(pair, 16).ok()).collect();
            postcard::from_bytes(&bytes).ok()
        });
        let out_of_memory = matches!(error.find_root(), DataFusionError::ResourcesExhausted(_));
        carried.unwrap_or(Self::Engine { message, out_of_memory })
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Error(error) | Stop::BadValue { error, .. } => error,
            Stop::Unordered => {
                Self::system("rows left the sort out of order, which is a bug in eqla")
            }
            Stop::Engine { message, out_of_memory: true } => {
                Self::system("the run needs more memory than it may use")
                    .detail(message.lines().last().unwrap_or_default())
                    .help("raise --memory-limit, or lower --threads")
            }
            Stop::Engine { message, .. } => Self::system(message).help(
                "check that TMPDIR names a folder with free space; if it does, this is a bug",
            ),
        }
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always encodes")
}

pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Flow<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::system(format!("a message between eqla's processes is unreadable: {cause}")).into()
    })
}
