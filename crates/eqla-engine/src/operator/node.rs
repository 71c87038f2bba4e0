//! What operators take and give.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use eqla_base::Stoppable;

pub(crate) type Node = Arc<dyn ExecutionPlan>;

pub(super) type Batches = futures::stream::BoxStream<'static, Stoppable<arrow::array::RecordBatch>>;
