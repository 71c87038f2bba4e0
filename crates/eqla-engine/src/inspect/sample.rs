//! What the first rows show.

use std::collections::BTreeMap;

use arrow::array::Array;
use eqla_spec::{Plan, Result};
use futures::TryStreamExt;

use super::{explained, read};
use crate::convert::label;
use crate::failure::{Flow, Stop};
use crate::operator::map::Mapper;
use crate::source::Selection;
use crate::{Engine, Sources, planning};

pub struct Sampled {
    pub rows: u64,
    pub is_whole: bool,
    pub filtered: u64,
    /// For each mapped slot, the rows past the filter that lack it.
    pub missing: Vec<u64>,
    /// By source column.
    pub missing_words: BTreeMap<usize, u64>,
}

/// Maps about `limit` rows. `None` if the input has to be staged and surveyed first.
pub async fn sample(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    limit: Option<u64>,
) -> Result<Option<Sampled>> {
    let sampled = async {
        let selection = Selection::one_task(0..sources.tables[0].parts.len());
        let (node, spec) = planning::unmapped(sources, plan, &selection)?;
        let (mut batches, mut mapper) = (read(engine, &node)?, Mapper::new(&spec, &node.schema())?);
        let (mut rows, mut missing) = (0, vec![0; plan.mapping.columns.len()]);
        let is_enough = |rows| limit.is_some_and(|limit| rows >= limit);
        while !is_enough(rows)
            && let Some(batch) = batches.try_next().await?
        {
            rows += batch.num_rows() as u64;
            let admitted = mapper.admit(batch)?;
            let slots = mapper.map(&admitted)?;
            missing
                .iter_mut()
                .zip(slots.columns())
                .for_each(|(count, slot)| *count += slot.logical_null_count() as u64);
        }
        let (filtered, missing_words) = (mapper.tally.filtered, mapper.tally.missing_words);
        Flow::Ok(Sampled { rows, is_whole: !is_enough(rows), filtered, missing, missing_words })
    };
    explained(engine, sources, plan, sampled.await).await
}

/// The values of one of the input's columns in its first rows, as text. None if they cannot be read.
pub async fn first_values(engine: &Engine, sources: &Sources, column: usize) -> Vec<String> {
    let values = async {
        let node = sources.tables[0]
            .scan(&[column], &Selection::one_task(0..sources.tables[0].parts.len()))?;
        let Some(batch) = read(engine, &node)?.try_next().await? else { return Ok(Vec::new()) };
        let labels = label(batch.column(0)).map_err(|bad| bad.error)?;
        Ok::<_, Stop>(labels.iter().flatten().map(String::from).collect())
    };
    values.await.unwrap_or_default()
}
