//! Brings each row of a batch before its group's scrutinies.

use super::batch::Batch;
use super::effect_leverage::EffectLeverage;
use super::request::{GroupRequest, SweepRequest};
use super::scrutiny::Suspect;
use crate::influence::Influence;

/// Judges the `rows` that one firm has in a group, whose variables less the effects are in `lines`.
/// `found` has the most deciding row so far for each of the group's scrutinies.
pub(super) fn scrutinise<'a>(
    (sweep, group): (&SweepRequest, &GroupRequest),
    batch: &Batch<'_>,
    rows: &[u32],
    lines: impl Iterator<Item = &'a [f64]>,
    found: &mut [Option<Influence>],
) {
    let levels_of = |row: u32| &sweep.cells[batch.cell_of_row[row as usize] as usize].levels[..];
    let whole_weight = |row: u32| batch.weights.of(row) * group.weight_scale;
    let weighed = rows.iter().map(|&row| (whole_weight(row), levels_of(row)));
    let effects = EffectLeverage::new(weighed, sweep.within_firms);
    for (&row, values) in rows.iter().zip(lines) {
        let weight = batch.weights.of_copy(row, group.weight_scale);
        let suspect =
            Suspect { values, weight, most_effect_leverage: effects.most_leverage(weight) };
        for (scrutiny, known) in group.scrutinies.iter().zip(&mut *found) {
            let leverage = || effects.leverage(weight, levels_of(row));
            let name = || batch.keys.name(row as usize);
            if let Some(influence) = scrutiny.judge(&suspect, leverage, name) {
                influence.challenge(known);
            }
        }
    }
}
