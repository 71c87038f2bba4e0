//! The leverage that absorbed effects give the rows of one firm.
//!
//! Take the firms and one effect's levels for the nodes of a circuit, and each row for a wire that
//! conducts its weight. A row's leverage is then its weight times the resistance between its ends.
//! Joining the other firms into one node can only lower that, and leaves a circuit that is solved by hand.
//! So the leverage is exact for one effect, and a lower bound for several.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The level that a cell has of one absorbed effect other than the firm's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// Its number among the effect's levels.
    pub number: usize,
    /// The weight of its rows, where the mean weight is one.
    pub weight: f64,
}

/// How a firm lies in the levels of one effect.
struct Spread {
    /// The firm's weight in each level, by the level's number, and what it conducts through that level to other firms.
    in_level: BTreeMap<usize, (f64, f64)>,
    /// What it conducts through all of them.
    conductance: f64,
}

/// That of one firm in a group. Each of its `rows` is its whole weight and its levels.
pub(super) struct EffectLeverage<R> {
    rows: R,
    /// Its weight, if its effect is absorbed.
    weight: Option<f64>,
    /// What no row's leverage exceeds, for each unit of its weight.
    most_resistance: f64,
    /// One for each effect. Few firms have a row that needs them.
    spreads: OnceCell<Vec<Spread>>,
}

impl<'a, R: Iterator<Item = (f64, &'a [Level])> + Clone> EffectLeverage<R> {
    pub fn new(rows: R, is_absorbed: bool) -> Self {
        let (mut weight, mut lightest) = (0.0, f64::INFINITY);
        for (own, levels) in rows.clone() {
            weight += own;
            lightest = levels.iter().map(|level| level.weight).fold(lightest, f64::min);
        }
        let most_resistance = match is_absorbed {
            true => weight.recip() + 2.0 / (lightest - weight).max(0.0),
            false => lightest.recip(),
        };
        let weight = is_absorbed.then_some(weight);
        Self { rows, weight, most_resistance, spreads: OnceCell::new() }
    }

    /// What the leverage of an observation of this `weight` cannot exceed.
    #[inline(always)]
    pub fn most_leverage(&self, weight: f64) -> f64 {
        weight * self.most_resistance
    }

    /// The leverage of an observation from the firm's effect and the one of its `levels` that adds most.
    pub fn leverage(&self, weight: f64, levels: &[Level]) -> f64 {
        let Some(firm) = self.weight else {
            return levels.iter().map(|level| weight / level.weight).fold(0.0, f64::max);
        };
        let effects = 0..levels.len();
        let spreads = self.spreads.get_or_init(|| effects.map(|at| self.spread(at)).collect());
        let with_level = levels.iter().zip(spreads).map(|(level, spread)| {
            let (direct, through_level) = spread.in_level[&level.number];
            let round = [spread.conductance - through_level, level.weight - direct];
            let resistance: f64 = round.iter().map(|own| own.max(0.0).recip()).sum();
            weight / (direct + resistance.recip())
        });
        with_level.fold(weight / firm, f64::max)
    }

    fn spread(&self, effect: usize) -> Spread {
        let mut in_level = BTreeMap::new();
        for (weight, levels) in self.rows.clone() {
            let level = levels[effect];
            let (inside, through) = in_level.entry(level.number).or_insert((0.0, 0.0));
            *inside += weight;
            *through = *inside * (1.0 - *inside / level.weight);
        }
        Spread { conductance: in_level.values().map(|own| own.1).sum(), in_level }
    }
}
