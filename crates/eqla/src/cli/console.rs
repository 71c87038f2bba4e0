//! The terminal during a run: results on standard output, progress and warnings on standard error.

use std::io::{IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use eqla_engine::Progress;
use eqla_publish::Results;
use eqla_spec::findings::Findings;
use indicatif::{ProgressBar, ProgressStyle};

use crate::job::Observer;
use crate::terminal::{self, count, printable};

/// Work that ends sooner shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
/// Where standard error is a log file, progress is a line this often.
const LOG_EVERY: Duration = Duration::from_secs(10);

pub(super) struct Console {
    line: ProgressBar,
}

/// A reader that has gone, as `head` does, is no reason to fail a run.
pub(super) fn print(text: &str) {
    let _ = std::io::stdout().write_all(printable(text).as_bytes());
}

pub(super) fn print_to_stderr(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

impl Console {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_msg}").expect("a valid template");
        Self { line: ProgressBar::no_length().with_style(style) }
    }

    pub fn showing<T>(&self, progress: &Progress, work: impl FnOnce() -> T) -> T {
        let (alive, ended) = channel::<()>();
        let is_terminal = std::io::stderr().is_terminal();
        let (mut wait, every) =
            if is_terminal { (QUIET_START, REDRAW) } else { (LOG_EVERY, LOG_EVERY) };
        let begun = Instant::now();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                    let text =
                        format!("[{:>4}s] {}", begun.elapsed().as_secs(), describe(progress));
                    if is_terminal {
                        self.line.set_message(text)
                    } else {
                        print_to_stderr(&text)
                    }
                    wait = every;
                }
                self.line.finish_and_clear();
            });
            let _alive = alive;
            work()
        })
    }
}

fn describe(progress: &Progress) -> String {
    match progress.now() {
        (stage, 0, _) => stage.to_string(),
        (stage, rows, Some(total)) if total > 0 => {
            format!(
                "{stage}: {} of {} rows read ({}%)",
                count(rows),
                count(total),
                100 * rows / total
            )
        }
        (stage, rows, _) => format!("{stage}: {} rows read", count(rows)),
    }
}

impl Observer for Console {
    fn warn(&self, warning: &str) {
        self.line.suspend(|| print_to_stderr(&format!("warning: {warning}")));
    }

    fn scanned(&self, findings: &Findings) {
        self.line.suspend(|| print(&terminal::funnel(findings)));
    }

    fn solved(&self, results: &Results<'_>) {
        self.line.suspend(|| print(&terminal::models(results)));
    }
}
