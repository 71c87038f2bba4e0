//! eqla's nodes in a DataFusion plan. Each is an [`Operator`], which is plain data, and its
//! children; that is all that has to travel for the node to be rebuilt in another process.

mod codec;
pub(crate) mod fingerprint;
pub(crate) mod lookup;
pub(crate) mod map;
pub(crate) mod pass;
mod prepare;
pub(crate) mod regroup;
pub(crate) mod stamp;
pub(crate) mod tally;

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
use futures::StreamExt;
use serde::{Deserialize, Serialize};

pub(crate) use self::codec::OperatorCodec;
use crate::failure::{Flow, Stop};
use crate::read;

pub(crate) type Node = Arc<dyn ExecutionPlan>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Operator {
    /// Its children are the rows and then the lookup table.
    Lookup(lookup::Spec),
    Map(map::Spec),
    Stamp(Arc<stamp::Spec>),
    Prepare(eqla_spec::plan::Preparation),
    Pass(Arc<pass::Spec>),
    // The rest run only within one process, and come last so that the others keep their numbers.
    #[serde(skip)]
    Regroup(Arc<regroup::Exchange>),
    /// It has no children.
    #[serde(skip)]
    Read(Arc<read::Spec>),
    #[serde(skip)]
    Fingerprint(Arc<fingerprint::Spec>),
}

impl Operator {
    pub fn over(self, children: Vec<Node>) -> Flow<Node> {
        let input = match &self {
            Self::Read(spec) => spec.schema.clone(),
            _ => children[0].schema(),
        };
        let schema = match &self {
            Self::Lookup(spec) => spec.schema(&input, &children[1].schema()),
            Self::Map(spec) => map::Mapper::new(spec, &input)?.schema(),
            Self::Stamp(_) | Self::Prepare(_) | Self::Regroup(_) | Self::Read(_) => input,
            Self::Fingerprint(_) => fingerprint::schema(),
            Self::Pass(spec) => spec.schema(&input)?,
        };
        let tasks = match &self {
            Self::Regroup(exchange) => exchange.tasks,
            Self::Read(spec) => spec.tasks.len(),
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
struct OperatorExec {
    operator: Operator,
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
            Operator::Stamp(_) => "EqlaStampExec",
            Operator::Prepare(_) => "EqlaPrepareExec",
            Operator::Pass(_) => "EqlaPassExec",
            Operator::Regroup(_) => "EqlaRegroupExec",
            Operator::Read(_) => "EqlaReadExec",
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
        Ok(self.operator.clone().over(children)?)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let input = || self.children[0].execute(partition, context.clone());
        let batches = match &self.operator {
            Operator::Lookup(spec) => lookup::stream(
                spec.clone(),
                input()?,
                self.children[1].clone(),
                self.schema(),
                context.clone(),
            ),
            Operator::Map(spec) => map::stream(spec, input()?, &context)?,
            Operator::Stamp(spec) => stamp::stream(spec.clone(), input()?)?,
            Operator::Prepare(spec) => prepare::stream(spec.clone(), input()?),
            Operator::Pass(spec) => pass::stream(spec.clone(), input()?, partition, &context),
            Operator::Read(spec) => futures::stream::iter(spec.clone().batches(partition)).boxed(),
            Operator::Fingerprint(spec) => fingerprint::stream(spec.clone(), input()?),
            Operator::Regroup(exchange) => {
                exchange.clone().stream(self.children[0].clone(), partition, context.clone())
            }
        };
        // A decoder can panic on a damaged file. As an error, that gets traced to the file.
        let batches = AssertUnwindSafe(batches).catch_unwind().map(|polled| {
            let batch = polled.unwrap_or_else(|panic| Err(Stop::from_panic(&*panic)));
            batch.map_err(Into::into)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}

type Batches = futures::stream::BoxStream<'static, Flow<arrow::array::RecordBatch>>;
