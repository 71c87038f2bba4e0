//! The terminal during a run: results on standard output, progress and warnings on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Once, OnceLock};
use std::time::{Duration, Instant};

use eqla_base::{Error, Fault, Progress, Result};
use eqla_report::terminal::{funnel, models, notices, printable};
use eqla_results::{Findings, Manifest, Rows, Run};
use eqla_spec::Catalog;
use eqla_spec::plan::Plan;
use eqla_spec::publishing::LoadMode;
use eqla_typeset::numbers::count;
use eqla_warehouse::{Loaded, Target};
use indicatif::{ProgressBar, ProgressStyle};

use super::signals::stop_on_signal;
use crate::job::observer::Observer;

/// Work that ends sooner shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
/// Where standard error is a log file, progress is a line this often.
const LOG_EVERY: Duration = Duration::from_secs(10);

pub(super) struct Console {
    line: ProgressBar,
    /// Whether all that goes to standard error is a line of JSON.
    is_json: bool,
    listening: Once,
    pub progress: Arc<Progress>,
    pub manifest: OnceLock<Manifest>,
}

/// A reader that has gone, as `head` does, is no reason to fail a run.
pub(super) fn print(text: &str) {
    let _ = std::io::stdout().write_all(printable(text).as_bytes());
}

/// For output that is the whole point of a command, so that losing it is a failure.
pub(super) fn print_data(write: impl FnOnce(&mut io::Stdout) -> io::Result<()>) -> Result<()> {
    match write(&mut io::stdout()).and_then(|()| io::stdout().flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::system(format!("cannot write to standard output: {cause}"))
                .help("check the space where it goes"))
        }
        _ => Ok(()),
    }
}

fn print_to_stderr(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

impl Console {
    pub fn new(is_json: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_msg}").expect("a valid template");
        let line = if is_json {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length().with_style(style)
        };
        let (progress, manifest) = Default::default();
        Self { line, is_json, listening: Once::new(), progress, manifest }
    }

    pub fn fail(&self, error: &Error, exit_code: u8) {
        if self.is_json {
            tracing::error!(exit_code, "{error}")
        } else {
            print_to_stderr(&format!("error: {error}"))
        }
    }

    /// Shows the work's progress, and lets a signal stop it.
    pub fn showing<T>(&self, work: impl FnOnce() -> T) -> T {
        self.listening.call_once(|| stop_on_signal(self.progress.clone()));
        let (alive, ended) = channel::<()>();
        let is_terminal = io::stderr().is_terminal() && !self.is_json;
        let (mut wait, every) =
            if is_terminal { (QUIET_START, REDRAW) } else { (LOG_EVERY, LOG_EVERY) };
        let begun = Instant::now();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                    let text =
                        format!("[{:>4}s] {}", begun.elapsed().as_secs(), describe(&self.progress));
                    if is_terminal {
                        self.line.set_message(text)
                    } else if self.is_json {
                        let (stage, rows, total) = self.progress.now();
                        tracing::info!(stage, rows, total, "progress")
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
            // A batch of an abandoned pass can be counted after the next has begun.
            let rows = rows.min(total);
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
        match self.is_json {
            true => tracing::warn!("{warning}"),
            false => self.line.suspend(|| print_to_stderr(&format!("warning: {warning}"))),
        }
    }

    fn scanned(&self, findings: &Findings, catalog: &Catalog) {
        self.line.suspend(|| print(&funnel(findings, catalog)));
    }

    fn ended(&self, manifest: &Manifest) {
        let (read, usable) = (manifest.count("read"), manifest.count("usable"));
        tracing::info!(run_id = manifest.run_id, read, usable, "the run is whole");
        let _ = self.manifest.set(manifest.clone());
    }

    fn loaded(&self, target: &Target, loaded: Option<&Loaded>) {
        let text = loaded.map_or(
            format!("Nothing to load: {} holds this run or a later one.", target.name()),
            |Loaded { mode, tables }| {
                let (rows, name) = (count(tables.iter().map(|table| table.1).sum()), target.name());
                match mode {
                    LoadMode::Replace => {
                        format!("Loaded {rows} rows in {} tables into {name}.", tables.len())
                    }
                    LoadMode::Merge => {
                        format!("Merged into {name}: {rows} rows were added, changed or removed.")
                    }
                }
            },
        );
        self.line.suspend(|| print(&format!("\n{text}\n")));
    }

    fn solved(&self, plan: &Plan, run: &Run) -> Result<()> {
        let text = models(plan, run)? + &notices("Notices", &run.rows(Rows::All)?);
        self.line.suspend(|| print(&text));
        Ok(())
    }
}

pub(super) fn exit_code(error: &Error) -> u8 {
    match error.fault() {
        Fault::Pipeline => 2,
        Fault::Data => 3,
        Fault::Gate => 4,
        _ => 1,
    }
}
