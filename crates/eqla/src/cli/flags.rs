//! The flags that several commands share.

use std::path::PathBuf;

use clap::Args;
use eqla_base::Result;
use eqla_engine::Resources;
use eqla_spec::PipelineFile;

use crate::job::settings::Job;

const MIN_MEMORY: f64 = (64 << 20) as f64;

#[derive(Args)]
pub(super) struct Source {
    /// The pipeline file
    pub pipeline: PathBuf,
    /// A file, folder, glob or URL to read instead of the pipeline's input.path
    #[arg(long, value_name = "PATH")]
    pub input: Option<String>,
}

impl Source {
    pub fn job(&self) -> Job {
        self.input.iter().fold(Job::new(&self.pipeline), Job::input)
    }
}

// The keys of `input.format`, for the commands that start without a pipeline file.
#[derive(Args, Clone)]
#[command(next_help_heading = "How to read it, where the file does not show")]
pub(super) struct Reading {
    /// Such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// One character, or tab
    #[arg(long, value_name = "CHAR")]
    separator: Option<String>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    decimal: Option<String>,
    /// The order of a date's parts, or how days are counted
    #[arg(long, value_name = "STYLE", value_parser = ["dmy", "mdy", "ymd", "excel", "stata"])]
    pub dates: Option<String>,
    /// The row of the column names, counting from 1
    #[arg(long, value_name = "N")]
    header_row: Option<u32>,
    /// The rows of labels or units under the header
    #[arg(long, value_name = "N")]
    pub label_rows: Option<u32>,
    /// A workbook's sheet, or a table of an R or SAS transport file
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// A further word for a missing amount; may be given several times
    #[arg(long, value_name = "WORD", allow_hyphen_values = true)]
    missing: Vec<String>,
}

impl Reading {
    /// A pipeline of nothing but this input, and then the `rest`.
    pub fn pipeline(&self, input: &str, rest: &str) -> Result<PipelineFile> {
        let mut file =
            PipelineFile::parse(&format!("version = 1\n[input]\n{}{rest}", self.lines()))?;
        file.input.replace_path(input);
        Ok(file)
    }

    /// As they stand under `[input]`.
    pub fn lines(&self) -> String {
        let words = [
            ("encoding", &self.encoding),
            ("separator", &self.separator),
            ("decimal", &self.decimal),
            ("dates", &self.dates),
            ("sheet", &self.sheet),
        ];
        let mut values: Vec<_> = words
            .into_iter()
            .filter_map(|(key, value)| Some((key, toml_text(value.as_ref()?))))
            .collect();
        values.extend(self.label_rows.map(|rows| ("label_rows", rows.to_string())));
        values.extend(self.header_row.map(|row| ("header_row", row.to_string())));
        values.extend(
            (!self.missing.is_empty())
                .then(|| ("missing", toml::Value::from(self.missing.clone()).to_string())),
        );
        values.into_iter().map(|(key, value)| format!("format.{key} = {value}\n")).collect()
    }
}

#[derive(Args)]
pub(super) struct Limits {
    /// Threads to work on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Memory for sorting, writing and kept rows, beyond which they use TMPDIR [default: 2GB]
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

pub(crate) fn byte_size(text: &str) -> Result<usize, String> {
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

pub(super) fn toml_text(value: &str) -> String {
    toml::Value::from(value).to_string()
}
