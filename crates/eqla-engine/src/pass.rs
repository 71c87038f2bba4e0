//! One pass over the input: chooses the route, stitches the edges, and collects the tasks' reports.

use std::sync::Arc;

use eqla_spec::{Duplicates, Plan, Result};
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

/// How a pass reads the input. It starts at the quickest, and retreats when the input demands.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub order: Order,
    pub whole_files: bool,
}

pub(crate) struct Pass<'a> {
    pub engine: &'a Engine,
    pub sources: &'a Sources,
    pub plan: &'a Plan,
    pub work: Arc<Work>,
    /// Where it writes rows, and how its files' names start.
    pub destination: Destination,
}

impl Route {
    pub fn quickest(plan: &Plan) -> Self {
        let order = match plan.stage.keys.panel() {
            None => Order::NotNeeded,
            Some(_) if plan.preparations.is_empty() => Order::AsRead,
            Some(_) => Order::Sorted,
        };
        Self { order, whole_files: false }
    }

    /// A task of an abandoned attempt may still be writing, so no two routes share file names.
    fn file_tag(self) -> &'static str {
        match (self.order == Order::Sorted, self.whole_files) {
            (false, false) => "",
            (false, true) => "-whole",
            (true, false) => "-sorted",
            (true, true) => "-whole-sorted",
        }
    }
}

impl<'a> Pass<'a> {
    /// `route` is left at the one that worked, for later passes to start from.
    pub async fn gather(&self, route: &mut Route, doing: &'static str) -> Result<Vec<Gathered>> {
        let reports = loop {
            self.engine.progress.begin(doing, self.sources.rows());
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
            let stitch = self.engine.execute(self.finish(rows, Arrival::WholeFirms, "-edge")?);
            reports.extend(read_reports(&stitch.instrument(info_span!("stitch")).await?)?);
        }
        Ok(reports)
    }

    pub fn node(&self, route: Route) -> Flow<Node> {
        let tasks =
            self.engine.tasks(self.sources.tables[0].files.iter().map(|file| file.size).sum());
        let files = 0..self.sources.tables[0].files.len();
        let batch_rows = (route.order != Order::Sorted).then_some(STREAMED_BATCH_ROWS);
        let selection = Selection { files, tasks, whole_files: route.whole_files, batch_rows };
        let rows = planning::mapped(self.sources, self.plan, &selection)?;
        let rows = planning::prepared(rows, self.plan, tasks)?;
        let (rows, arrival) = match self.plan.stage.keys.panel() {
            Some(keys) if route.order == Order::Sorted => {
                (planning::sorted(rows, keys, tasks)?, Arrival::WholeFirms)
            }
            Some(_) if tasks > 1 => (rows, Arrival::Stretch),
            _ => (rows, Arrival::WholeFirms),
        };
        self.finish(rows, arrival, route.file_tag())
    }

    fn finish(&self, rows: Node, arrival: Arrival, file_tag: &str) -> Flow<Node> {
        let prefix = format!("{}{file_tag}", self.destination.prefix);
        let destination = Destination { prefix, ..self.destination.clone() };
        let spec =
            Spec { stage: self.plan.stage.clone(), arrival, work: self.work.clone(), destination };
        Operator::Pass(Arc::new(spec)).over(vec![rows])
    }
}
