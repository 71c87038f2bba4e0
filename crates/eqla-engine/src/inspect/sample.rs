//! What the first rows show.

use std::collections::BTreeMap;

use arrow::array::Array;
use eqla_base::{Result, Stop, Stoppable};
use eqla_panel::{Mapper, label};
use eqla_sources::Sources;
use eqla_spec::plan::Plan;
use futures::TryStreamExt;

use crate::diagnose::explained;
use crate::engine::Engine;
use crate::planning;
use crate::sql::compiler::SqlCompiler;
use crate::table_scan::{Selection, scan_table};

/// What the first rows of the input show.
pub struct Sampled {
    /// The rows read.
    pub rows: u64,
    /// Whether they are all that there are.
    pub is_whole: bool,
    /// The rows that fail the filter.
    pub filtered: u64,
    /// The rows past the filter that lack each mapped slot.
    pub missing: Vec<u64>,
    /// The words for missing, counted by source column.
    pub missing_words: BTreeMap<usize, u64>,
}

/// Maps about `limit` rows. `None` if the input has to be staged and surveyed first.
pub async fn sample_rows(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    limit: Option<u64>,
) -> Result<Option<Sampled>> {
    let sampled = async {
        let selection = Selection::one_task(0..sources.tables[0].parts.len());
        let (node, source_mapping) = planning::unmapped(sources, plan, &selection)?;
        let (mut batches, mut mapper) =
            (engine.stream(&node)?, Mapper::new(&source_mapping, &SqlCompiler, &node.schema())?);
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
        Stoppable::Ok(Sampled {
            rows,
            is_whole: !is_enough(rows),
            filtered,
            missing,
            missing_words,
        })
    };
    explained(engine, sources, plan, sampled.await).await
}

/// The values of one of the input's columns in its first rows, as text. None if they cannot be read.
pub async fn first_values(engine: &Engine, sources: &Sources, column: usize) -> Vec<String> {
    let values = async {
        let node = scan_table(
            &sources.tables[0],
            &[column],
            &Selection::one_task(0..sources.tables[0].parts.len()),
        )?;
        let Some(batch) = engine.stream(&node)?.try_next().await? else { return Ok(Vec::new()) };
        let labels = label(batch.column(0)).map_err(|bad| bad.error)?;
        Ok::<_, Stop>(labels.iter().flatten().map(String::from).collect())
    };
    values.await.unwrap_or_default()
}
