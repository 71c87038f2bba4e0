//! Reads columns whole, where their first rows do not show what they hold.
//!
//! Three things can be known only from every value: whether a key is otherwise numeric, which makes
//! `NA` missing there; whether a column is of whole numbers too long for floating point; and whether
//! a join's key needs its leading zeros. A pass that depends on one stops, and starts again after a
//! survey. Other inputs never pay for one.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::{LARGEST_EXACT, Notice, Result, Stoppable};
use eqla_formats::{Evidence, Holds, is_text, whole_digits};
use eqla_panel::{label, leading_zeros};
use eqla_sources::Sources;
use foldhash::HashMap;
use futures::TryStreamExt;

use crate::engine::Engine;
use crate::table_scan::{Selection, scan_table};

/// Surveys these columns of the catalog. They can be scanned, and a plan is resolved anew after. Returns warnings.
pub async fn survey(
    engine: &Engine,
    sources: &mut Sources,
    columns: &BTreeSet<usize>,
    join_keys: &BTreeSet<usize>,
) -> Result<Vec<Notice>> {
    engine.progress.begin("looking at the keys", None);
    for &at in columns {
        // The pass that follows says what is wrong with a column that cannot be read.
        let (holds, is_long) = look_at(engine, sources, at).await.unwrap_or((Holds::Words, false));
        engine.progress.go_on()?;
        sources.record_survey(at, holds, is_long);
    }
    let mut warnings = Vec::new();
    for &at in join_keys {
        let twins = find_twins(engine, sources, at).await;
        engine.progress.go_on()?;
        warnings.extend(twins.ok().flatten().map(|twins| sources.record_twins(at, twins)));
    }
    sources.is_surveyed = true;
    Ok(warnings)
}

/// Two of a column's values that differ only in their leading zeros.
async fn find_twins(
    engine: &Engine,
    sources: &Sources,
    at: usize,
) -> Stoppable<Option<[String; 2]>> {
    if !is_text(&sources.column(at).data_type) {
        return Ok(None);
    }
    let (mut batches, mut zeros_of) =
        (whole_column(engine, sources, at)?, HashMap::<Box<str>, usize>::default());
    while let Some(batch) = batches.try_next().await? {
        let texts = label(batch.column(0)).map_err(|bad| bad.error)?;
        for (zeros, digits) in texts.iter().flatten().filter_map(leading_zeros) {
            match zeros_of.get(digits) {
                Some(&known) if known != zeros => {
                    return Ok(Some(
                        [known.min(zeros), known.max(zeros)].map(|own| "0".repeat(own) + digits),
                    ));
                }
                Some(_) => {}
                None => _ = zeros_of.insert(digits.into(), zeros),
            }
        }
    }
    Ok(None)
}

fn whole_column(
    engine: &Engine,
    sources: &Sources,
    at: usize,
) -> Stoppable<SendableRecordBatchStream> {
    let found = &sources.catalog().columns()[at];
    let table = &sources.tables[found.table];
    engine.stream(&scan_table(
        table,
        &[found.position],
        &Selection::one_task(0..table.parts.len()),
    )?)
}

/// What a column holds, and whether that is whole numbers of which some are long.
async fn look_at(engine: &Engine, sources: &Sources, at: usize) -> Stoppable<(Holds, bool)> {
    let column = sources.column(at);
    let stored = match &column.data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    let is_wide = matches!(stored, DataType::Int64 | DataType::UInt64) || stored.is_decimal();
    if !is_wide && !is_text(stored) {
        return Ok((Holds::Numbers, false));
    }

    let mut batches = whole_column(engine, sources, at)?;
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
