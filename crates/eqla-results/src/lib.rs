//! What a run finds, as types, and the tables that store it.
//!
//! Each table is one row type, such as [`TestRow`]. Its fields are the table's schema, and its file
//! holds the code that fills it. A [`Run`] reads the same type back, so no reader names a column.

mod blanks;
mod column;
mod export;
mod filling;
mod findings;
mod fitted;
mod layout;
mod manifest;
mod notices;
mod reader;
mod run;

mod table;
mod tables;
mod words;
mod writer;

pub use column::{Kind, Value};
pub use export::{EncodingError, export, inert};
pub use findings::{
    Blanks, ColumnCounts, Currencies, DESCRIBED_PERCENTS, Described, Distributed, Findings, Funnel,
    FunnelCell, FunnelLine, Gaps, SampleCounts, SampleFindings,
};
pub use fitted::{ModelResult, Results, SweepResult};
pub use layout::{
    ADJUSTED, MANIFEST, MOMENT_CELLS, MOMENT_DESCRIPTION, PANEL, REPORT, RESIDUALS, table_file,
};
pub use manifest::{
    DescribeFacts, FORMAT_VERSION, Gate, Manifest, ModelFacts, NoticeCount, Previous, Provenance,
    SweepFacts, pipeline_json, unbalanced_share,
};
pub use notices::data::{has_jumped, input_notices};
pub use notices::find_notices;
pub use notices::spelling::spelling_warnings;
pub use reader::{Cells, Rows};
pub use run::{Run, damaged_run};
pub use table::Table;
pub use tables::audit::{BreakEvenRow, SetRow};
pub use tables::coefficients::CoefficientRow;
pub use tables::described::{DescriptiveRow, PairRow};
pub use tables::encode_tables;
pub use tables::fits::{CorrelationRow, FitRow};
pub use tables::funnel::{FunnelRow, GapRow, funnel_of};
pub use tables::notices::NoticeRow;
pub use tables::reduced_form::ReducedFormRow;
pub use tables::residuals::{ResidualBinRow, ResidualShapeRow};
pub use tables::samples::{Loss, SampleRow, SummaryRow};
pub use tables::sweep_summary::SpreadRow;
pub use tables::test_results::TestRow;
pub use words::{CorrelationKind, Distribution, FittedBy, ResultStatus, StandardErrors};
