//! Sums over rows, as plain values that merge. No Arrow and no I/O.
//!
//! A cell's count, means and co-moments are all that a fit needs, so a [`CellTable`] built in one
//! pass answers the pooled fit, every sweep and every estimator. [`rows`] has the further sums that
//! robust errors and residuals need.

mod accumulate;
mod brackets;
mod cells;
mod central;
mod describe;
mod extremes;
mod finder;
mod influence;
pub mod levels;
mod links;
mod mean;
mod moments;
mod named;
mod precise;
mod prefetch;
mod row_name;
pub mod rows;
mod scattered;
mod search;
mod spells;
mod untiled;
mod watch;
mod weights;
mod within;

pub use accumulate::CellAccumulator;
pub use brackets::{Bins, Bracket, Counted};
pub use cells::{Absorbed, Cell, CellTable, Group, Label, Owner, compare_labels, compare_levels};
pub use central::Central;
pub use describe::{Description, Part, percentile_positions};
pub use extremes::{Extreme, Extremes};
pub use finder::ExtremeFinder;
pub use influence::{Influence, Oddity, Projected, Pull, Yardstick};
pub use links::Place;
pub use mean::{Mean, Totals};
pub use moments::{Moments, Real, Summed};
pub use precise::{PreciseAccumulator, PreciseMoments, Refined};
pub use row_name::{FirmKey, Firms, RowKeys, RowName};
pub use search::Search;
pub use spells::for_each_spell;
pub use weights::{WEIGHT_COLUMNS, Weights};
pub use within::{Demeaned, FirmDemeaner};
