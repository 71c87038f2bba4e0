//! Work without the interpreter's lock, which a signal can stop.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use eqla::Error;
use eqla::host::Progress;
use pyo3::prelude::*;

use crate::failure::{guarded, raised};

/// As the main thread of the command has.
const STACK_BYTES: usize = 8 << 20;
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// The id of the process that last began a call in the high half, and its calls in progress in the low.
static CALLS: AtomicU64 = AtomicU64::new(0);

/// A call in progress.
struct Busy;

impl Busy {
    /// A child that was forked during a call has copies of locks that no thread of its own will release.
    fn begin() -> Result<Self, Error> {
        let process = u64::from(std::process::id());
        let counted =
            CALLS.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |calls| match calls as u32 {
                0 => Some(process << 32 | 1),
                _ => (calls >> 32 == process).then_some(calls + 1),
            });
        counted.map(|_| Self).map_err(|_| {
            Error::system("this process was forked while another thread was running eqla")
                .help("fork between calls, or start processes with \"spawn\"")
        })
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        CALLS.fetch_sub(1, Ordering::SeqCst);
    }
}

/// For short work, which runs on the caller's thread.
pub(crate) fn released<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let _busy = Busy::begin().map_err(raised)?;
    py.detach(|| guarded(work)).map_err(raised)
}

/// If a signal's handler raises, as Ctrl-C's does, the work is stopped and has cleared up before that is passed on.
pub(crate) fn stoppable<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<Progress>) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let (progress, interruption) = (Arc::<Progress>::default(), Mutex::new(None));
    let outcome = released(py, || {
        let ((alive, ended), own) = (mpsc::channel::<()>(), progress.clone());
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(
                scope,
                move || {
                    let _alive = alive;
                    guarded(|| work(own))
                },
            );
            let worker =
                worker.map_err(|cause| Error::system(format!("cannot start threads: {cause}")))?;
            while ended.recv_timeout(LOOK_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                if let Some(Err(exception)) = Python::try_attach(|py| py.check_signals()) {
                    progress.stop("a signal");
                    *interruption.lock().expect("no other thread takes it") = Some(exception);
                    break;
                }
            }
            worker.join().expect("it is guarded")
        })
    });
    interruption.into_inner().ok().flatten().map_or(outcome, Err)
}
