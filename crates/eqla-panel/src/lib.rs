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
mod frame;
mod mapper;
pub mod narrow;
mod replay;
mod sample_columns;
mod selection;
mod source_column;
mod stage;

mod tally;

pub use consume::groups::{CountRequest, Counting, GroupCount, GroupCounts};
pub use consume::keeping::Keeping;
pub use consume::levels::{KeptLevels, LevelRequest, require_few_levels};
pub use consume::moments::require_few_dummies;
pub use consume::request::{
    AdjustRequest, AdjustedSeries, Adjusting, KeepRequest, PassRequest, PrecisionRequest,
    ResidualColumns, ScoreRequest,
};
pub use consume::{Consumers, TaskFindings, TaskSetting};
pub use digest::{add_numbers, fold, fold_text};
pub use exact::{first_inexact, key_label, leading_zeros, number_label};
pub use expression::{Compiler, Evaluator};
pub use forms::{Unconvertible, compact, label, missing, number, restore_nan, to_form};
pub use frame::Frame;
pub use mapper::{Mapper, SourceMapping};
pub use replay::{KeptRows, Replay};
pub use selection::{keyed_rows, select_rows};
pub use source_column::SourceColumn;
pub use stage::derive::Wanted;
pub use stage::edges::unpack_edge;
pub use stage::firms::{Firm, Stretch};
pub use stage::repeats::Repeats;
pub use stage::table::{FitLayout, GroupTable};
pub use stage::{Arrival, Coverage, FrameSink, PanelStage};

pub use tally::{Tally, without_tally};

pub use eqla_writer::Destination;
