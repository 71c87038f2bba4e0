//! A [`Mapper`] as a node of a plan.

use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_base::{Progress, Stoppable};
use eqla_panel::{Mapper, SourceMapping};
use futures::{StreamExt, stream};

use super::node::Batches;
use crate::sql::compiler::SqlCompiler;

pub(super) fn stream(
    mapping: &SourceMapping,
    input: SendableRecordBatchStream,
    context: &TaskContext,
) -> Stoppable<Batches> {
    let mut mapper = Mapper::new(mapping, &SqlCompiler, &input.schema())?;
    let progress = context.session_config().get_extension::<Progress>();
    let batches = input.map(Some).chain(stream::iter([None])).map(move |batch| {
        let Some(batch) = batch.transpose()? else {
            return mapper.tally.rows(&mapper.schema());
        };
        progress.iter().for_each(|progress| progress.advance(batch.num_rows()));
        let admitted = mapper.admit(batch)?;
        mapper.map(&admitted)
    });
    Ok(batches.boxed())
}
