//! The panel stage and its consumers: Arrow batches in, findings and Parquet out.
//!
//! ```text
//! source columns ─ Mapper ─ PanelStage ─ Frame ─ Consumers ─ TaskFindings
//! ```
//!
//! It knows of no query engine. Whoever runs it supplies the batches, and a [`Compiler`] for SQL.

mod cells;
mod consume;
mod digest;
mod exact;
mod expression;
mod forms;
mod mapper;
mod source_column;
mod stage;
mod stop;
mod tally;
mod wire;
mod write;

pub use consume::brackets::{Bracket, BracketRequest, GroupBins, GroupBrackets};
pub use consume::moments::{require_few_dummies, select_rows};
pub use consume::request::{PassRequest, PrecisionRequest, ResidualColumns, ScoreRequest};
pub use consume::{Consumers, TaskFindings, TaskSetting};
pub use digest::{add_numbers, fold, fold_text};
pub use exact::{first_inexact, key_label, number_label};
pub use expression::{Compiler, Evaluator};
pub use forms::{Unconvertible, compact, label, missing, number, restore_nan, to_form};
pub use mapper::{Mapper, SourceMapping};
pub use source_column::SourceColumn;
pub use stage::edges::unpack_edge;
pub use stage::firms::{Firm, Stretch};
pub use stage::frame::Frame;
pub use stage::{Arrival, Coverage, FrameSink, PanelStage, Repeats};
pub use stop::{Stop, Stoppable};
pub use tally::{Tally, without_tally};
pub use wire::{from_wire, to_wire};
pub use write::file::Destination;
