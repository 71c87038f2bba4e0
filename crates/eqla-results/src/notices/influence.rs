//! The notice of a row that decides a fit.

use eqla_base::{Code, Notice};
use eqla_design::{Role, Variable};
use eqla_moments::{Influence, Oddity, Pull};
use eqla_spec::plan::{Model, Plan, Sweep};

/// The significant digits of a value that is far from its mean.
const DIGITS: usize = 4;

/// What a sweep's notices of such rows have in common.
pub(super) struct Wording<'a> {
    model: &'a Model,
    /// What to do about an outlying value.
    way_out: &'static str,
    weights: &'a str,
    are_weights_prepared: bool,
}

impl<'a> Wording<'a> {
    pub fn new(plan: &'a Plan, model: &'a Model, sweep: &Sweep) -> Self {
        let sample = &plan.samples[sweep.sample];
        let slot = |variable: &Variable| sample.variables.get(variable.column).copied();
        let used = model.system.variables.iter().filter(|own| own.role != Role::Auxiliary);
        let is_winsorised = used.filter_map(slot).all(|slot| plan.stage.is_prepared(slot));
        let weights = sample.weights.as_ref().map(|own| &own.variable);
        Self {
            model,
            way_out: match (is_winsorised, sweep.keys.is_empty()) {
                (false, _) => "set  winsorise.before = [1, 99]",
                (true, false) => "fit larger groups",
                (true, true) => "winsorise further",
            },
            weights: weights.map_or("", |own| &own.name),
            are_weights_prepared: weights.is_some_and(|own| plan.stage.is_prepared(own.slot)),
        }
    }

    /// The notice of a `row` in a fit of `n`.
    pub fn notice(&self, row: &Influence, n: u64) -> Notice {
        let Influence { name, oddity, pull: Pull { leverage, cooks_distance } } = row;
        let (term, figure, way_out) = match *oddity {
            Oddity::Value { variable, value, mean } => {
                let term = &self.model.system.variables[variable].name[..];
                let amount = match self.model.system.absorb {
                    Some(_) => rounded(value, DIGITS) + " from its effects",
                    None => told_from(value, mean),
                };
                (term, format!("{term} is {amount}"), self.way_out.to_string())
            }
            Oddity::Weight(share) => {
                let capped = toml::Value::from(format!("winsorise({}, 0, 99)", self.weights));
                let way_out = match self.are_weights_prepared {
                    true => "compare the fit without weights".to_string(),
                    false => format!("set  weights = {capped}"),
                };
                (self.weights, format!("it has {:.1}% of the weight", 100.0 * share), way_out)
            }
        };
        let distance = match *cooks_distance > 0.0 {
            true => format!(", Cook's distance {cooks_distance:.1}"),
            false => String::new(),
        };
        let message = format!(
            "one row of {n}{} decides the fit: {figure}, leverage {leverage:.2}{distance}; check it, or {way_out}",
            name.in_brackets()
        );
        Code::InfluentialRow.warning(message).about(term).valued(cooks_distance.max(*leverage))
    }
}

/// A value, with the mean beside it and more digits for both if the two begin alike.
fn told_from(value: f64, mean: f64) -> String {
    match (value / (value - mean)).abs().log10().min(13.0) as usize {
        0 => rounded(value, DIGITS),
        shared => {
            let [value, mean] = [value, mean].map(|own| rounded(own, DIGITS + shared));
            format!("{value} against a mean of {mean}")
        }
    }
}

/// So many significant digits, and no trailing zeros.
fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let is_plain = value == 0.0 || (1e-3..10f64.powi(digits as i32 + 2)).contains(&value.abs());
    if is_plain { value.to_string() } else { format!("{value:e}") }
}
