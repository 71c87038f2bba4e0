//! The compiled half of the Python package. `eqla/_eqla.pyi` gives its types, and only `eqla` calls it.

mod calls;
mod failure;
mod pipeline;
mod results;
mod waiting;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _eqla {
    #[pymodule_export]
    use crate::calls::{Call, command, open};
    #[pymodule_export]
    use crate::pipeline::pipeline_text;
    #[pymodule_export]
    use crate::results::Finished;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
