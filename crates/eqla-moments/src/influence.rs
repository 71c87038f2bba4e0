//! When one row decides a fit, and what sets it apart.

use serde::{Deserialize, Serialize};

use crate::row_name::RowName;

/// A row with this little of its own left alone decides a coefficient, so nothing else predicts it.
pub(crate) const LEAST_SLACK: f64 = 1e-9;
const MOST_LEVERAGE: f64 = 0.5;
/// With fewer rows than this for each coefficient, high leverage is usual.
const ROWS_PER_COEFFICIENT: u64 = 20;
const MOST_COOKS_DISTANCE: f64 = 1.0;
/// The two rows of a firm pull alike but for rounding, which must not decide which is named.
const SAME_PULL: f64 = 1e-9;

/// A row that decides a fit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Influence {
    /// Its keys.
    pub name: RowName,
    /// What sets it apart most.
    pub oddity: Oddity,
    /// How hard it pulls the fit.
    pub pull: Pull,
}

impl Influence {
    /// Puts itself in the place of the `known` row if it pulls harder. The first name wins a tie.
    pub(crate) fn challenge(self, known: &mut Option<Self>) {
        let wins = known.as_ref().is_none_or(|other| {
            let lead = self.pull.total() / other.pull.total() - 1.0;
            lead > SAME_PULL || (lead >= -SAME_PULL && self.name < other.name)
        });
        if wins {
            *known = Some(self);
        }
    }
}

/// The two measures of a row's influence.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pull {
    /// Its leverage, beyond any that effects give it.
    pub leverage: f64,
    /// Cook's distance, or zero if it has none.
    pub cooks_distance: f64,
}

impl Pull {
    /// What rows are ranked by.
    pub fn total(self) -> f64 {
        self.leverage + self.cooks_distance
    }
}

/// What sets a row apart from the others of its fit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Oddity {
    /// The variable in which it lies furthest out.
    Value {
        /// That variable's position.
        variable: usize,
        /// The row's value, less any absorbed effects.
        value: f64,
        /// The mean of all such values.
        mean: f64,
    },
    /// Its share of all the weight.
    Weight(f64),
}

/// A row as OLS sees it, which is times the root of its weight.
#[derive(Clone, Copy)]
pub struct Projected {
    /// Its leverage from effects.
    pub effect_leverage: f64,
    /// Its leverage beyond that.
    pub leverage: f64,
    /// Its residual.
    pub residual: f64,
}

/// What the rows of one equation's fit are measured against.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Yardstick {
    /// The fit's observations.
    pub rows: u64,
    /// Its coefficients besides effects.
    pub coefficients: u64,
    /// Its residuals' variance. Infinite if it is exact, so that rounding has no distance.
    pub variance: f64,
}

impl Yardstick {
    /// A row's pull, if it decides the fit.
    #[inline]
    pub fn judge(
        self,
        Projected { effect_leverage, leverage, residual }: Projected,
    ) -> Option<Pull> {
        let slack = 1.0 - leverage - effect_leverage;
        let cooks_distance = match slack > LEAST_SLACK {
            true => {
                (residual / slack).powi(2) * leverage / (self.coefficients as f64 * self.variance)
            }
            false => 0.0,
        };
        let is_levered =
            leverage > MOST_LEVERAGE && self.rows >= ROWS_PER_COEFFICIENT * self.coefficients;
        (is_levered || cooks_distance > MOST_COOKS_DISTANCE)
            .then_some(Pull { leverage: leverage.min(1.0), cooks_distance })
    }

    /// Whether no row decides the fit that has at `most` these leverages and this residual.
    #[inline]
    pub fn rules_out(self, most: Projected) -> bool {
        1.0 - most.leverage - most.effect_leverage > LEAST_SLACK && self.judge(most).is_none()
    }

    /// What sets apart a row of this `weight` over the mean weight. Each of its `values` comes after
    /// its variable's position, and before the mean and the standard deviation of such values.
    pub fn oddity(self, weight: f64, values: impl Iterator<Item = (usize, [f64; 3])>) -> Oddity {
        let measured = values.map(|(variable, [value, mean, spread])| {
            let distance = (value - mean).abs() / spread.max(f64::MIN_POSITIVE);
            (distance, Oddity::Value { variable, value, mean })
        });
        let (distance, furthest) =
            measured.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is an outcome");
        // A weight of w pulls the fit as far as lying √w standard deviations out does.
        match weight.sqrt() > distance.max(1.0) {
            true => Oddity::Weight(weight / self.rows as f64),
            false => furthest,
        }
    }
}
