//! One pass over the input: chooses the route, stitches the edges, and merges the tasks' reports.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_spec::findings::{Findings, Funnel, SampleCounts, SampleFindings};
use eqla_spec::{Duplicates, Plan, Result};
use eqla_stats::CellTable;
use tracing::{Instrument, info, info_span};

use crate::consume::{Destination, Gathered, Work};
use crate::failure::{Flow, Stop};
use crate::operator::pass::{Report, Spec, read_reports};
use crate::operator::{Node, Operator};
use crate::panel::{Arrival, Repeats, Stretch, edges};
use crate::source::Selection;
use crate::{Engine, Sources, diagnose, planning};

/// A batch's items, flows and lags then fit in L2 cache together. It is no power of two, which
/// would put the same row of every column in one cache set. A sort does better on larger batches.
const STREAMED_BATCH_ROWS: usize = 2000;

/// How the rows came to be in (firm, year) order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The table is not a panel.
    NotNeeded,
    AsRead,
    Sorted,
}

impl Order {
    pub fn name(self) -> &'static str {
        match self {
            Self::NotNeeded => "not_needed",
            Self::AsRead => "as_read",
            Self::Sorted => "sorted",
        }
    }
}

pub struct Scanned {
    pub findings: Findings,
    pub order: Order,
    /// The rows that each executor of a cluster dealt with.
    pub executors: BTreeMap<String, u64>,
}

/// How a pass reads the input. It starts at the quickest, and retreats when the input demands.
#[derive(Clone, Copy)]
struct Route {
    order: Order,
    whole_files: bool,
}

struct Pass<'a> {
    engine: &'a Engine,
    sources: &'a Sources,
    plan: &'a Plan,
    work: Work,
}

impl Engine {
    /// Builds the plan that a scan would run, which checks every column and expression.
    pub fn check(&self, sources: &Sources, plan: &Plan) -> Result<()> {
        let pass = Pass::new(self, sources, plan, None);
        pass.node(Route::quickest(plan))?;
        Ok(())
    }

    /// Gathers the funnel, the summaries and every sample's moments, and writes the cleaned panel
    /// into `panel_folder`. An abandoned attempt may leave files there that the result omits.
    pub async fn scan(
        &self,
        sources: &Sources,
        plan: &Plan,
        panel_folder: &str,
    ) -> Result<Scanned> {
        let pass = Pass::new(self, sources, plan, Some(panel_folder));
        let mut route = Route::quickest(plan);
        let gathered = pass.gather(&mut route).await?;
        let mut executors = BTreeMap::new();
        for (task, executor) in
            gathered.iter().filter_map(|task| Some((task, task.executor.clone()?)))
        {
            let lines = task.funnel.iter().flat_map(|cell| &cell.lines);
            *executors.entry(executor).or_default() += lines.map(|line| line.rows).sum::<u64>();
        }
        Ok(Scanned { findings: merge(plan, gathered), order: route.order, executors })
    }
}

impl Route {
    fn quickest(plan: &Plan) -> Self {
        let order =
            if plan.stage.keys.panel().is_some() { Order::AsRead } else { Order::NotNeeded };
        Self { order, whole_files: false }
    }

    /// A task of an abandoned attempt may still be writing, so no two routes share file names.
    fn file_prefix(self) -> &'static str {
        match (self.order == Order::Sorted, self.whole_files) {
            (false, false) => "part",
            (false, true) => "part-whole",
            (true, false) => "part-sorted",
            (true, true) => "part-whole-sorted",
        }
    }
}

impl<'a> Pass<'a> {
    fn new(
        engine: &'a Engine,
        sources: &'a Sources,
        plan: &'a Plan,
        panel_folder: Option<&str>,
    ) -> Self {
        let destination = panel_folder
            .map(|folder| Destination { folder: folder.to_string(), prefix: String::new() });
        let work = Work {
            samples: plan.samples.clone(),
            summaries: plan.summaries.clone(),
            panel: plan.panel.clone().zip(destination),
        };
        Self { engine, sources, plan, work }
    }

