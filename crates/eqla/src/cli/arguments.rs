//! The commands and flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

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
    },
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
    /// Threads to work on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Memory for sorting and writing, beyond which they use TMPDIR [default: 2GB]
    #[arg(long, value_name = "SIZE", value_parser = byte_size)]
    pub memory_limit: Option<usize>,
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
