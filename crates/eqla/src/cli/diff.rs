//! `eqla diff`: what changed between two runs.

use std::io::Write;

use clap::Args;
use eqla_base::{Error, Fault, Result};
use eqla_engine::inspect::{RowChange, compare_panels};
use eqla_engine::{Engine, Resources};
use eqla_publish::StoredRun;
use eqla_report::terminal::printable;
use eqla_results::{PANEL, inert};

use super::console::{Console, print, print_data};
use super::flags::Limits;
use super::stored::open;
use crate::job::observer::Observer;
use crate::job::settings::output;
use crate::runtime::block_on;
use crate::terminal::diff;
use crate::terminal::diff::{RowChanges, change_name};

#[derive(Args)]
pub(super) struct Diff {
    /// The earlier run's folder, or a folder of runs for its latest
    before: String,
    /// The later run's
    after: String,
    /// How many firm-years of each kind, and how many coefficients, to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    /// Print every changed firm-year as CSV, and nothing else
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    limits: Limits,
}

impl Diff {
    pub fn execute(self, console: &Console) -> Result<()> {
        console.showing(|| {
            block_on(self.limits.resources().threads, || {
                console.progress.unless_stopped(self.compare(console))
            })
        })
    }

    async fn compare(&self, console: &Console) -> Result<()> {
        let (mut before, mut after) = (open(&self.before).await?, open(&self.after).await?);
        if self.csv {
            let mut writer = csv::Writer::from_writer(std::io::stdout());
            let mut written =
                writer.write_record(["change", "firm", "year", "status_before", "status_after"]);
            let write = |row: RowChange<'_>| {
                let [was, is] = row.statuses.map(Option::unwrap_or_default);
                if written.is_ok() {
                    written = writer.write_record([
                        change_name(row.change),
                        &printable(&inert(row.firm)),
                        &row.year.to_string(),
                        was,
                        is,
                    ]);
                }
            };
            self.rows([&before, &after], console, write).await?;
            return print_data(|out| {
                written.map_err(|cause| match cause.into_kind() {
                    csv::ErrorKind::Io(cause) => cause,
                    other => std::io::Error::other(format!("{other:?}")),
                })?;
                writer.flush().and_then(|()| out.flush())
            });
        }
        let mut changes = RowChanges::new(self.top);
        let compared = match self.rows([&before, &after], console, |row| changes.add(&row)).await {
            Err(error) if error.fault() == Fault::Pipeline => {
                format!("\nFirm-years are not compared: {error}\n")
            }
            compared => compared.map(|()| changes.text())?,
        };
        before.fetch(&["coefficients", "notices"]).await?;
        after.fetch(&["coefficients", "notices"]).await?;
        print(
            &[
                diff::heading(&before, &after),
                compared,
                diff::funnels(&before, &after),
                diff::estimates(&before, &after, self.top)?,
                diff::changed_notices(&before, &after)?,
            ]
            .concat(),
        );
        Ok(())
    }

    async fn rows(
        &self,
        runs: [&StoredRun; 2],
        console: &Console,
        found: impl FnMut(RowChange<'_>),
    ) -> Result<()> {
        if let Some(run) = runs.iter().find(|run| run.files_in(PANEL).next().is_none()) {
            return Err(Error::pipeline(format!("{} has no panel", run.name))
                .help("leave output.panel on in runs that you want to compare"));
        }
        let folder = |given: &str, run: &StoredRun| {
            Ok::<_, Error>(output(given)?.0.display(&run.path(PANEL)))
        };
        let folders = [folder(&self.before, runs[0])?, folder(&self.after, runs[1])?];
        let partitions = runs.map(|run| run.manifest.partitions());
        let same_amounts = runs[0].manifest.digest_of == runs[1].manifest.digest_of;
        if !same_amounts {
            console.warn(
                "the runs read different amounts, so a restated firm-year shows only as affected",
            );
        }
        console.progress.begin("comparing", None);
        // Each of the two sorts is one task.
        let engine = Engine::new(
            Resources { threads: 2, ..self.limits.resources() },
            console.progress.clone(),
        )?;
        let unshared = compare_panels(
            &engine,
            [&folders[0], &folders[1]],
            [&partitions[0], &partitions[1]],
            same_amounts,
            found,
        )
        .await?;
        if !unshared.is_empty() {
            console.warn(&format!(
                "only one of the panels has these columns, so they are not compared: {}",
                unshared.join(", ")
            ));
        }
        Ok(())
    }
}
