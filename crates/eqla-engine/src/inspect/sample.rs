//! What the first rows show.

use std::collections::BTreeMap;

use arrow::array::{Array, StringViewArray};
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

/// Some columns of the input's first rows, as text. They have no values if they cannot be read.
pub async fn first_rows(
    engine: &Engine,
    sources: &Sources,
    columns: &[usize],
    rows: usize,
) -> Vec<Vec<Option<String>>> {
    let (table, mut values) = (&sources.tables[0], vec![Vec::new(); columns.len()]);
    let reading = async {
        let mut batches = engine.stream(&scan_table(
            table,
            columns,
            &Selection::one_task(0..table.parts.len()),
        )?)?;
        while values.first().is_some_and(|first| first.len() < rows)
            && let Some(batch) = batches.try_next().await?
        {
            for (values, column) in values.iter_mut().zip(batch.columns()) {
                let texts =
                    label(column).unwrap_or_else(|_| StringViewArray::new_null(column.len()));
                values.extend(texts.iter().map(|text| text.map(String::from)));
            }
        }
        Ok::<_, Stop>(())
    };
    let _ = reading.await;
    values
}
