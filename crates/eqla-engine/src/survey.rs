//! Reads columns whole, where their first rows do not show what they hold.
//!
//! Two things can be known only from every value: whether a key is otherwise numeric, which makes
//! `NA` missing there, and whether a column is of whole numbers too long for floating point. A pass
//! that meets such a value stops, and starts again after a survey. Other inputs never pay for one.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use eqla_base::{LARGEST_EXACT, Result, Stoppable};
use eqla_formats::{Evidence, Holds, is_text, whole_digits};
use eqla_panel::label;
use eqla_sources::Sources;
use futures::TryStreamExt;

use crate::engine::Engine;
use crate::table_scan::{Selection, scan_table};

/// Surveys these columns of the catalog. They can be scanned, and a plan is resolved anew after.
pub async fn survey(
    engine: &Engine,
    sources: &mut Sources,
    columns: &BTreeSet<usize>,
) -> Result<()> {
    engine.progress.begin("looking at the keys", None);
    for &at in columns {
        // The pass that follows says what is wrong with a column that cannot be read.
        let (holds, is_long) = look_at(engine, sources, at).await.unwrap_or((Holds::Words, false));
        engine.progress.go_on()?;
        sources.record_survey(at, holds, is_long);
    }
    sources.is_surveyed = true;
    Ok(())
}

/// What a column holds, and whether that is whole numbers of which some are long.
async fn look_at(engine: &Engine, sources: &Sources, at: usize) -> Stoppable<(Holds, bool)> {
    let (found, column) = (&sources.catalog().columns()[at], sources.column(at));
    let stored = match &column.data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    let is_wide = matches!(stored, DataType::Int64 | DataType::UInt64) || stored.is_decimal();
    if !is_wide && !is_text(stored) {
        return Ok((Holds::Numbers, false));
    }

    let table = &sources.tables[found.table];
    let scan = scan_table(table, &[found.position], &Selection::one_task(0..table.parts.len()))?;
    let mut batches = engine.stream(&scan)?;
    let (mut evidence, mut are_whole, mut has_long) = (Evidence::default(), true, false);
    while let Some(batch) = batches.try_next().await? {
        let texts = label(batch.column(0)).map_err(|bad| bad.error)?;
        evidence.observe(texts.iter().flatten(), &column.reading);
        for text in texts.iter().flatten().filter(|text| !column.reading.is_missing_word(text)) {
            let whole = whole_digits(text);
            are_whole &= whole.is_some();
            has_long |= whole.is_some_and(|whole| whole.unsigned_abs() as f64 >= LARGEST_EXACT);
        }
        let is_settled = if are_whole {
            has_long && stored.is_integer()
        } else {
            evidence.holds() == Holds::Words || column.holds != Holds::Unknown
        };
        if is_settled {
            break;
        }
    }
    Ok((evidence.holds(), are_whole && has_long))
}
