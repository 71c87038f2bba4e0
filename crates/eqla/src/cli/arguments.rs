//! The commands and flags.

use std::net::IpAddr;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use eqla_base::Result;

use super::convert::Convert;
use super::diff::Diff;
use super::explain::Explain;
use super::flags::Limits;
use super::init::Init;
use super::load::Load;
use super::paper::{Figure, Table};
use super::run::{Check, Refit, Run};
use super::simulate::Simulate;
use super::stored::Report;
use crate::generate::Study;

/// The foot of a command's help.
macro_rules! examples {
    ($($line:literal),*) => { concat!("Examples:", $("\n  ", $line),*) };
}

#[derive(Parser)]
#[command(name = "eqla", version, about, after_help = concat!(
    examples!(
        "eqla generate ledger --rows 200000 && eqla run ledger/pipeline.toml    the demo",
        "eqla init funda.csv && eqla run pipeline.toml                          your own file"
    ),
    "\n\nExit codes: 0 done, 2 the pipeline file or flags, 3 the data, 4 a quality gate, 1 anything else."
))]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Log each stage and its time to standard error
    #[arg(short, long, global = true, display_order = 100)]
    pub verbose: bool,
    /// With json, each line on standard error is an object, and stages are logged
    #[arg(
        long,
        global = true,
        value_enum,
        value_name = "FORMAT",
        default_value = "text",
        display_order = 100
    )]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Look at a data file, and write a pipeline file for it
    #[command(after_help = examples!("eqla init funda.csv", "eqla init statements.xlsx --sheet Annual --out annual.toml"))]
    Init(Init),
    /// Show how a pipeline reads its input and what is missing, and fit nothing
    #[command(after_help = examples!("eqla check pipeline.toml", "eqla check pipeline.toml --input tonight.csv --all-rows"))]
    Check(Check),
    /// Run a pipeline and publish its results
    #[command(after_help = examples!(
        "eqla run pipeline.toml --out results",
        "eqla run nightly.toml --skip-unchanged --log-format json --metrics eqla.prom"
    ))]
    Run(Run),
    /// Fit a changed pipeline from the latest run's moments, without reading a row
    #[command(after_help = examples!("eqla refit pipeline.toml --out results", "eqla refit other.toml --from results --out trials"))]
    Refit(Refit),
    /// Say which firm-years, counts and coefficients differ between two runs
    #[command(after_help = examples!("eqla diff last-month results/latest", "eqla diff last-month results/latest --csv > changes.csv"))]
    Diff(Diff),
    /// Show one firm-year's items, flows and identities, and why it is kept or dropped
    #[command(after_help = examples!("eqla explain --firm 001004 --year 2010", "eqla explain pipeline.toml --firm AAPL --year 2014"))]
    Explain(Explain),
    /// Make a run's report.html again
    #[command(after_help = examples!("eqla report out/latest", "eqla report s3://bucket/results --out report.html"))]
    Report(Report),
    /// Make a paper's tables from a run
    #[command(after_help = examples!(
        "eqla table out/latest --format latex --model jones --out jones.tex",
        "eqla table out/latest --side-by-side --brackets t --format docx --out table3.docx",
        "eqla table out/latest --kind descriptives",
        "eqla table out/latest --group industry=Energy --digits 2 --stars 0.05,0.01,0.001"
    ))]
    Table(Table),
    /// Save the report's figures as files
    #[command(after_help = examples!("eqla figure out/latest", "eqla figure out/latest --kind residuals --side-by-side --out paper"))]
    Figure(Figure),
    /// Load a run into PostgreSQL or Delta tables
    #[command(after_help = examples!("eqla load out/latest --to postgresql://loader@db.example.org/research --schema accruals", "eqla load out/latest --to s3://lake/eqla"))]
    Load(Load),
    /// Write any input as Parquet in (firm, year) order, which is the fastest to run on
    #[command(after_help = examples!("eqla convert funda.dta funda.parquet", "eqla convert export.csv panel.parquet --firm id --period-end date --dates dmy"))]
    Convert(Convert),
    /// Write a synthetic ledger and a pipeline that runs on it
    #[command(after_help = examples!("eqla generate ledger --rows 200000", "eqla generate study --rows 5000 --study accruals --managed 0.1"))]
    Generate {
        /// The folder to write to
        dir: PathBuf,
        /// Firm-years to write, such as 200000 or 1e7
        #[arg(long, value_name = "N", value_parser = row_count)]
        rows: u64,
        /// The same seed gives the same ledger
        #[arg(long, value_name = "S", default_value_t = 1)]
        seed: u64,
        /// What to invent
        #[arg(long, value_enum, default_value = "ledger")]
        study: Study,
        /// For --study accruals: the spread of an error in gross_ppe, over last year's assets
        #[arg(long, value_name = "SD", value_parser = share)]
        measurement_error: Option<f64>,
        /// For --study accruals: the share of firm-years that add 5% of assets to their accruals
        #[arg(long, value_name = "SHARE", value_parser = share)]
        managed: Option<f64>,
    },
    /// Simulate what weak or slightly endogenous instruments do to OLS and IV
    #[command(after_help = examples!("eqla simulate", "eqla simulate --from out/latest --effect 0.2"))]
    Simulate(Simulate),
    /// Coordinate a cluster, until stopped
    #[command(after_help = examples!("eqla scheduler --port 50050"))]
    Scheduler {
        /// The port for clients and executors; 0 takes a free one
        #[arg(long, value_name = "P", default_value_t = 50050)]
        port: u16,
        #[command(flatten)]
        bind: Bind,
    },
    /// Work for a cluster, until stopped
    #[command(after_help = examples!("eqla executor --scheduler 127.0.0.1:50050 --threads 8"))]
    Executor(Executor),
    /// Print the script that completes eqla's commands and flags in a shell
    #[command(after_help = examples!("eqla completions bash > ~/.local/share/bash-completion/completions/eqla"))]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(super) struct Executor {
    /// The scheduler to work for
    #[arg(long, value_name = "HOST:PORT")]
    pub scheduler: String,
    /// The port on which it serves shuffled rows and results [default: a free one]
    #[arg(long, value_name = "P")]
    pub port: Option<u16>,
    /// The port on which it takes tasks [default: a free one]
    #[arg(long, value_name = "P")]
    pub control_port: Option<u16>,
    #[command(flatten)]
    pub bind: Bind,
    /// The name by which the others reach it [default: its address as the scheduler sees it]
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
    #[command(flatten)]
    pub limits: Limits,
}

#[derive(Args)]
pub(super) struct Bind {
    /// The address to listen on. Nothing is authenticated, so fence any other than loopback
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    pub bind: IpAddr,
}

fn share(text: &str) -> Result<f64, String> {
    let value = text.parse().ok().filter(|value| (0.0..=1.0).contains(value));
    value.ok_or("give a number from 0 to 1".into())
}

fn row_count(text: &str) -> Result<u64, String> {
    let count = text.replace(['_', ','], "").parse::<f64>().ok();
    let count = count.filter(|count| (1.0..1e15).contains(count) && count.fract() == 0.0);
    count
        .map(|count| count as u64)
        .ok_or("give a whole number from 1 up, such as 200000 or 1e7".into())
}
