//! A pipeline resolved against its input, with the engine that will read it.

use std::sync::Arc;

use eqla_base::{Location, Notice, Progress, Result};
use eqla_engine::{Engine, Resources, Runner, survey};
use eqla_sources::{Sources, Staging, Supplied};
use eqla_spec::plan::Plan;
use eqla_spec::{PipelineFile, join_columns, resolve};

use super::observer::Observer;
use super::shapes;

pub(crate) struct Checked {
    file: PipelineFile,
    pub sources: Sources,
    pub plan: Plan,
    pub engine: Engine,
}

impl Checked {
    pub async fn open(
        file: &PipelineFile,
        supplied: Supplied<'_>,
        out: Option<&Location>,
        resources: Resources,
        progress: &Arc<Progress>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        progress.begin("planning", None);
        let sources = Sources::open_with(&file.input, supplied, out, progress).await?;
        let engine = Engine::new(resources, progress.clone())?;
        let plan = match resolve(file, sources.catalog()) {
            Ok(plan) => plan,
            Err(error) => return Err(shapes::explain(error, file, &engine, sources).await),
        };
        Runner::new(&engine, &sources, &plan, "").check()?;
        let checked = Self { file: file.clone(), sources, plan, engine };
        observer.warn_of(&checked.warnings());
        Ok(checked)
    }

    pub fn warnings(&self) -> Vec<Notice> {
        [self.sources.warnings(), &self.plan.warnings].concat()
    }

    /// Converts what cannot be scanned where it lies, and with `all_text` plain text too.
    pub async fn stage(
        &mut self,
        all_text: bool,
        limit: Option<u64>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let staging = Staging {
            columns: self.plan.source_columns(),
            all_text,
            is_shared: !self.engine.is_local(),
            limit,
            memory_limit: self.engine.resources.memory_limit,
        };
        observer.warn_of(
            &self
                .sources
                .stage(&staging, self.engine.resources.threads, &self.engine.progress)
                .await?,
        );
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
                let join_keys = join_columns(&self.file, self.sources.catalog())?;
                observer.warn_of(
                    &survey(
                        &self.engine,
                        &mut self.sources,
                        &self.plan.source_columns(),
                        &join_keys,
                    )
                    .await?,
                );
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
