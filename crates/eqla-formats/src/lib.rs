//! Files as people have them, read as Arrow batches: text, workbooks, Stata, SAS and Arrow IPC.
//!
//! Text stays text here. [`Evidence`] finds how a column spells its numbers and dates, and the
//! [`Reading`] that follows converts a value only when its use is known.

mod columns;
mod container;
mod dates;
mod evidence;
mod file;
mod ipc;
mod limits;
mod numbers;
mod reading;
mod sas;
mod sheet;
mod stata;
mod text;
mod wide;
mod workbook;

pub use evidence::{Evidence, Holds, settle};
pub use file::{DataFile, Origin};
pub use numbers::whole_digits;
pub use reading::{Marks, Parsed, Reading};
pub use text::{PlainText, SAMPLE_BYTES};
