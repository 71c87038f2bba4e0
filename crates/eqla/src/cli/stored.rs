//! The commands that need only a run's folder: `report` and `table`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use eqla_base::Result;
use eqla_publish::StoredRun;
use eqla_report::terminal::printable;
use eqla_report::{PaperFormat, TableOptions, report, table};
use eqla_results::REPORT;

use super::console::{print, print_data};
use super::files;

use crate::job::settings::output;
use crate::runtime::block_on;

pub(super) async fn open(run: &str) -> Result<StoredRun> {
    StoredRun::open(output(run)?.1).await
}

#[derive(Args)]
pub(super) struct Report {
    /// A run's folder, or the folder of runs for its latest
    run: String,
    /// Write the page here [default: report.html in the run's folder]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TableFormat {
    Latex,
    Markdown,
    Csv,
    Xlsx,
}

#[derive(Args)]
pub(super) struct Table {
    /// A run's folder, or the folder of runs for its latest
    run: String,
    #[arg(long, value_enum, default_value = "markdown")]
    format: TableFormat,
    /// Only this model; may be given several times
    #[arg(long, value_name = "NAME")]
    model: Vec<String>,
    /// A group of a sweep, such as industry=Energy
    #[arg(long, value_name = "GROUP", default_value = "pooled")]
    group: String,
    /// Decimal places
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(0..=15))]
    digits: u8,
    /// The levels of p that earn a star each, or `none`
    #[arg(long, value_name = "LEVELS", default_value = "0.1,0.05,0.01", value_parser = star_levels)]
    stars: Levels,
    /// Write to this file [default: standard output]
    #[arg(long, value_name = "FILE", required_if_eq("format", "xlsx"))]
    out: Option<PathBuf>,
}

#[derive(Clone)]
struct Levels(Vec<f64>);

fn star_levels(text: &str) -> Result<Levels, String> {
    let levels = text
        .split(',')
        .filter(|_| text != "none")
        .map(|level| level.trim().parse().ok().filter(|p| 0.0 < *p && *p < 1.0));
    levels
        .collect::<Option<_>>()
        .map(Levels)
        .ok_or("give levels between 0 and 1, such as 0.05,0.01,0.001, or none".into())
}

impl Report {
    pub fn execute(self) -> Result<()> {
        let written = block_on(1, || async {
            let mut run = open(&self.run).await?;
            run.fetch(&run.tables()).await?;
            let page = report(&run)?;
            match &self.out {
                Some(path) => {
                    files::write(path, page.as_bytes()).map(|()| path.display().to_string())
                }
                None => run.replace_report(page).await.map(|()| format!("{}/{REPORT}", run.name)),
            }
        })?;
        print(&format!("Report: {written}\n"));
        Ok(())
    }
}

impl Table {
    pub fn execute(self) -> Result<()> {
        let format = match self.format {
            TableFormat::Latex => PaperFormat::Latex,
            TableFormat::Markdown => PaperFormat::Markdown,
            TableFormat::Csv => PaperFormat::Csv,
            TableFormat::Xlsx => PaperFormat::Xlsx,
        };
        let options = TableOptions {
            format,
            models: self.model,
            group: self.group,
            digits: self.digits.into(),
            stars: self.stars.0,
        };
        let bytes = block_on(1, || async {
            let mut run = open(&self.run).await?;
            run.fetch(&["fits", "coefficients", "tests", "notices"]).await?;
            table(&run, &options)
        })?;
        match &self.out {
            Some(path) => files::write(path, &bytes),
            None => print_data(|out| {
                out.write_all(printable(&String::from_utf8_lossy(&bytes)).as_bytes())
            }),
        }
    }
}
