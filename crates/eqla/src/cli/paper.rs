//! `eqla table` and `eqla figure`, and the flags by which other commands give a table too.

use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, FromArgMatches};
use eqla_base::{Error, Result};
use eqla_publish::StoredRun;
use eqla_report::terminal::printable;
use eqla_report::{
    Brackets, FigureFormat, FigureKind, FigureOptions, Selection, TableKind, TableOptions, figures,
    tables,
};
use eqla_results::Run;
use eqla_typeset::PaperFormat;

use super::console::{print, print_data};
use super::files;
use super::stored::open;
use crate::runtime::block_on;

/// Reads one of an enum's names.
macro_rules! named {
    ($type:ty) => {
        PossibleValuesParser::new(<$type>::ALL.map(<$type>::name))
            .map(|name| <$type>::from_name(&name).expect("it is one of them"))
    };
}

/// Where and how tables are written.
#[derive(Args)]
pub(super) struct Written {
    /// The table's format [default for `table`: markdown]
    #[arg(long, value_parser = named!(PaperFormat))]
    format: Option<PaperFormat>,
    /// Write to this file [default: standard output]
    #[arg(long, value_name = "FILE", required_if_eq_any([("format", "xlsx"), ("format", "docx")]))]
    out: Option<PathBuf>,
    /// The table's caption
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

impl Written {
    pub fn is_asked_for(&self) -> bool {
        self.format.is_some() || self.out.is_some() || self.title.is_some()
    }

    fn render(&self, mut tables: Vec<eqla_typeset::Table>, digits: usize) -> Result<Vec<u8>> {
        let format = self.format.unwrap_or(PaperFormat::Markdown);
        let is_alone = tables.len() == 1;
        for (table, title) in tables.iter_mut().zip(self.title.iter().cycle()) {
            table.title =
                if is_alone { title.clone() } else { format!("{title}. {}", table.title) };
        }
        eqla_typeset::write(&tables, format, digits)
    }

    pub fn write(&self, tables: Vec<eqla_typeset::Table>, digits: usize) -> Result<()> {
        let bytes = self.render(tables, digits)?;
        match &self.out {
            Some(path) => files::write(path, &bytes),
            None => print_data(|out| {
                out.write_all(printable(&String::from_utf8_lossy(&bytes)).as_bytes())
            }),
        }
    }
}

/// What of a run is shown.
#[derive(Args)]
struct Chosen {
    /// A run's folder, or the folder of runs for its latest
    run: String,
    /// Only this model or describe; may be given several times
    #[arg(long, value_name = "NAME", visible_alias = "describe")]
    model: Vec<String>,
    /// Put the models in columns, in the order of --model
    #[arg(long)]
    side_by_side: bool,
    /// Only these estimators
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    estimator: Vec<String>,
    /// Only this term or variable; may be given several times, in order
    #[arg(long, value_name = "TERM")]
    term: Vec<String>,
    /// Leave out this term, such as intercept or factor(year); may be given several times
    #[arg(long, value_name = "TERM")]
    drop: Vec<String>,
    /// A label, in place of the pipeline's; may be given several times
    #[arg(long, value_names = ["NAME", "TEXT"], num_args = 2, allow_hyphen_values = true)]
    label: Vec<String>,
}

impl Chosen {
    fn read(&self) -> Result<StoredRun> {
        block_on(1, || async {
            let mut run = open(&self.run).await?;
            run.fetch(&run.tables()).await.map(|()| run)
        })
    }

    fn selection(&self) -> Selection {
        Selection {
            models: self.model.clone(),
            estimators: self.estimator.clone(),
            terms: self.term.clone(),
            dropped: self.drop.clone(),
            labels: self.label.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect(),
        }
    }
}

#[derive(Args)]
pub(crate) struct Table {
    /// What the table is of
    #[arg(long, default_value = "coefficients", value_parser = named!(TableKind))]
    kind: TableKind,
    #[command(flatten)]
    chosen: Chosen,
    /// A group of a sweep, such as industry=Energy [default: pooled]
    #[arg(long, value_name = "GROUP")]
    group: Option<String>,
    /// What stands under an estimate [default: errors, but t for a sweep or an audit]
    #[arg(long, value_parser = named!(Brackets))]
    brackets: Option<Brackets>,
    /// Further rows, such as adjusted_r2, durbin_watson or any test; for descriptives and tests, the ones to show
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    stat: Vec<String>,
    /// Decimal places
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(0..=15))]
    digits: u8,
    /// The levels of p that earn a star each, or `none`
    #[arg(long, value_name = "LEVELS", default_value = "0.1,0.05,0.01", value_parser = star_levels)]
    stars: Levels,
    #[command(flatten)]
    written: Written,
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

impl Table {
    pub(super) fn execute(self) -> Result<()> {
        let run = self.chosen.read()?;
        self.written.write(self.tables(&run)?, self.digits.into())
    }

    /// What the command would write of a run that is at hand, given these flags.
    pub fn rendered(run: &Run, flags: &[String]) -> Result<Vec<u8>> {
        let words =
            ["table", "--out=unused", "unused"].into_iter().chain(flags.iter().map(String::as_str));
        let found = Self::augment_args(clap::Command::new("table"))
            .disable_help_flag(true)
            .override_usage("")
            .try_get_matches_from(words);
        let table = found.and_then(|found| Self::from_arg_matches(&found)).map_err(|cause| {
            let text = cause.to_string();
            Error::pipeline(
                text.trim_start_matches("error: ").trim_end().trim_end_matches("Usage:").trim_end(),
            )
        })?;
        table.written.render(table.tables(run)?, table.digits.into())
    }

    fn tables(&self, run: &Run) -> Result<Vec<eqla_typeset::Table>> {
        let options = TableOptions {
            kind: self.kind,
            selection: self.chosen.selection(),
            is_side_by_side: self.chosen.side_by_side,
            group: self.group.clone(),
            brackets: self.brackets,
            stats: self.stat.clone(),
            digits: self.digits.into(),
            stars: self.stars.0.clone(),
        };
        tables(run, &options)
    }
}

#[derive(Args)]
pub(super) struct Figure {
    /// Only these kinds [default: all but heat_map and distribution]
    #[arg(long, value_delimiter = ',', value_parser = named!(FigureKind))]
    kind: Vec<FigureKind>,
    #[command(flatten)]
    chosen: Chosen,
    /// PDF suits LaTeX, and SVG suits Word
    #[arg(long, value_delimiter = ',', default_value = "pdf,svg", value_parser = named!(FigureFormat))]
    format: Vec<FigureFormat>,
    /// The folder to write to
    #[arg(long, value_name = "DIR", default_value = "figures")]
    out: PathBuf,
}

impl Figure {
    pub fn execute(self) -> Result<()> {
        let (is_side_by_side, selection, run) =
            (self.chosen.side_by_side, self.chosen.selection(), self.chosen.read()?);
        let drawn = figures(
            &run,
            &FigureOptions { selection, kinds: self.kind, formats: self.format, is_side_by_side },
        )?;
        std::fs::create_dir_all(&self.out).map_err(|cause| {
            Error::system(format!("cannot make {}: {cause}", self.out.display()))
                .help("give another folder with --out")
        })?;
        for (name, bytes) in drawn {
            files::write(&self.out.join(&name), &bytes)?;
            print(&format!("{}\n", self.out.join(name).display()));
        }
        Ok(())
    }
}
