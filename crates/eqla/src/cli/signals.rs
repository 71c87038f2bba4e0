//! Ctrl-C and SIGTERM. The first asks the work to stop and clear up, and a second ends it at once.

use std::sync::Arc;

use eqla_base::Progress;

/// Without a listener a signal ends the process, and the next run clears up.
pub(super) fn stop_on_signal(progress: Arc<Progress>) {
    let Ok(runtime) = tokio::runtime::Builder::new_current_thread().enable_io().build() else {
        return;
    };
    let Ok(mut signals) = runtime.block_on(async { Signals::new() }) else { return };
    let _ = std::thread::Builder::new().spawn(move || {
        progress.stop(runtime.block_on(signals.next()));
        runtime.block_on(signals.next());
        std::process::exit(1);
    });
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) -> &'static str {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => "Ctrl-C",
            _ = terminate.recv() => "SIGTERM",
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) -> &'static str {
        self.0.recv().await;
        "Ctrl-C"
    }
}
