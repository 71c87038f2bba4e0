//! Why work on the rows stopped. It can cross a query engine, and a network, inside an error's text.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::wire::{from_wire, to_wire};

const MARKER: &str = "eqla-stop:";

/// The result of work on the rows.
pub type Stoppable<T> = Result<T, Stop>;

/// The reason why a task stopped, which is not always a failure of the run.
#[derive(Debug, Serialize, Deserialize)]
pub enum Stop {
    /// A failure that is ready for the user.
    Error(Error),
    /// The input is not in (firm, year) order, so the pass must start again with a sort.
    Unordered,
    /// The input is not what its start suggested, so it must be staged and surveyed.
    Misjudged,
    /// A value that cannot be read. The client can add the file and row, which tasks do not know.
    BadValue {
        /// Its column's position in the catalog.
        column: usize,
        /// The value as it is written.
        value: String,
        /// What is wrong with it.
        error: Error,
    },
    /// A library's error. It is kept whole, since a cluster goes by its type to recover from a lost
    /// executor. The client tries to trace it to a file.
    #[serde(skip)]
    Foreign(Box<dyn std::error::Error + Send + Sync>),
}

impl Stop {
    /// Text from which [`Stop::from`] gets it back, whatever error that comes to be wrapped in.
    /// The words at its start are for whoever reads an executor's log.
    pub fn to_carrier(&self) -> String {
        let mut text = match self {
            Self::Foreign(error) => return error.to_string(),
            Self::Unordered => format!("the input will be sorted, as it is not in order {MARKER}"),
            Self::Misjudged => {
                format!("the input will be read with more care, as it is not as it starts {MARKER}")
            }
            Self::Error(error) | Self::BadValue { error, .. } => format!("{error} {MARKER}"),
        };
        for byte in to_wire(self) {
            let _ = write!(text, "{byte:02x}");
        }
        text
    }

    fn from_carrier(text: &str) -> Option<Self> {
        let (_, digits) = text.rsplit_once(MARKER)?;
        let pairs = (0..).map_while(|at| digits.get(2 * at..2 * at + 2));
        let bytes: Vec<u8> = pairs.map_while(|pair| u8::from_str_radix(pair, 16).ok()).collect();
        from_wire(&bytes).ok()
    }
}

impl<E: std::error::Error + Send + Sync + 'static> From<E> for Stop {
    fn from(error: E) -> Self {
        let error: Box<dyn std::error::Error + Send + Sync> = Box::new(error);
        match error.downcast::<Error>() {
            Ok(own) => Self::Error(*own),
            Err(foreign) => {
                Self::from_carrier(&foreign.to_string()).unwrap_or(Self::Foreign(foreign))
            }
        }
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Error(error) | Stop::BadValue { error, .. } => error,
            Stop::Unordered => Self::system("rows left the sort out of order, which is a bug in eqla"),
            Stop::Misjudged => Self::data("a later pass over the input found other text than the first")
                .help("run again once nothing is writing to the input"),
            Stop::Foreign(error) => Self::system(error.to_string()).help(
                "check that TMPDIR names a folder with free space, and on a cluster read the executors' logs",
            ),
        }
    }
}