    async fn gather(&self, route: &mut Route) -> Result<Vec<Gathered>> {
        let reports = loop {
            let stage =
                if route.order == Order::Sorted { "reading and sorting" } else { "reading" };
            self.engine.progress.begin(stage, self.sources.rows());
            match self.attempt(*route).instrument(info_span!("pass", order = ?route.order)).await {
                Ok(reports) => break reports,
                Err(Stop::Unordered) if route.order == Order::AsRead => {
                    info!("the input is not in (firm, year) order, so it will be sorted");
                    route.order = Order::Sorted;
                }
                Err(stop) => {
                    let may_be_cut_badly =
                        !route.whole_files && diagnose::may_be_bad_cut(self.sources, &stop);
                    let error = diagnose::explain(self.engine, self.sources, self.plan, stop).await;
                    match error {
                        diagnose::Verdict::Unexplained(_) if may_be_cut_badly => {
                            route.whole_files = true
                        }
                        diagnose::Verdict::Unexplained(error)
                        | diagnose::Verdict::Traced(error) => return Err(error),
                    }
                }
            }
        };
        let (mut repeats, mut gathered) = (Repeats::default(), Vec::new());
        for report in reports {
            repeats.merge(report.coverage.repeats);
            gathered.push(report.gathered);
        }
        if repeats.count > 0 && self.plan.stage.duplicates == Duplicates::Stop {
            return Err(diagnose::repeated(self.engine, self.sources, self.plan, &repeats).await);
        }
        Ok(gathered)
    }

    async fn attempt(&self, route: Route) -> Flow<Vec<Report>> {
        let mut reports = read_reports(&self.engine.execute(self.node(route)?).await?)?;
        let (Order::AsRead, Some(keys)) = (route.order, self.plan.stage.keys.panel()) else {
            return Ok(reports);
        };
        if !Stretch::fit_together(
            reports.iter().filter_map(|r| r.coverage.stretch.as_ref()).collect(),
        ) {
            return Err(Stop::Unordered);
        }
        let mut held_back = Vec::new();
        for packed in reports.iter().flat_map(|report| &report.coverage.edges) {
            held_back.extend(edges::unpack(packed)?);
        }
        if !held_back.is_empty() {
            let rows = planning::sorted(planning::in_memory(held_back)?, keys, 1)?;
            let stitch = self.engine.execute(self.finish(rows, Arrival::WholeFirms, "edge")?);
            reports.extend(read_reports(&stitch.instrument(info_span!("stitch")).await?)?);
        }
        Ok(reports)
    }

    fn node(&self, route: Route) -> Flow<Node> {
        let tasks =
            self.engine.tasks(self.sources.tables[0].files.iter().map(|file| file.size).sum());
        let files = 0..self.sources.tables[0].files.len();
        let batch_rows = (route.order != Order::Sorted).then_some(STREAMED_BATCH_ROWS);
        let selection = Selection { files, tasks, whole_files: route.whole_files, batch_rows };
        let rows = planning::mapped(self.sources, self.plan, &selection)?;
        let (rows, arrival) = match self.plan.stage.keys.panel() {
            Some(keys) if route.order == Order::Sorted => {
                (planning::sorted(rows, keys, tasks)?, Arrival::WholeFirms)
            }
            Some(_) if tasks > 1 => (rows, Arrival::Stretch),
            _ => (rows, Arrival::WholeFirms),
        };
        self.finish(rows, arrival, route.file_prefix())
    }

    fn finish(&self, rows: Node, arrival: Arrival, file_prefix: &str) -> Flow<Node> {
        let mut work = self.work.clone();
        work.panel.iter_mut().for_each(|(_, destination)| destination.prefix = file_prefix.into());
        Operator::Pass(Arc::new(Spec { stage: self.plan.stage.clone(), arrival, work }))
            .over(vec![rows])
    }
}

fn merge(plan: &Plan, gathered: Vec<Gathered>) -> Findings {
    let mut findings = Findings::default();
    let mut samples = vec![(SampleCounts::default(), Vec::new()); plan.samples.len()];
    let mut funnels = Vec::new();
    for task in gathered {
        for ((counts, cells), (more_counts, more_cells)) in samples.iter_mut().zip(task.samples) {
            counts.merge(&more_counts);
            cells.extend(more_cells);
        }
        if findings.summaries.is_empty() {
            findings.summaries = task.summaries;
        } else {
            findings
                .summaries
                .iter_mut()
                .zip(&task.summaries)
                .for_each(|(all, more)| all.merge(more));
        }
        funnels.extend(task.funnel);
        findings.panel_files.extend(task.files);
    }
    findings.funnel = Funnel::new(funnels);
    findings.panel_files.sort_by(|a, b| a.path.cmp(&b.path));
    for (sample, (counts, cells)) in plan.samples.iter().zip(samples) {
        let keys = sample.cell_keys.iter().map(|key| key.name.clone()).collect();
        findings.samples.push(SampleFindings { counts, cells: CellTable::new(keys, cells) });
    }
    findings
}

#[cfg(test)]
mod tests;
