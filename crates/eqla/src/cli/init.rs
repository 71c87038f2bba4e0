//! `eqla init`: a pipeline file for a data file.

use std::path::{Path, PathBuf};

use clap::Args;
use eqla_base::Result;
use eqla_engine::Engine;
use eqla_engine::inspect::first_values;
use eqla_ledger::Item;
use eqla_sources::{Sources, Staging};
use eqla_spec::PipelineFile;
use eqla_spec::vendors::{Match, Recognised, recognise};

use super::console::{Console, print};
use super::flags::{Reading, toml_text};
use super::{files, run};
use crate::job::settings::Job;
use crate::runtime::block_on;

#[derive(Args)]
pub(super) struct Init {
    /// A data file, a folder, a glob or a URL
    file: String,
    /// The pipeline file to write
    #[arg(long, value_name = "FILE", default_value = "pipeline.toml")]
    out: PathBuf,
    /// Replace it if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

/// A pipeline of nothing but this input.
pub(super) fn bare_pipeline(input: &str, reading: &Reading, rest: &str) -> Result<PipelineFile> {
    let mut file =
        PipelineFile::parse(&format!("version = 1\n[input]\n{}{rest}", reading.lines()))?;
    file.input.replace_path(input);
    Ok(file)
}

async fn look(input: &str, reading: &Reading, console: &Console) -> Result<Recognised> {
    let mut sources = Sources::open(&bare_pipeline(input, reading, "")?.input, None).await?;
    let mut found = recognise(sources.catalog());
    let column = |name: &str| {
        sources.catalog().columns().iter().position(|column| column.name.eq_ignore_ascii_case(name))
    };
    let marks = [("datafmt", "HIST_STD"), ("popsrc", "I")]
        .map(|(name, value)| Some((column(name)?, value)));
    // Compustat Global has North America's columns, and other values in these.
    if let Some((at, value)) =
        marks.into_iter().flatten().next().filter(|_| found.preset == Some("compustat"))
    {
        let engine = Engine::new(Default::default(), console.progress.clone())?;
        sources
            .stage(
                &Staging { columns: [at].into(), all_text: true, limit: Some(1000) },
                engine.resources.threads,
                &console.progress,
            )
            .await?;
        let values = first_values(&engine, &sources, at).await;
        if 2 * values.iter().filter(|found| *found == value).count() > values.len() {
            found.preset = Some("compustat_global");
        }
    }
    Ok(found)
}

impl Init {
    pub fn execute(self, console: &Console) -> Result<()> {
        files::require_absent(&self.out, self.force)?;
        let found = console.showing(|| {
            block_on(1, || {
                console.progress.unless_stopped(look(&self.file, &self.reading, console))
            })
        })?;
        let left = left_to_map(&found);
        files::write(
            &self.out,
            pipeline(&self.path_from_pipeline(), &self.reading, &found, &left).as_bytes(),
        )?;
        let how = found.preset.map_or("matching the columns by name".to_string(), |preset| {
            format!("with the preset {preset}")
        });
        print(&format!("Wrote {}, {how}.\n", self.out.display()));
        if !left.is_empty() {
            print(&format!(
                "Left to map there: {}\nThen: eqla check {}\n",
                left.join(", "),
                self.out.display()
            ));
            return Ok(());
        }
        run::check(&Job::new(&self.out), Some(run::SAMPLE_ROWS), console).map_err(|error| {
            error.detail(format!("{} is written, and needs this one change", self.out.display()))
        })?;
        print(&format!("Read what it maps, and then: eqla run {}\n", self.out.display()));
        Ok(())
    }

    /// A pipeline's paths start at its own folder.
    fn path_from_pipeline(&self) -> String {
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or(path.to_path_buf());
        let (data, pipeline) = (absolute(self.file.as_ref()), absolute(&self.out));
        match data.strip_prefix(pipeline.parent().unwrap_or(&pipeline)) {
            _ if self.file.contains("://") => self.file.clone(),
            Ok(within) => {
                Path::new(".").join(within).to_string_lossy().trim_start_matches("./").to_string()
            }
            Err(_) => data.to_string_lossy().into_owned(),
        }
    }
}

fn is_mapped(all: &[Match], name: &str) -> bool {
    all.iter().any(|found| found.name == name && found.expression.is_some())
}

fn left_to_map(found: &Recognised) -> Vec<&'static str> {
    let has_year = is_mapped(&found.keys, "year") || is_mapped(&found.keys, "period_end");
    let keys = [("firm", is_mapped(&found.keys, "firm")), ("year", has_year)];
    let items = Item::ALL.map(|item| (item.name(), is_mapped(&found.items, item.name())));
    keys.into_iter()
        .chain(items)
        .filter(|(_, is_mapped)| !is_mapped)
        .map(|(name, _)| name)
        .collect()
}

fn pipeline(path: &str, reading: &Reading, found: &Recognised, left: &[&str]) -> String {
    let section = |all: &[Match]| -> String {
        let line = |Match { name, expression, wanted }: &Match| match (expression, found.preset) {
            (Some(expression), None) => Some(format!("{name} = {}\n", toml_text(expression))),
            // A comment ends with its line, and a column's name may not.
            (Some(expression), Some(_)) => {
                Some(format!("# {name} = {}\n", toml_text(&expression.replace(['\n', '\r'], " "))))
            }
            (None, _) if !left.contains(&&name[..]) => None,
            (None, None) => Some(format!("# {name} = \"\"   # LEFT TO MAP\n")),
            (None, Some(_)) => {
                Some(format!("# {name} = \"\"   # LEFT TO MAP; the preset looks for {wanted}\n"))
            }
        };
        all.iter().filter_map(line).collect()
    };
    let (preset, source, screen) = match found.preset {
        Some(name) => (
            format!("preset = \"{name}\"\n# exclude = [\"financials\", \"utilities\"]\n"),
            "The preset maps these. Remove a # to change one.",
            "# The preset sets a tolerance for its units.\n# tolerance = 9",
        ),
        None => (
            String::new(),
            "Matched by name, so check that each means what it should.",
            "# The largest gap in an identity that is rounding, in the file's units. Use 9000 for\n# dollars that were reported in thousands, and 0.009 for millions with three decimals.\ntolerance = 9",
        ),
    };
    format!(
        "# Written by `eqla init`. `eqla check` shows how the file is read, and what is missing.
version = 1

[input]
path = {}
{}{preset}# where = \"a condition on the file's columns\"

# {source}
[keys]
{}
[items]
{}
[screen]
{screen}

# The double-entry autoregression. Other presets include accrual_simultaneous and jones.
[[model]]
name = \"autoregression\"
preset = \"accrual_autoregression\"
# by = [[], [\"industry\"]]
# min_rows = 50
",
        toml_text(path),
        reading.lines(),
        section(&found.keys),
        section(&found.items),
    )
}
