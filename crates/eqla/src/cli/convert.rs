//! `eqla convert`: any input as Parquet in (firm, year) order.

use std::path::PathBuf;

use clap::Args;
use eqla_base::{Error, Fault, Result};
use eqla_engine::inspect::{Converted, write_sorted};
use eqla_engine::{Engine, Resources, survey};
use eqla_report::terminal::wrap;
use eqla_sources::{Sources, Staging};
use eqla_spec::vendors::Recognised;
use eqla_spec::{PipelineFile, join_columns};
use eqla_typeset::numbers::count;

use super::console::{Console, print};
use super::files;
use super::files::Draft;
use super::flags::{Limits, Reading, toml_text};
use crate::job::observer::Observer;
use crate::runtime::block_on;

#[derive(Args)]
pub(super) struct Convert {
    /// A data file, a folder, a glob or a URL; or a pipeline file, for its input and keys
    source: String,
    /// The Parquet file to write
    out: PathBuf,
    /// The firm's column [default: found by its name]
    #[arg(long, value_name = "COLUMN")]
    firm: Option<String>,
    /// The year's column [default: found by its name, or else that of the period end]
    #[arg(long, value_name = "COLUMN")]
    year: Option<String>,
    /// The column of period ends
    #[arg(long, value_name = "COLUMN", conflicts_with = "year")]
    period_end: Option<String>,
    /// Keep this column as text, whatever it holds; may be given several times
    #[arg(long, value_name = "COLUMN")]
    text: Vec<String>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    reading: Reading,
}

impl Convert {
    pub fn execute(self, console: &Console) -> Result<()> {
        files::require_absent(&self.out, self.force)?;
        let (draft, threads) = (Draft::new(&self.out)?, self.limits.resources().threads);
        let converted = console.showing(|| {
            block_on(threads, || console.progress.unless_stopped(self.convert(&draft, console)))
        })?;
        draft.finish()?;
        let mut report = format!(
            "Wrote {} rows to {}, in (firm, year) order.\n",
            count(converted.rows),
            self.out.display()
        );
        let is_number = |field: &&arrow::datatypes::Field| field.data_type().is_numeric();
        report +=
            &format!("  numbers: {} columns\n", converted.fields.iter().filter(is_number).count());
        for (kind, is_dates) in [("dates", true), ("text", false)] {
            let own = converted
                .fields
                .iter()
                .filter(|field| !is_number(field) && field.data_type().is_temporal() == is_dates);
            let names: Vec<&str> = own.map(|field| &field.name()[..]).collect();
            report.extend(
                (!names.is_empty()).then(|| wrap(2, &format!("{kind}: {}", names.join(", ")))),
            );
        }
        print(&report);
        Ok(())
    }

    async fn convert(&self, draft: &Draft<'_>, console: &Console) -> Result<Converted> {
        let is_pipeline = self.source.ends_with(".toml");
        if is_pipeline
            && (self.firm.as_ref().or(self.year.as_ref()).or(self.period_end.as_ref()).is_some()
                || !self.reading.lines().is_empty())
        {
            return Err(Error::pipeline("a pipeline file gives its own keys and format")
                .help("set them there, or give the data file"));
        }
        let mut file = if is_pipeline {
            PipelineFile::load(self.source.as_ref())?
        } else {
            self.reading.pipeline(&self.source, "")?
        };
        let mut sources = Sources::open(&file.input, None, &console.progress).await?;
        console.warn_of(sources.warnings());
        if !is_pipeline {
            file = self.reading.pipeline(&self.source, &self.keys(&sources))?;
        }
        let names: Vec<&str> =
            sources.catalog().columns().iter().map(|column| &column.name[..]).collect();
        let position = |name: &String| {
            let found = names.iter().position(|own| own.eq_ignore_ascii_case(name));
            found.ok_or_else(|| {
                Error::pipeline(format!("unknown column `{name}`"))
                    .at("--text")
                    .suggest(name, &names)
            })
        };
        let as_text: Vec<usize> = self.text.iter().map(position).collect::<Result<_>>()?;
        let staging = Staging {
            is_shared: false,
            columns: (0..names.len()).collect(),
            all_text: true,
            limit: None,
            memory_limit: self.limits.resources().memory_limit,
        };
        // The sort is one task, and may have all the memory.
        let engine = Engine::new(
            Resources { threads: 1, ..self.limits.resources() },
            console.progress.clone(),
        )?;
        console.warn_of(&sources.stage(&staging, 1, &console.progress).await?);
        let join_keys = join_columns(&file, sources.catalog())?;
        console.warn_of(&survey(&engine, &mut sources, &staging.columns, &join_keys).await?);
        console.progress.begin("sorting", sources.rows());
        let converted = write_sorted(&engine, &sources, &file, &as_text, draft.file()).await;
        sources.require_unchanged().await?;
        converted.map_err(|error| match error.fault() {
            Fault::Data => error.detail("--text COLUMN keeps a column as it is written, and --help lists the flags for format"),
            Fault::Pipeline if !is_pipeline => error.detail("here the keys are --firm, and --year or --period-end"),
            _ => error,
        })
    }

    fn keys(&self, sources: &Sources) -> String {
        let has_own_year = self.year.is_some() || self.period_end.is_some();
        let keys =
            Recognised::of_names(sources.catalog().columns().iter().map(|column| &column.name[..]))
                .keys
                .into_iter()
                .filter(|key| !(has_own_year && ["year", "period_end"].contains(&&key.name[..])));
        let mut keys: indexmap::IndexMap<String, String> =
            keys.filter_map(|key| Some((key.name, key.expression?))).collect();
        let given = [("firm", &self.firm), ("year", &self.year), ("period_end", &self.period_end)];
        keys.extend(
            given.into_iter().filter_map(|(key, column)| Some((key.to_string(), column.clone()?))),
        );
        keys.iter().fold("[keys]\n".to_string(), |all, (key, column)| {
            format!("{all}{key} = {}\n", toml_text(column))
        })
    }
}
