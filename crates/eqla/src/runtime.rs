//! Runs asynchronous work to its end from ordinary code.

use eqla_base::{Error, Result};
use tokio::runtime::Builder;

/// Unoptimised builds need deep stacks to plan long expressions.
const STACK_BYTES: usize = 32 << 20;

/// On a thread of its own, so the caller may be inside a runtime or have a small stack. With no
/// further `threads` its tasks run there too.
pub(crate) fn block_on<T: Send, F: Future<Output = Result<T>>>(
    threads: usize,
    work: impl FnOnce() -> F + Send,
) -> Result<T> {
    let unstartable =
        |cause| Error::system(format!("cannot start threads: {cause}")).help("lower --threads");
    std::thread::scope(|scope| {
        let driver =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                let mut runtime = if threads == 0 {
                    Builder::new_current_thread()
                } else {
                    Builder::new_multi_thread()
                };
                runtime.worker_threads(threads.max(1)).thread_stack_size(STACK_BYTES).enable_all();
                runtime.build().map_err(unstartable)?.block_on(work())
            });
        driver.map_err(unstartable)?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
