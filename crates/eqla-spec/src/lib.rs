//! The pipeline file, and the checked plan that it resolves to before any row is read.
//!
//! ```
//! use eqla_spec::{Catalog, ColumnKind, PipelineFile, resolve};
//!
//! let file = PipelineFile::parse("version = 1\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'")?;
//! let mut catalog = Catalog::default();
//! catalog.add_table([("Y".into(), ColumnKind::Number), ("x".into(), ColumnKind::Number)]);
//! assert_eq!(resolve(&file, &catalog)?.models[0].system.variables.len(), 2);
//! # Ok::<(), eqla_spec::Error>(())
//! ```

mod accrual_presets;
mod catalog;
mod error;
mod expression;
mod file;
pub mod findings;
pub mod format;
mod formula;
mod habits;
mod key_list;
pub mod plan;
mod presets;
pub mod publishing;
mod resolve;
mod restriction;
mod signature;
pub mod spelling;
pub mod vendors;

pub use catalog::{Catalog, ColumnKind, SourceColumn};
pub use error::{Error, Fault, Result};
pub use expression::{FINITE_FUNCTION, LARGEST_EXACT};
pub use file::{InputSection, PipelineFile};
pub use plan::Plan;
pub use resolve::{adjusting, converting, resolve};
pub use signature::Signatures;
