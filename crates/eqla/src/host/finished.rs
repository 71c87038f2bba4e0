//! A whole run, as a program reads it.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::compute::concat_batches;
use eqla_base::{Error, Result};
use eqla_publish::{StoredMoments, StoredRun};
use eqla_report::terminal::{models, notices, printable, stored_funnel};
use eqla_report::{NoticeLine, TableKind, TableOptions, notice_lines, tables};
use eqla_results::{MOMENT_CELLS, NoticeRow, Rows, Run, damaged_run, table_file};
use eqla_spec::plan::Plan;
use eqla_spec::{PipelineFile, resolve};
use eqla_typeset::html::{STYLE, draw};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde::Deserialize;

use super::rows::{self, Temporary};
use crate::cli::paper::Table;
use crate::job::settings::output;
use crate::runtime::block_on;

/// A run's results. Its estimates are in memory, and its rows are read when they are asked for.
pub struct Finished {
    run: Run,
    /// Its folder, wherever the process or `latest` may move.
    place: String,
    temporary: Option<Arc<Temporary>>,
    /// Whether its folder is the user's.
    is_published: bool,
    funnel: String,
    /// `None` if its pipeline no longer resolves.
    plan: Option<Plan>,
    /// Its notices, as the terminal gathers them.
    pub notices: Vec<NoticeLine>,
    /// What else the command would have warned of.
    pub warnings: Vec<String>,
}

impl Finished {
    pub(super) fn new(
        run: Run,
        (funnel, plan): (String, Option<Plan>),
        warnings: Vec<String>,
        temporary: Option<Arc<Temporary>>,
    ) -> Result<Self> {
        let (noticed, location) = (run.rows::<NoticeRow>(Rows::All)?, output(&run.name)?.0);
        let has_rows = run.manifest.outputs.iter().any(|file| file.path.contains('/'));
        Ok(Self {
            place: location.display(&location.path),
            is_published: temporary.is_none(),
            temporary: temporary.filter(|_| has_rows),
            funnel,
            plan,
            notices: notice_lines(&noticed),
            warnings,
            run,
        })
    }

    /// The run in a folder, or the latest if that is a folder of runs.
    pub fn open(place: &str) -> Result<Self> {
        let (run, moments) = block_on(1, || async {
            let mut run = StoredRun::open(output(place)?.1).await?;
            run.fetch(&run.tables()).await?;
            let moments = StoredMoments::open(&run).await.ok();
            Ok((run, moments))
        })?;
        let plan = moments.and_then(|moments| {
            let mut file = PipelineFile::deserialize(&run.manifest.pipeline).ok()?;
            file.is_first_release = run.manifest.notices.is_none();
            resolve(&file, &moments.catalog()).ok()
        });
        let funnel = stored_funnel(&run.manifest);
        Self::new(run.into(), (funnel, plan), Vec::new(), None)
    }

    /// What the command prints of it.
    pub fn text(&self) -> Result<String> {
        let estimates = match &self.plan {
            Some(plan) => models(plan, &self.run)?,
            None => format!("\n{}", String::from_utf8_lossy(&self.table(&[]).unwrap_or_default())),
        };
        Ok(printable(&format!(
            "{}{estimates}{}",
            self.funnel,
            notices("Notices", &self.run.rows(Rows::All)?)
        )))
    }

    /// Its folder, if it is published.
    pub fn path(&self) -> Option<&str> {
        self.is_published.then_some(&self.place)
    }

    /// Its manifest, as JSON.
    pub fn manifest(&self) -> String {
        self.run.manifest.to_json()
    }

    /// Each of its tables, with its rows.
    pub fn tables(&self) -> Vec<(String, u64)> {
        let mut found = indexmap::IndexMap::<String, u64>::new();
        for file in self.run.manifest.outputs.iter().filter(|file| file.path != MOMENT_CELLS) {
            if let Some(stem) = file.path.strip_suffix(".parquet") {
                let name = stem.split_once('/').map_or(stem, |(folder, _)| folder);
                *found.entry(name.to_string()).or_default() += file.rows.unwrap_or(0);
            }
        }
        found.into_iter().collect()
    }

    /// The rows of one of its [tables](Self::tables).
    pub fn read(&self, name: &str) -> Result<Box<dyn RecordBatchReader + Send>> {
        let file = table_file(name);
        if let Some(bytes) = self.run.files.get(&file) {
            let reader = ParquetRecordBatchReaderBuilder::try_new(bytes.clone())
                .and_then(|reader| reader.with_batch_size(1 << 16).build());
            return Ok(Box::new(reader.map_err(|cause| damaged_run(&self.place, &file, cause))?));
        }
        let is_own = |path: &&String| {
            path.ends_with(".parquet")
                && path.split_once('/').is_some_and(|(folder, _)| folder == name)
        };
        let files = Vec::from_iter(
            self.run.manifest.outputs.iter().map(|file| &file.path).filter(is_own).cloned(),
        );
        if files.is_empty() {
            let known = Vec::from_iter(self.tables().into_iter().map(|(name, _)| name));
            return Err(
                Error::pipeline(format!("the run has no table `{name}`")).suggest(name, &known)
            );
        }
        rows::stream((self.place.clone(), self.run.manifest.clone()), files, self.temporary.clone())
    }

    /// The same in one piece.
    pub fn batch(&self, name: &str) -> Result<RecordBatch> {
        let reader = self.read(name)?;
        let schema = reader.schema();
        let whole =
            reader.collect::<Result<Vec<_>, _>>().and_then(|all| concat_batches(&schema, &all));
        whole.map_err(|cause| damaged_run(&self.place, name, cause))
    }

    /// What `eqla table` writes of it with these flags.
    pub fn table(&self, flags: &[String]) -> Result<Vec<u8>> {
        Table::rendered(&self.run, flags)
    }

    /// Its pooled estimates as part of a page. `None` if it has none.
    pub fn html(&self) -> Option<String> {
        let options = TableOptions::of(TableKind::Coefficients);
        let drawn = tables(&self.run, &options)
            .ok()?
            .into_iter()
            .map(|table| draw(&table, options.digits).into_string());
        Some(format!("<style>{STYLE}</style>{}", String::from_iter(drawn)))
    }
}
