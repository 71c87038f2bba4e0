//! The first half of preparing variables: runs the panel stage, and copies each preparation's
//! value and group into slots of the rows themselves, where a sort can go by them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, StringViewArray};
use arrow::compute::nullif;
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::Result;
use eqla_panel::{
    Arrival, Frame, PanelStage, Stop, Stoppable, Tally, key_label, missing, without_tally,
};
use eqla_spec::plan::{Preparation, Stage};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::node::Batches;
use crate::sql::compiler::SqlCompiler;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GroupAttachment {
    pub stage: Stage,
    pub preparations: Vec<Preparation>,
}

fn with_groups(
    attachment: &GroupAttachment,
    schema: &SchemaRef,
    frame: &Frame,
) -> Stoppable<RecordBatch> {
    let (rows, mut columns) = (frame.status.len(), frame.slots.mapped.clone());
    columns
        .extend((columns.len() < schema.fields().len()).then(|| missing(&DataType::UInt64, rows)));
    for preparation in
        attachment.preparations.iter().filter(|_| frame.admitted.count_set_bits() > 0)
    {
        let keys = preparation
            .by
            .iter()
            .map(|&slot| key_label(&frame.slots[slot]).map_err(|bad| bad.error));
        let keys: Vec<StringViewArray> = keys.collect::<Result<_, _>>()?;
        let values = &frame.slots[preparation.of];
        let takes_part = |row: usize| {
            frame.admitted.value(row)
                && values.is_valid(row)
                && keys.iter().all(|key| key.is_valid(row))
        };
        // With their lengths, so that no two combinations of labels read alike.
        let group = |row: usize| {
            keys.iter().fold(String::from("g"), |all, key| {
                format!("{all}{}:{}", key.value(row).len(), key.value(row))
            })
        };
        let groups: StringViewArray =
            (0..rows).map(|row| takes_part(row).then(|| group(row))).collect();
        let left_out = BooleanArray::from_iter(groups.iter().map(|group| Some(group.is_none())));
        columns[preparation.into.column()] = nullif(values, &left_out)?;
        columns[preparation.group.column()] = Arc::new(groups) as ArrayRef;
    }
    Ok(RecordBatch::try_new(schema.clone(), columns)?)
}

/// The input has whole firms in order. Every row goes on, so that the pass can count it.
pub(super) fn stream(
    attachment: Arc<GroupAttachment>,
    input: SendableRecordBatchStream,
) -> Stoppable<Batches> {
    let schema = input.schema();
    let mut stage = PanelStage::new(
        &attachment.stage,
        Arrival::WholeFirms,
        &SqlCompiler,
        &without_tally(&schema),
    )?;
    let read = attachment.preparations.iter().flat_map(Preparation::reads);
    stage.skip_all_but(&attachment.stage.steps_behind(read));
    let mut stage = Some(stage);
    let mut counted = Tally::default();
    let batches = input.map(Some).chain(stream::iter([None])).map(move |batch| {
        let mut out = Vec::new();
        let mut sink =
            |frame: &Frame| with_groups(&attachment, &schema, frame).map(|batch| out.push(batch));
        match (batch.transpose()?, stage.take()) {
            (Some(mut batch), Some(mut running)) => {
                counted.take(&mut batch)?;
                running.push(batch, &mut sink)?;
                stage = Some(running);
            }
            (None, Some(running)) => {
                running.finish(&mut sink)?;
                out.push(counted.rows(&schema)?);
            }
            (_, None) => {}
        }
        Ok::<_, Stop>(stream::iter(out).map(Ok))
    });
    Ok(batches.try_flatten().boxed())
}
