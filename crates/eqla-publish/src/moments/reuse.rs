//! What a scan for another plan would find, from stored moments, or why they cannot tell.

use eqla_base::{Error, Result};
use eqla_moments::{CellTable, Description};
use eqla_results::{
    Findings, Funnel, FunnelRow, MOMENT_CELLS, MOMENT_DESCRIPTION, Rows, SampleCounts,
    SampleFindings, Table, funnel_of,
};
use eqla_spec::Catalog;
use eqla_spec::plan::{Model, Plan};

use super::cells;
use super::description::{StoredMoments, StoredSample, panel_signature};
use super::signature::Signatures;
use crate::stored::StoredRun;

fn cannot(why: impl std::fmt::Display) -> Error {
    Error::pipeline(format!("cannot refit from the stored moments, since {why}"))
}

const RUN_IT: &str = "use `eqla run`";

/// Each of `wanted` among `stored`, or else the position of the first that is not.
fn positions(wanted: &[String], stored: &[String]) -> Result<Vec<usize>, usize> {
    wanted
        .iter()
        .enumerate()
        .map(|(at, own)| stored.iter().position(|known| known == own).ok_or(at))
        .collect()
}

fn require_no_rows(model: &Model) -> Result<()> {
    let options = &model.options;
    let (what, setting) = match () {
        _ if options.errors.is_robust() => {
            ("robust and clustered errors", "remove `errors` and `cluster`")
        }
        _ if options.weighting.is_some() => ("weights", "remove `weights`"),
        _ if !model.system.categorical.terms.is_empty() => {
            ("factor terms", "write them as `effects`")
        }
        _ if options.residuals => ("residuals", "set  residuals = false"),
        _ if options.describe_residuals => {
            ("the residuals' shape", "set  describe_residuals = false")
        }
        _ if options.pagan_hall.is_some() => ("Pagan and Hall's test", "set  pagan_hall = false"),
        _ => return Ok(()),
    };
    Err(cannot(format!("the rows are needed for {what}"))
        .at(format!("model {}", model.name))
        .help(format!("{setting}, or {RUN_IT}")))
}

impl StoredMoments {
    /// Reads a run's moments.
    pub async fn open(run: &StoredRun) -> Result<Self> {
        serde_json::from_slice(&run.bytes(MOMENT_DESCRIPTION).await?)
            .map_err(|cause| run.damaged(MOMENT_DESCRIPTION, cause))
    }

    /// The columns that the run's input had.
    pub fn catalog(&self) -> Catalog {
        let mut catalog = Catalog::default();
        self.columns.iter().for_each(|table| catalog.add_table(table.iter().cloned()));
        self.long_columns.iter().for_each(|&at| catalog.mark_long(at));
        catalog
    }

    /// Fails unless the stored run had the pipeline's lookups.
    ///
    /// Before a plan is resolved, since its lookups would otherwise lack their columns.
    pub fn require_tables(&self, tables: usize) -> Result<()> {
        if tables == self.columns.len() {
            Ok(())
        } else {
            Err(cannot("the lookups are not those of that run").help(RUN_IT))
        }
    }

