//! `eqla explain`: one firm-year, from its items to its status.

use std::path::Path;

use clap::Args;
use eqla_base::{Error, Result};
use eqla_engine::inspect::{Story, find_firm_year};
use eqla_sources::has_changed_on_disk;
use eqla_spec::PipelineFile;
use eqla_spec::plan::Plan;

use super::console::{Console, print};
use super::paper::Written;
use super::stored::open;
use crate::job::checked::Checked;
use crate::job::observer::Observer;
use crate::job::settings::{DEFAULT_OUT, output};
use crate::runtime::block_on;
use crate::terminal::reconciliation::reconciliation;
use crate::terminal::story::story;

#[derive(Args)]
pub(super) struct Explain {
    /// A pipeline file, or a run whose pipeline to use
    #[arg(value_name = "PIPELINE|RUN", default_value = DEFAULT_OUT)]
    pipeline: String,
    /// The firm, as its key is written
    #[arg(long, value_name = "F", allow_hyphen_values = true)]
    firm: String,
    /// The fiscal year
    #[arg(long, value_name = "Y")]
    year: i32,
    /// What to read instead of the pipeline's input.path
    #[arg(long, value_name = "PATH")]
    input: Option<String>,
    #[command(flatten)]
    written: Written,
}

impl Explain {
    pub fn execute(self, console: &Console) -> Result<()> {
        let (plan, found) = console
            .showing(|| block_on(1, || console.progress.unless_stopped(self.explain(console))))?;
        if !self.written.is_asked_for() {
            print(&story(&plan, &self.firm, self.year, &found));
            return Ok(());
        }
        let tables = Vec::from_iter(
            found
                .rows
                .iter()
                .flat_map(|row| &row.ledger)
                .flat_map(|ledger| reconciliation(ledger, &self.firm, self.year)),
        );
        if tables.is_empty() {
            return Err(Error::pipeline("that firm-year has no statements to set out as a table")
                .help("leave out --format, --out and --title to see why"));
        }
        self.written.write(tables, 0)
    }

    async fn explain(&self, console: &Console) -> Result<(Plan, Story)> {
        let is_file = Path::new(&self.pipeline).is_file() || self.pipeline.ends_with(".toml");
        let mut file = if is_file {
            PipelineFile::load(self.pipeline.as_ref())?
        } else {
            self.of_run(console).await?
        };
        self.input.iter().for_each(|path| file.input.replace_path(path));
        // So that the flows are derived even where no model uses them.
        file.output.panel = Some(true);
        let out = output(if is_file { DEFAULT_OUT } else { &self.pipeline })?.0;
        let mut checked = Checked::open(
            &file,
            eqla_sources::Supplied::Nothing,
            Some(&out),
            Default::default(),
            &console.progress,
            console,
        )
        .await?;
        if checked.plan.stage.keys.panel().is_none() {
            return Err(Error::pipeline("the input has no firm and year to look for")
                .help("set both under [keys]"));
        }
        let finding = async |checked: &Checked| {
            find_firm_year(&checked.engine, &checked.sources, &checked.plan, &self.firm, self.year)
                .await
        };
        let found = checked.read(None, None, console, finding).await?;
        if found.rows.is_empty() && found.filtered == 0 {
            let years: Vec<String> = found.years.iter().map(i32::to_string).collect();
            return Err(Error::data(format!("the input has no row for firm {} in {}", self.firm, self.year)).help(match years[..] {
                [] => "no row of that firm passes the filter; write its key exactly, with any leading zeros".to_string(),
                _ => format!("the firm has {}", years.join(", ")),
            }));
        }
        Ok((checked.plan, found))
    }

    async fn of_run(&self, console: &Console) -> Result<PipelineFile> {
        let run = open(&self.pipeline)
            .await
            .map_err(|error| error.detail("`eqla explain` also takes a pipeline file"))?;
        if let Some(input) =
            run.manifest.provenance.inputs.iter().find(|input| has_changed_on_disk(input))
        {
            console.warn(&format!(
                "{} has changed since that run, and is read as it is now",
                input.path
            ));
        }
        PipelineFile::parse(&run.manifest.pipeline_toml())
    }
}
