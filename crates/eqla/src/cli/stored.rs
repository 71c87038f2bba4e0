//! `eqla report`, and opening a run for any command.

use std::path::PathBuf;

use clap::Args;
use eqla_base::Result;
use eqla_publish::StoredRun;

use eqla_report::report;
use eqla_results::REPORT;

use super::console::print;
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