    /// The findings that a plan would have gathered.
    ///
    /// `plan` was resolved against [`StoredMoments::catalog`].
    pub async fn findings(&self, run: &mut StoredRun, plan: &Plan) -> Result<Findings> {
        let catalog = self.catalog();
        let mut signatures = Signatures::new(plan, &catalog);
        plan.models.iter().try_for_each(require_no_rows)?;
        if let Some(describe) = plan.describes.first() {
            return Err(cannot(format!("the rows are needed to describe {}", describe.name))
                .help(format!("remove [[describe]], or {RUN_IT}")));
        }
        if let Some(estimate) = plan.stage.estimates().next() {
            return Err(cannot(format!("the rows are needed for `{}`", estimate.text)).help(RUN_IT));
        }
        if signatures.rows() != self.rows {
            return Err(cannot("the input, its filter, the keys, the items or the screens are not those of that run").help(RUN_IT));
        }
        let table = run.batch(MOMENT_CELLS).await?;
        let mut samples = Vec::new();
        for (at, sample) in plan.samples.iter().enumerate() {
            let (source, keys, variables) =
                self.source(plan, at, run.manifest.count("missing_key") > 0, &mut signatures)?;
            let stored = &self.samples[source];
            let cells = cells::decode(&table, source, stored.variables.len());
            let cells = cells
                .filter(|cells| cells.iter().all(|cell| cell.labels.len() == stored.keys.len()));
            let mut cells = cells
                .ok_or_else(|| run.damaged(MOMENT_CELLS, "it does not fit its description"))?;
            for cell in &mut cells {
                cell.labels = keys.iter().map(|&key| cell.labels[key].clone()).collect();
                cell.select(&variables);
            }
            if sample.within_firms.is_some() && table.column_by_name(cells::UNDEMEANED).is_none() {
                let described = variables.iter().map(|&at| self.summary(&stored.variables[at]));
                let described: Vec<Description> = described.collect();
                cells.iter_mut().for_each(|cell| cell.undemeaned = described.clone());
            }
            let mut counted = stored.counts.lacking.iter().copied();
            let lacking = sample.needs.iter().map(|need| {
                plan.can_lack(need.slot).then(|| counted.next()).flatten().unwrap_or(0)
            });
            let names = sample.cell_keys.iter().map(|key| key.name.clone()).collect();
            let counts = SampleCounts { lacking: lacking.collect(), ..stored.counts.clone() };
            samples.push(SampleFindings { counts, cells: CellTable::new(names, vec![cells]) });
        }
        let summaries = plan.summaries.iter().map(|summary| {
            let signature = signatures.slot(summary.variable.slot);
            let found = self
                .summaries
                .iter()
                .find(|(known, _)| *known == signature)
                .map(|(_, described)| described.clone());
            found.ok_or_else(|| {
                cannot(format!("that run did not compute `{}`", summary.variable.name)).help(RUN_IT)
            })
        });
        let summaries = summaries.collect::<Result<_>>()?;
        if panel_signature(plan, &mut signatures).is_some_and(|panel| self.panel != Some(panel)) {
            return Err(cannot("that run did not write the panel that this pipeline asks for")
                .help(format!("set  output.panel = false, or {RUN_IT}")));
        }
        let column =
            |name: &String| catalog.columns().iter().position(|column| column.name == *name);
        let missing_words = run
            .manifest
            .missing_words
            .iter()
            .filter_map(|(name, &count)| Some((column(name)?, count)))
            .collect();
        Ok(Findings {
            funnel: funnel(run).await?,
            gaps: self.gaps.clone(),
            firms: run.manifest.firms.unwrap_or(0),
            missing_words,
            blanks: run.manifest.blanks.clone(),
            summaries,
            samples,
            ..Findings::default()
        })
    }

    /// A variable over all rows. For the first release's moments, which do not describe variables
    /// before demeaning, that gives the size by which their rank is judged.
    fn summary(&self, signature: &str) -> Description {
        let found = self.summaries.iter().find(|(known, _)| known == signature);
        found
            .and_then(|(_, described)| described.parts.first())
            .map(|all| all.1)
            .unwrap_or_default()
    }

    /// The stored sample that the plan's can be had from, and its keys and variables there.
    fn source(
        &self,
        plan: &Plan,
        at: usize,
        lacks_keys: bool,
        signatures: &mut Signatures<'_>,
    ) -> Result<(usize, Vec<usize>, Vec<usize>)> {
        let wanted = StoredSample::describe(plan, at, signatures);
        let mut why = "no model of that run used the same rows; they follow from a model's variables, their order, `where` and `drop`".to_string();
        for (source, stored) in self
            .samples
            .iter()
            .enumerate()
            .filter(|(_, stored)| stored.selection == wanted.selection)
        {
            why = match (
                positions(&wanted.keys, &stored.keys),
                positions(&wanted.variables, &stored.variables),
            ) {
                _ if stored.absorbed != wanted.absorbed => {
                    "absorbed effects are stored only for the same `absorb` and `by`".to_string()
                }
_ if lacks_keys && stored.keyed.is_some() && stored.keyed != wanted.keyed => "some rows lack a jurisdiction or an industry, and its model needed others of those keys".to_string(),
_ if stored.is_iterated => {
                    "the absorbed effects had too many levels to store".to_string()
                }
                (Ok(keys), Ok(variables)) => return Ok((source, keys, variables)),
                (Err(key), _) => {
                    format!("they are not divided by `{}`", plan.samples[at].cell_keys[key].name)
                }
                (_, Err(column)) => {
                    let models = plan
                        .models
                        .iter()
                        .filter(|model| model.sweeps.iter().any(|sweep| sweep.sample == at));
                    let variable = models
                        .flat_map(|model| &model.system.variables)
                        .find(|variable| variable.column == column);
                    format!(
                        "they do not include `{}`",
                        variable.map_or("", |variable| &variable.name)
                    )
                }
            };
        }
        let model =
            plan.models.iter().find(|model| model.sweeps.iter().any(|sweep| sweep.sample == at));
        Err(cannot(why).at(format!("model {}", model.map_or("", |model| &model.name))).help(RUN_IT))
    }
}

async fn funnel(run: &mut StoredRun) -> Result<Funnel> {
    run.fetch(&[FunnelRow::NAME]).await?;
    Ok(funnel_of(run.rows(Rows::All)?))
}
