//! The pipeline file, and the checked plan that it resolves to before any row is read.
//!
//! ```
//! use eqla_base::ColumnKind;
//! use eqla_spec::{Catalog, PipelineFile, resolve};
//!
//! let file = PipelineFile::parse("version = 1\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'")?;
//! let mut catalog = Catalog::default();
//! catalog.add_table([("Y".into(), ColumnKind::Number), ("x".into(), ColumnKind::Number)]);
//! assert_eq!(resolve(&file, &catalog)?.models[0].system.variables.len(), 2);
//! # Ok::<(), eqla_base::Error>(())
//! ```

mod accrual_presets;
mod advice;
mod catalog;
mod file;
mod levels;
pub mod plan;
mod presets;
pub mod publishing;
mod resolve;
mod restriction;
mod saved;
mod vendor;
pub mod vendors;
mod volatile;

pub use catalog::{Catalog, SourceColumn};
pub use eqla_formula::calls::ROLLING_FUNCTIONS;
pub use eqla_formula::expression::FINITE_FUNCTION;
pub use eqla_formula::filling::filled_inputs;
pub use eqla_plan::{BySlot, Slot};
pub use file::{InputSection, PipelineFile};
pub use resolve::conversion::converting;
pub use resolve::{join_columns, recognise, resolve};
