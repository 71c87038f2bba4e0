//! The commands and flags.

use std::net::IpAddr;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use eqla_engine::Resources;

use super::simulate::Simulate;
use crate::generate::Study;
use crate::job::DEFAULT_OUT;

const MIN_MEMORY: f64 = (64 << 20) as f64;

#[derive(Parser)]
#[command(
    name = "eqla",
    version,
    about,
    after_help = "\
Examples:
  eqla generate ledger --rows 200000
  eqla run ledger/pipeline.toml --out results

Exit codes: 0 done, 2 the pipeline file or flags, 3 the data, 1 anything else."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Log each stage and its time to standard error
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a pipeline and publish its results
    Run(Run),
    /// Resolve a pipeline against the input's columns, and compute nothing
    Check(Source),
    /// Write a synthetic ledger and a pipeline that runs on it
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
    Simulate(Simulate),
    /// Coordinate a cluster, until stopped
    Scheduler {
        /// The port for clients and executors; 0 takes a free one
        #[arg(long, value_name = "P", default_value_t = 50050)]
        port: u16,
        #[command(flatten)]
        bind: Bind,
    },
    /// Work for a cluster, until stopped
    Executor(Executor),
}

#[derive(Args)]
pub(super) struct Source {
    /// The pipeline file
    pub pipeline: PathBuf,
    /// A file, folder or glob to read instead of the pipeline's input.path
    #[arg(long, value_name = "PATH")]
    pub input: Option<String>,
}

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pub source: Source,
    /// The folder that holds the runs
    #[arg(long, value_name = "DIR", default_value = DEFAULT_OUT, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub out: String,
    /// Run on the cluster whose scheduler is here
    #[arg(long, value_name = "HOST:PORT")]
    pub cluster: Option<String>,
    #[command(flatten)]
    pub limits: Limits,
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

#[derive(Args)]
pub(super) struct Limits {
    /// Threads to work on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Memory for sorting and writing, beyond which they use TMPDIR [default: 2GB]
    #[arg(long, value_name = "SIZE", value_parser = byte_size)]
    memory_limit: Option<usize>,
}

impl Limits {
    pub fn resources(&self) -> Resources {
        let usual = Resources::default();
        Resources {
            threads: self.threads.map_or(usual.threads, usize::from),
            memory_limit: self.memory_limit.unwrap_or(usual.memory_limit),
        }
    }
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

fn byte_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_uppercase();
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == unit);
    match number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(n, power)| n * 1024f64.powi(power as i32))
    {
        Some(bytes) if bytes >= MIN_MEMORY => Ok(bytes as usize),
        Some(_) => Err("give at least 64MB".into()),
        None => Err("give a size such as 500MB or 2GB".into()),
    }
}
