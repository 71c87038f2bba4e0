//! `eqla init`: a pipeline file that runs, for a data file.

mod draft;
mod look;
mod mend;
mod starters;

use std::path::{Path, PathBuf};

use clap::Args;
use eqla_base::Result;
use eqla_engine::{Engine, Resources};
use eqla_report::terminal::wrap;
use eqla_typeset::numbers::count;

use self::draft::Draft;
use self::starters::{Starter, standard};
use super::console::{Console, print};
use super::files;
use super::flags::Reading;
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

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or(path.to_path_buf())
}

impl Init {
    pub fn execute(self, console: &Console) -> Result<()> {
        files::require_absent(&self.out, self.force)?;
        let path = if self.file.contains("://") {
            self.file.clone()
        } else {
            absolute(self.file.as_ref()).to_string_lossy().into_owned()
        };
        let (mut draft, resources) = (Draft::new(&path, &self.reading), Resources::default());
        let mut drafting = async || {
            let amounts =
                look::look(&mut draft, &Engine::new(resources, console.progress.clone())?).await?;
            let models =
                Starter::allowed(&draft.known, &Vec::from_iter(amounts.iter().map(String::as_str)));
            let chosen = mend::mend(&mut draft, &models, &console.progress).await;
            Ok((models, chosen))
        };
        let (models, chosen) = console.showing(|| {
            block_on(resources.threads, move || async move {
                console.progress.unless_stopped(drafting()).await
            })
        })?;
        let model = models.get(chosen.clone().ok().flatten().map_or(0, |(at, _)| at));
        files::write(
            &self.out,
            draft.text(model, &|path| self.path_from_pipeline(path)).as_bytes(),
        )?;

        let how = draft.known.preset.map_or("matching the columns by name".to_string(), |preset| {
            format!("with the preset {preset}")
        });
        print(&format!("Wrote {}, {how}.\n", self.out.display()));
        draft.decisions.iter().for_each(|line| print(&wrap(2, line)));
        let chosen = chosen.map_err(|error| {
            error.detail(format!("{} is written, and needs this change", self.out.display()))
        })?;
        if let Some((at, rows)) = chosen {
            print(&wrap(0, &format!("Model: {}, on {} rows.", models[at].about, count(rows))));
            models[..at].iter().take(1).for_each(|richer| {
                print(&wrap(2, &format!("{} would have too few.", richer.about)))
            });
        }
        print(&more_to_map(&draft));
        print(&format!("Read what it maps, and then: eqla run {}\n", self.out.display()));
        Ok(())
    }

    /// A pipeline's paths start at its own folder.
    fn path_from_pipeline(&self, path: &str) -> String {
        let pipeline = absolute(&self.out);
        match Path::new(path).strip_prefix(pipeline.parent().unwrap_or(&pipeline)) {
            Ok(within) => {
                Path::new(".").join(within).to_string_lossy().trim_start_matches("./").to_string()
            }
            Err(_) => path.to_string(),
        }
    }
}

/// The richer models that more columns would allow.
fn more_to_map(draft: &Draft) -> String {
    let richer = standard()
        .into_iter()
        .take_while(|model| !model.lacks(&draft.known).is_empty())
        .filter(|model| model.unlocks);
    let lines = String::from_iter(richer.map(|model| {
        wrap(2, &format!("{}: {}", model.about, model.lacks(&draft.known).join(", ")))
    }));
    if lines.is_empty() {
        lines
    } else {
        format!("More columns, mapped under [keys] or [items], would allow:\n{lines}")
    }
}
