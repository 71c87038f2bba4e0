//! Reads kept rows back. The input has nothing but the numbers of the parts that a task is to read.

use std::sync::Arc;

use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use eqla_base::{Progress, Stop};
use eqla_panel::narrow::values_of;
use eqla_panel::{Arrival, GroupTable, PanelStage, Replay, Wanted};
use eqla_spec::plan::{Preparation, Stage};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::node::Batches;
use super::parts::by_part;
use crate::sql::compiler::SqlCompiler;

/// The values that a preparation reads, as a narrow table.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Values {
    pub replay: Replay,
    pub stage: Stage,
    pub tables: Vec<Arc<GroupTable>>,
    pub preparation: Preparation,
}

fn with_progress(batches: Batches, context: &TaskContext) -> Batches {
    let progress = context.session_config().get_extension::<Progress>();
    batches
        .inspect_ok(move |batch| progress.iter().for_each(|own| own.advance(batch.num_rows())))
        .boxed()
}

pub(super) fn frames(
    replay: Arc<Replay>,
    input: SendableRecordBatchStream,
    context: &TaskContext,
) -> Batches {
    with_progress(by_part(input, move |part| replay.read(part as usize)), context)
}

pub(super) fn values(
    asked: Arc<Values>,
    input: SendableRecordBatchStream,
    context: &TaskContext,
) -> Batches {
    let batches = by_part(input, move |part| {
        let (replay, preparation) = (&asked.replay, asked.preparation.clone());
        let wanted = Wanted {
            slots: preparation.reads().collect(),
            sampled: Vec::new(),
            tables: asked.tables.clone(),
        };
        let arrival = Arrival::Kept(replay.slots.clone());
        let mut stage =
            PanelStage::new(&asked.stage, arrival, &wanted, &SqlCompiler, &*replay.schema()?)?;
        let mut rows = 0;
        let narrow = replay.read(part as usize)?.map(move |batch| {
            let mut narrow = Vec::new();
            stage.push(batch?, &mut |frame| {
                narrow.push(Ok(values_of(&preparation, frame, (part, rows))?));
                rows += frame.status.len() as u64;
                Ok(())
            })?;
            Ok::<_, Stop>(stream::iter(narrow))
        });
        Ok(narrow.try_flatten().boxed())
    });
    with_progress(batches, context)
}
