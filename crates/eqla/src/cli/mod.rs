//! The `eqla` command.

mod arguments;
mod console;
mod simulate;

use std::process::ExitCode;

use clap::Parser;
use eqla_engine::Resources;
use eqla_engine::cluster::{self, Address, ExecutorOptions};
use eqla_ledger::synthetic::Fault as Spoiling;
use eqla_spec::{Error, Fault, Result};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use self::arguments::{Arguments, Command, Run, Source};
use self::console::{Console, print, print_to_stderr};
use crate::runtime::block_on;
use crate::terminal::{self, count};
use crate::{Job, generate};

/// For a node's network traffic. An executor's tasks have threads of their own.
const NODE_THREADS: usize = 2;

pub fn command_line() -> ExitCode {
    let arguments = Arguments::parse();
    let is_node = matches!(arguments.command, Command::Scheduler { .. } | Command::Executor(_));
    start_logging(arguments.verbose || is_node);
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
        Command::Simulate(flags) => flags.report().map(|text| print(&text)),
        Command::Generate { dir, rows, seed, study, measurement_error, managed } => {
            if study != generate::Study::Accruals && measurement_error.or(managed).is_some() {
                return Err(Error::pipeline(
                    "--measurement-error and --managed are for accrual studies",
                )
                .help("add --study accruals"));
            }
            let planted = eqla_ledger::accruals::Planted {
                measurement_error: measurement_error.unwrap_or(0.0),
                managed: managed.unwrap_or(0.0),
            };
            generate::generate(&dir, rows, seed, study, planted)?;
            print(&format!("Wrote {} generated firm-years to {}\n", count(rows), dir.display()));
            for fault in Spoiling::ALL.into_iter().filter(|_| study == generate::Study::Ledger) {
                print(&format!(
                    "  in {:.1}% of them, {}\n",
                    100.0 * fault.share(),
                    fault.description()
                ));
            }
            print(&format!("Next: eqla run {}\n", dir.join("pipeline.toml").display()));
            Ok(())
        }
        Command::Scheduler { port, bind } => block_on(NODE_THREADS, || {
            cluster::serve_scheduler((bind.bind, port).into(), |address| {
                print(&format!("Scheduler listening on {address}\n"));
            })
        }),
        Command::Executor(flags) => {
            let options = ExecutorOptions {
                scheduler: Address::parse(&flags.scheduler)?,
                bind: flags.bind.bind,
                port: flags.port.unwrap_or(0),
                control_port: flags.control_port.unwrap_or(0),
                advertise: flags.advertise,
                resources: flags.limits.resources(),
            };
            let announce = |name: &str| print(&format!("Executor {name} is ready\n"));
            block_on(NODE_THREADS, || cluster::serve_executor(options, announce))
        }
    }
}

fn job(source: Source) -> Job {
    source.input.into_iter().fold(Job::new(source.pipeline), Job::input)
}

fn run(flags: Run) -> Result<()> {
    let Resources { threads, memory_limit } = flags.limits.resources();
    let job = job(flags.source).out(flags.out).threads(threads).memory_limit(memory_limit);
    let job = flags.cluster.into_iter().fold(job, Job::cluster);
    let console = Console::new();
    let folder = console.showing(&job.progress, || job.run_observed(&console))?;
    print(&format!("\nResults: {folder}\n"));
    Ok(())
}
