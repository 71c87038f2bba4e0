//! A pipeline resolved against its input, with the engine that will read it.

use std::sync::Arc;

use eqla_engine::{
    Engine, Location, Progress, Resources, Scanner, Sources, Staging, wanted_columns,
};
use eqla_spec::{PipelineFile, Plan, Result, resolve};

use super::Observer;

pub(crate) struct Checked {
    file: PipelineFile,
    pub sources: Sources,
    pub plan: Plan,
    pub engine: Engine,
}

impl Checked {
    pub async fn open(
        file: &PipelineFile,
        out: Option<&Location>,
        resources: Resources,
        progress: &Arc<Progress>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        progress.begin("planning", None);
        let sources = Sources::open(&file.input, out).await?;
        let plan = resolve(file, sources.catalog())?;
        let engine = Engine::new(resources, progress.clone())?;
        Scanner::new(&engine, &sources, &plan).check()?;
        let checked = Self { file: file.clone(), sources, plan, engine };
        checked.warnings().iter().for_each(|warning| observer.warn(warning));
        Ok(checked)
    }

    pub fn warnings(&self) -> Vec<String> {
        [self.sources.warnings(), &self.plan.warnings].concat()
    }

    /// Converts what cannot be scanned where it lies, and with `all_text` plain text too.
    pub async fn stage(
        &mut self,
        all_text: bool,
        limit: Option<u64>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let staging = Staging { columns: wanted_columns(&self.plan), all_text, limit };
        self.sources
            .stage(&self.engine, &staging)
            .await?
            .iter()
            .for_each(|warning| observer.warn(warning));
        Ok(())
    }

    /// Stages and then reads. A reading gives `None` on finding that the input is not as its start
    /// suggested, and is made again once all text is staged and the columns are surveyed.
    pub async fn read<T>(
        &mut self,
        limit: Option<u64>,
        shared: Option<&Location>,
        observer: &dyn Observer,
        reading: impl AsyncFn(&Self) -> Result<Option<T>>,
    ) -> Result<T> {
        for all_text in [false, true] {
            self.stage(all_text, limit, observer).await?;
            if all_text {
                self.sources.survey(&self.engine, &wanted_columns(&self.plan)).await?;
                self.plan = resolve(&self.file, self.sources.catalog())?;
            }
            if let Some(folder) = shared {
                self.sources.share_staged(folder).await?;
            }
            if let Some(found) = reading(self).await? {
                return Ok(found);
            }
        }
        unreachable!("nothing is judged by its start once all is staged and surveyed")
    }
}
