//! Judges every row of a fit with absorbed effects, for one that decides it.
//!
//! What the effects leave of a row depends on its firm's other rows and on the weights, so it may be
//! far out though it is at no variable's extreme.

use serde::{Deserialize, Serialize};

use crate::influence::{Influence, Projected, Yardstick};
use crate::row_name::RowName;

/// Asks for the row that most decides one equation's fit, if any does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scrutiny {
    /// The equation's position.
    pub equation: usize,
    /// Its regressors, and then its outcome.
    pub terms: Vec<ScrutinisedTerm>,
    /// Weights on the regressors, for the forms whose squares add up to a row's leverage.
    pub directions: Vec<Vec<f64>>,
    /// What rows are measured against.
    pub yardstick: Yardstick,
}

/// One variable of an equation, less the absorbed effects.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ScrutinisedTerm {
    /// Its position among the system's variables.
    pub variable: usize,
    /// Its standard deviation.
    pub spread: f64,
    /// Its weight in the residual.
    pub in_residual: f64,
    /// The most that one unit of it adds to the root of a row's leverage.
    pub reach: f64,
}

/// A row, as a scrutiny needs it.
pub(super) struct Suspect<'a> {
    /// Each variable less the absorbed effects.
    pub values: &'a [f64],
    /// One observation's weight, where the mean weight is one.
    pub weight: f64,
    /// What its leverage from those effects cannot exceed.
    pub most_effect_leverage: f64,
}

impl Scrutiny {
    /// Whether no row can decide the fit, if none has a greater `weight` or `effect_leverage`, and no
    /// two differ in a variable by more than its `gap`.
    ///
    /// A row's distance from the other rows of its firm is within the gap too, so its leverage from
    /// the firm's effect need not be counted.
    pub fn is_needless(
        &self,
        weight: f64,
        effect_leverage: f64,
        gap: impl Fn(usize) -> f64,
    ) -> bool {
        let (residual, reach) = self.terms.iter().fold((0.0, 0.0), |(residual, reach), term| {
            let gap = gap(term.variable);
            (residual + term.in_residual.abs() * gap, reach + term.reach * gap)
        });
        let (leverage, residual) = (weight * reach * reach, weight.sqrt() * residual);
        self.yardstick.rules_out(Projected { effect_leverage, leverage, residual })
    }

    /// The row's influence, if it decides the fit.
    #[inline(always)]
    pub(super) fn judge(
        &self,
        row: &Suspect<'_>,
        effect_leverage: impl FnOnce() -> f64,
        name: impl FnOnce() -> RowName,
    ) -> Option<Influence> {
        let value = |term: &ScrutinisedTerm| row.values[term.variable];
        let (residual, reach) = self.terms.iter().fold((0.0, 0.0), |(residual, reach), term| {
            (residual + term.in_residual * value(term), reach + term.reach * value(term).abs())
        });
        let residual = row.weight.sqrt() * residual;
        // Nearly all rows are cleared by bounds that take one sum, where leverage takes one for each regressor.
        let most = Projected {
            effect_leverage: row.most_effect_leverage,
            leverage: row.weight * reach * reach,
            residual,
        };
        if self.yardstick.rules_out(most) {
            return None;
        }

        let along = |weights: &Vec<f64>| -> f64 {
            weights.iter().zip(&self.terms).map(|(weight, term)| weight * value(term)).sum()
        };
        let squares: f64 = self.directions.iter().map(|own| along(own).powi(2)).sum();
        let pull = self.yardstick.judge(Projected {
            effect_leverage: effect_leverage(),
            leverage: row.weight * squares,
            residual,
        })?;
        let values = self.terms.iter().map(|term| (term.variable, [value(term), 0.0, term.spread]));
        Some(Influence { name: name(), oddity: self.yardstick.oddity(row.weight, values), pull })
    }
}
