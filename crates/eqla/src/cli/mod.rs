//! The `eqla` command.

mod arguments;
mod console;
mod convert;
mod diff;
mod explain;
mod files;
pub(crate) mod flags;
mod init;
mod load;
mod metrics;
pub(crate) mod paper;
mod run;
mod signals;
mod simulate;
mod stored;

use std::io::Write;
use std::panic::AssertUnwindSafe;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use eqla_base::{Error, Result};
use eqla_engine::cluster::{Address, Ending, ExecutorOptions, serve_executor, serve_scheduler};
use eqla_ledger::synthetic::Fault as Spoiling;
use eqla_typeset::numbers::count;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use self::arguments::{Arguments, Command, LogFormat};
use self::console::{Console, exit_code, print, print_data};
use self::signals::stop_on_signal;
use crate::generate;
use crate::runtime::block_on;

/// For a node's network traffic. An executor's tasks have threads of their own.
const NODE_THREADS: usize = 2;

/// Runs the `eqla` command with this process's arguments.
pub fn command_line() -> ExitCode {
    ExitCode::from(command(std::env::args_os().collect()))
}

/// Runs the `eqla` command with these arguments, the first being its name. Returns its exit code.
pub fn command(arguments: Vec<std::ffi::OsString>) -> u8 {
    let arguments = Arguments::parse_from(arguments);
    let is_node = matches!(arguments.command, Command::Scheduler { .. } | Command::Executor(_));
    let is_json = arguments.log_format == LogFormat::Json;
    start_logging(arguments.verbose || is_node, is_json);
    let console = Console::new(is_json);
    // Panics are caught and reported as errors, so the hook only keeps their place for a report.
    std::panic::set_hook(Box::new(|panic| tracing::info!("{panic}")));
    let outcome =
        std::panic::catch_unwind(AssertUnwindSafe(|| execute(arguments.command, &console)))
            .unwrap_or_else(|_| {
                Err(Error::system("eqla failed unexpectedly, which is a bug")
                    .help("run again with --verbose, and report what that prints"))
            });
    let Err(error) = outcome else {
        return 0;
    };
    console.fail(&error, exit_code(&error));
    exit_code(&error)
}

fn start_logging(verbose: bool, is_json: bool) {
    let usual = match (verbose, is_json) {
        (true, _) => "warn,eqla=info",
        (_, true) => "off,eqla=info,eqla_engine=warn",
        _ => "off,eqla=warn",
    };
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("EQLA_LOG").unwrap_or_else(|_| usual.into()))
        .with_span_events(FmtSpan::CLOSE)
        .with_writer(std::io::stderr);
    match is_json {
        true => logger.json().flatten_event(true).with_span_list(false).init(),
        false => logger.with_ansi(std::io::IsTerminal::is_terminal(&std::io::stderr())).init(),
    }
}

fn execute(command: Command, console: &Console) -> Result<()> {
    match command {
        Command::Init(flags) => flags.execute(console),
        Command::Check(flags) => flags.execute(console),
        Command::Run(flags) => flags.execute(console),
        Command::Refit(flags) => flags.execute(console),
        Command::Diff(flags) => flags.execute(console),
        Command::Explain(flags) => flags.execute(console),
        Command::Report(flags) => flags.execute(),
        Command::Table(flags) => flags.execute(),
        Command::Figure(flags) => flags.execute(),
        Command::Load(flags) => flags.execute(console),
        Command::Convert(flags) => flags.execute(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "eqla", &mut script);
            print_data(|out| out.write_all(&script))
        }
        Command::Simulate(flags) => flags.execute(),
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
            serve_scheduler((bind.bind, port).into(), |address| {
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
            stop_on_signal(console.progress.clone());
            let serve = |again| {
                block_on(NODE_THREADS, || {
                    serve_executor(&options, again, &console.progress, announce)
                })
            };
            let mut ending = serve(false)?;
            while ending == Ending::Dismissed {
                tracing::warn!(
                    "the executor has lost its place with the scheduler, and will register again"
                );
                ending = serve(true)?;
            }
            Ok(())
        }
    }
}
