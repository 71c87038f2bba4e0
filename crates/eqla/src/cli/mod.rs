//! The `eqla` command.

mod arguments;
mod console;

use std::process::ExitCode;

use clap::Parser;
use eqla_ledger::synthetic::Fault as Spoiling;
use eqla_spec::{Error, Fault, Result};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use self::arguments::{Arguments, Command, Run, Source};
use self::console::{Console, print, print_to_stderr};
use crate::terminal::{self, count};
use crate::{Job, generate};

pub fn command_line() -> ExitCode {
    let arguments = Arguments::parse();
    start_logging(arguments.verbose);
    // Panics are caught and reported as errors, so the hook only keeps their place for a report.
    std::panic::set_hook(Box::new(|panic| tracing::info!("{panic}")));
    let outcome = std::panic::catch_unwind(|| execute(arguments.command)).unwrap_or_else(|_| {
        Err(Error::system("eqla failed unexpectedly, which is a bug")
            .help("run again with --verbose, and report what that prints"))
    });
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    print_to_stderr(&format!("error: {error}"));
    ExitCode::from(match error.fault() {
        Fault::Pipeline => 2,
        Fault::Data => 3,
        _ => 1,
    })
}

fn start_logging(verbose: bool) {
    let usual = if verbose { "warn,eqla=info" } else { "off,eqla=warn" };
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("EQLA_LOG").unwrap_or_else(|_| usual.into()))
        .with_span_events(FmtSpan::CLOSE)
        .with_ansi(std::io::IsTerminal::is_terminal(&std::io::stderr()))
        .with_writer(std::io::stderr)
        .init();
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(flags) => run(flags),
        Command::Check(source) => {
            let checked = job(source).check(&Console::new())?;
            print(&terminal::plan(&checked.sources, &checked.plan));
            Ok(())
        }
        Command::Generate { dir, rows, seed } => {
            generate::generate(&dir, rows, seed)?;
            print(&format!(
                "Wrote {} generated firm-years to {}, with these faults:\n",
                count(rows),
                dir.display()
            ));
            for fault in Spoiling::ALL {
                print(&format!("  {:>4.1}%  {}\n", 100.0 * fault.share(), fault.description()));
            }
            print(&format!("Next: eqla run {}\n", dir.join("pipeline.toml").display()));
            Ok(())
        }
    }
}

fn job(source: Source) -> Job {
    source.input.into_iter().fold(Job::new(source.pipeline), Job::input)
}

fn run(flags: Run) -> Result<()> {
    let mut job = job(flags.source).out(flags.out);
    if let Some(threads) = flags.threads {
        job = job.threads(threads.into());
    }
    if let Some(bytes) = flags.memory_limit {
        job = job.memory_limit(bytes);
    }
    let console = Console::new();
    let folder = console.showing(&job.progress, || job.run_observed(&console))?;
    print(&format!("\nResults: {folder}\n"));
    Ok(())
}
