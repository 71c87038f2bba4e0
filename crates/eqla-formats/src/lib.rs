//! Files as people have them, read as Arrow batches: text, workbooks, Stata, SAS, R, JSON and Arrow IPC.
//!
//! Text stays text here. [`Evidence`] finds how a column spells its numbers and dates, and the
//! [`Reading`] that follows converts a value only when its use is known.

mod archive;
mod columns;
mod container;
mod dates;
mod encoding;
mod evidence;
mod fetch;
mod file;
mod foreign;
mod grid;
mod ipc;
mod json;
mod limits;
mod numbers;
mod open;
mod origin;
mod parsed;
mod r;
mod reading;
mod relay;
mod sas;
mod sec;
mod sheet;
mod simple;
mod stata;
mod text;
mod transport;
mod types;
mod wide;
mod workbook;

pub use dates::possible_orders;
pub use encoding::decode_column;
pub use evidence::{Evidence, Holds, settle};
pub use fetch::open_parquet;
pub use file::DataFile;
pub use limits::check_columns;
pub use numbers::whole_digits;
pub use origin::Origin;
pub use parsed::Parsed;
pub use reading::{Marks, Reading};
pub use sec::{is_sec_table, read_filings};
pub use simple::{simple_type, simplified};
pub use text::plain::PlainText;
pub use text::read::SAMPLE_BYTES;
pub use text::scan::PlainScan;
pub use types::{WHOLE, is_text};
