//! eqla's nodes in a DataFusion plan. Each is an [`Operator`], which is plain data, and its
//! children; that is all that has to travel for the node to be rebuilt in another process.

pub(crate) mod consume;
pub(crate) mod decode;
pub(crate) mod fingerprint;
pub(crate) mod held;
pub(crate) mod lookup;
mod map;
pub(crate) mod node;
mod number;
pub(crate) mod parts;
pub(crate) mod regroup;
pub(crate) mod replay;
pub(crate) mod text;
pub(crate) mod walk;

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use eqla_base::Stoppable;
use eqla_panel::narrow::values_schema;
use eqla_panel::{Mapper, Replay, SourceMapping};
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use self::consume::Consumption;
use self::fingerprint::Fingerprinting;
use self::lookup::LookupJoin;
use self::node::Node;
use crate::failure::{carried, from_panic};
use crate::sql::compiler::SqlCompiler;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Operator {
    /// Its children are the rows and then the lookup table.
    Lookup(LookupJoin),
    Map(SourceMapping),
    Text(Arc<text::TextScan>),
    Decode(decode::Decoding),
    Replay(Arc<Replay>),
    Values(Arc<replay::Values>),
    Walk(walk::Walk),
    /// Each task regroups its own rows.
    RegroupEach(regroup::Share),
    Consume(Arc<Consumption>),
    // The rest run only within one process, and come last so that the others keep their numbers.
    #[serde(skip)]
    Regroup(Arc<regroup::Exchange>),
    #[serde(skip)]
    Fingerprint(Arc<Fingerprinting>),
    #[serde(skip)]
    Held(Arc<held::HeldScan>),
    /// With the position of the column.
    #[serde(skip)]
    Number(usize),
}

impl Operator {
    pub fn over(self, children: Vec<Node>) -> Stoppable<Node> {
        let input = children[0].schema();
        let schema = match &self {
            Self::Lookup(settings) => settings.schema(&input, &children[1].schema()),
            Self::Map(settings) => Mapper::new(settings, &SqlCompiler, &input)?.schema(),
            Self::Text(scan) => scan.schema(),
            Self::Held(scan) => scan.schema.clone(),
            Self::Decode(_) => decode::schema(&input),
            Self::Number(column) => number::schema(*column, &input),
            Self::Replay(replay) => replay.schema()?,
            Self::Values(_) => values_schema(),
            Self::Walk(_) | Self::RegroupEach(_) | Self::Regroup(_) => input,
            Self::Fingerprint(_) => fingerprint::schema(),
            Self::Consume(settings) => settings.schema(&input)?,
        };
        let tasks = match &self {
            Self::Regroup(exchange) => exchange.tasks,
            _ => children[0].output_partitioning().partition_count(),
        };
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(tasks),
            EmissionType::Both,
            Boundedness::Bounded,
        ));
        Ok(Arc::new(OperatorExec { operator: self, children, properties }))
    }
}

#[derive(Debug)]
pub(crate) struct OperatorExec {
    pub operator: Operator,
    children: Vec<Node>,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, _: DisplayFormatType, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        match self.operator {
            Operator::Lookup(_) => "EqlaLookupExec",
            Operator::Map(_) => "EqlaMapExec",
            Operator::Text(_) => "EqlaTextExec",
            Operator::Held(_) => "EqlaHeldExec",
            Operator::Number(_) => "EqlaNumberExec",
            Operator::Decode(_) => "EqlaDecodeExec",
            Operator::Replay(_) => "EqlaReplayExec",
            Operator::Values(_) => "EqlaValuesExec",
            Operator::Walk(_) => "EqlaWalkExec",
            Operator::Consume(_) => "EqlaConsumeExec",
            Operator::RegroupEach(_) | Operator::Regroup(_) => "EqlaRegroupExec",
            Operator::Fingerprint(_) => "EqlaFingerprintExec",
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Node> {
        self.children.iter().collect()
    }

    /// Every task needs the whole of a lookup table.
    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let needs = [Distribution::UnspecifiedDistribution, Distribution::SinglePartition];
        InputDistributionRequirements::new(needs[..self.children.len()].to_vec())
    }

    // The next two keep an optimiser from dealing batches out afresh, which would part a firm's rows.
    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children.len()]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        (0..self.children.len()).map(|child| child == 0).collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Node>) -> Result<Node> {
        self.operator.clone().over(children).map_err(carried)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let input = || self.children[0].execute(partition, context.clone());
        let batches = match &self.operator {
            Operator::Lookup(settings) => lookup::stream(
                settings.clone(),
                input()?,
                self.children[1].clone(),
                self.schema(),
                context.clone(),
            ),
            Operator::Map(settings) => {
                map::stream(settings, input()?, &context).map_err(carried)?
            }
            Operator::Text(scan) => scan.clone().stream(input()?, &context).map_err(carried)?,
            Operator::Held(scan) => scan.clone().stream(input()?, &context),
            Operator::Number(column) => number::stream(*column, input()?),
            Operator::Decode(settings) => decode::stream(settings.clone(), input()?),
            Operator::Replay(settings) => replay::frames(settings.clone(), input()?, &context),
            Operator::Values(settings) => replay::values(settings.clone(), input()?, &context),
            Operator::Walk(walk) => walk::stream(*walk, input()?),
            Operator::RegroupEach(share) => {
                share.stream(self.children[0].clone(), partition, context.clone())
            }
            Operator::Consume(settings) => {
                consume::stream(settings.clone(), input()?, partition, &context)
            }
            Operator::Fingerprint(settings) => fingerprint::stream(settings.clone(), input()?),
            Operator::Regroup(exchange) => {
                exchange.clone().stream(self.children[0].clone(), partition, context.clone())
            }
        };
        // A decoder can panic on a damaged file. As an error, that gets traced to the file.
        let batches = AssertUnwindSafe(batches)
            .catch_unwind()
            .map(|polled| polled.map_err(|panic| from_panic(&*panic))?.map_err(carried));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
