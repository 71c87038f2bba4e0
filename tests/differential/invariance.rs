//! The same model written another way, which must give the same slopes, errors and tests.

use rand::RngExt;

use super::compare::TOLERANCE;
use super::draw::{Design, factor_of};
use crate::support::{Row, index};

/// Keys under other names and with their levels in the other order, and a regressor in other units.
pub const VARIABLES: &str = "[variables]
firm_other = \"'f' || (100 - firm)\"
year_other = '3000 - year'
ind_other = '0 - ind'
aud_other = \"(500 - aud) || 'a'\"
post_other = 'post < 1'
x1_shifted = 'x1 + 1000'
x1_other = 'x1 * 1024'
";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Shifted,
    Rescaled,
    /// Which also clusters on a copy of the firm.
    Relabelled,
    Absorbed,
}

pub struct Twin {
    change: Change,
    pub section: String,
}

impl Twin {
    /// `None` if the change that is drawn would make another model of this one.
    pub fn draw(design: &mut Design) -> Option<Self> {
        let changes = [Change::Shifted, Change::Rescaled, Change::Relabelled, Change::Absorbed];
        let (change, mut model) = (changes[design.rng.random_range(0..4)], design.model.clone());
        let has_constants = model.equations.iter().all(|eq| eq.intercept)
            || !(model.absorb.is_empty() && model.effects.is_empty());
        let restricts_x1 =
            model.restrictions.iter().flat_map(|line| &line.0).any(|part| part.1 == "x1");
        let is_allowed = match change {
            // Adding to a value rounds it, which hard data feel.
            Change::Shifted => {
                has_constants && design.hardships.is_empty() && !model.common_effects
            }
            Change::Rescaled => !restricts_x1,
            Change::Relabelled => design.hardships.is_empty(),
            Change::Absorbed => {
                !model.effects.is_empty() && !model.common_effects && design.hardships.is_empty()
            }
        };
        if change == Change::Absorbed {
            // Then every estimator's divisor counts the dummies, as it counts absorbed effects.
            design.model.small |= is_allowed;
            (model.absorb, model.small) = (std::mem::take(&mut model.effects), true);
        }
        model.estimators.retain(|&name| {
            name != "haus_c" || matches!(change, Change::Rescaled | Change::Relabelled)
        });
        let rename = |name: &str| match (change, name) {
            (Change::Shifted, "x1") => "x1_shifted".to_string(),
            (Change::Rescaled, "x1") => "x1_other".to_string(),
            (Change::Relabelled, "firm" | "year" | "ind" | "aud" | "post")
                if !model.sweeps.iter().flatten().any(|key| *key == name) =>
            {
                format!("{name}_other")
            }
            _ => name.to_string(),
        };
        let has_factor = model.variables().into_iter().any(|name| factor_of(name).is_some());
        (is_allowed && !has_factor && !model.estimators.is_empty())
            .then(|| Self { change, section: model.section("twin", &rename) })
    }

    /// Returns how many numbers it compared.
    pub fn compare(
        &self,
        design: &Design,
        [fits, coefficients, tests]: [&[Row]; 3],
    ) -> Result<usize, String> {
        let of = |rows: &[Row], model: &str| -> Vec<Row> {
            let mut rows =
                Vec::from_iter(rows.iter().filter(|row| row.text("model") == model).cloned());
            for term in rows.iter_mut().filter_map(|row| row.0.get_mut("term")) {
                *term = term.replace("_other", "").replace("_shifted", "");
            }
            rows
        };
        // Absorbing drops singletons, and does not charge clustered errors for nested effects.
        let has_singletons = of(fits, "twin").iter().any(|row| row.number("singletons") > 0.0);
        let is_absorbed = self.change == Change::Absorbed;
        if is_absorbed && has_singletons {
            return Ok(0);
        }
        let mut compared = 0;
        let mut same = |found: &Row, expected: &Row, column: &str, unit: f64, size: f64| {
            compared += 1;
            let is_same =
                match (found.text(column).parse::<f64>(), expected.text(column).parse::<f64>()) {
                    (Ok(a), Ok(b)) => (a * unit - b).abs() <= TOLERANCE * size.max(b.abs()),
                    _ => found.text(column) == expected.text(column),
                };
            is_same.then_some(()).ok_or_else(|| {
                format!("{:?}: {column} of {found:?} is not that of {expected:?}", self.change)
            })
        };

        let place = ["estimator", "group", "equation", "term"];
        let (own, twins) =
            (index(of(coefficients, "drawn"), &place), index(of(coefficients, "twin"), &place));
        let is_slope = |key: &[String]| key[3] != "intercept" && !key[3].contains('=');
        for (key, row) in own.iter().filter(|(key, _)| is_slope(key)) {
            if key[0] == "haus_c" && !matches!(self.change, Change::Rescaled | Change::Relabelled) {
                continue;
            }
            let twin = twins.get(key).ok_or(format!("{:?}: no {key:?}", self.change))?;
            let unit =
                if self.change == Change::Rescaled && key[3].contains("x1") { 1024.0 } else { 1.0 };
            let error = row.text("std_error").parse().unwrap_or(0.0);
            same(twin, row, "estimate", unit, error)?;
            if !is_absorbed || design.model.cluster.is_empty() {
                same(
                    twin,
                    row,
                    "std_error",
                    unit,
                    1e-3 * row.text("estimate").parse::<f64>().unwrap_or(0.0).abs(),
                )?;
            }
        }

        let place = ["estimator", "group", "equation", "term", "test", "focus"];
        let (own, twins) = (index(of(tests, "drawn"), &place), index(of(tests, "twin"), &place));
        for (key, row) in own.iter().filter(|(key, _)| !is_absorbed && key[0] != "haus_c") {
            if let Some(twin) = twins.get(key) {
                ["status", "df1", "df2", "statistic"]
                    .into_iter()
                    .try_for_each(|column| same(twin, row, column, 1.0, 1.0))?;
            }
        }
        Ok(compared)
    }
}
