//! `eqla explain`: one firm-year, from its items to its status.

use std::path::Path;

use clap::Args;
use eqla_base::{Error, Result};
use eqla_engine::inspect::find_firm_year;
use eqla_sources::has_changed_on_disk;
use eqla_spec::PipelineFile;

use super::console::{Console, print};
use super::stored::open;
use crate::job::checked::Checked;
use crate::job::observer::Observer;
use crate::job::settings::{DEFAULT_OUT, output};
use crate::runtime::block_on;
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
}

impl Explain {
    pub fn execute(self, console: &Console) -> Result<()> {
        print(
            &console.showing(|| {
                block_on(1, || console.progress.unless_stopped(self.explain(console)))
            })?,
        );
        Ok(())
    }

    async fn explain(&self, console: &Console) -> Result<String> {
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
        let mut checked =
            Checked::open(&file, Some(&out), Default::default(), &console.progress, console)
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
        Ok(story(&checked.plan, &self.firm, self.year, &found))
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
