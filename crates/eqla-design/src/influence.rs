//! Judges a group's extreme rows, for one that decides the fit of an equation.

use eqla_moments::{Cell, Extreme, RowName, WEIGHT_COLUMNS};

use crate::design::Design;
use crate::span::dot;
use crate::system::System;

/// A row with this little of its own left alone decides a coefficient, and has no Cook's distance.
const LEAST_SLACK: f64 = 1e-9;
const MOST_LEVERAGE: f64 = 0.5;
/// With fewer rows than this for each coefficient, high leverage is usual.
const ROWS_PER_COEFFICIENT: u64 = 20;
const MOST_COOKS_DISTANCE: f64 = 1.0;

/// A row that decides a fit.
#[derive(Clone, Debug)]
pub struct Influence {
    /// Its keys.
    pub name: RowName,
    /// What sets it apart most.
    pub oddity: Oddity,
    /// Its leverage, beyond any that effects give it.
    pub leverage: f64,
    /// Cook's distance.
    pub cooks_distance: f64,
}

/// What sets a row apart from the others of its fit.
#[derive(Clone, Copy, Debug)]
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

/// An extreme row of a group.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    /// Its cell's position in the group.
    cell: usize,
    row: Extreme<'a>,
    /// What least squares multiplies it by: the root of its weight over the mean weight.
    root_weight: f64,
}

/// The rows in which an equation's variables are least and greatest in a group, as rows of its design.
pub(crate) struct Candidates<'a> {
    system: &'a System,
    design: &'a Design,
    cells: usize,
    rows: Vec<Candidate<'a>>,
}

/// What OLS makes of the candidates. Each list has a value for each.
pub(crate) struct Projection<'a> {
    /// Their leverage from the effects' dummies.
    pub effect_leverages: &'a [f64],
    /// Their leverage beyond that.
    pub leverages: &'a [f64],
    pub residuals: &'a [f64],
    /// How far off the root of a leverage may be, and a residual, in a row of mean weight.
    pub doubts: (f64, f64),
    /// The coefficients besides effects.
    pub coefficients: u64,
    /// The residuals' variance.
    pub variance: f64,
}

/// The least row and the greatest in each of `columns`, which are of one family. The first name wins a tie.
fn ends<'a>(columns: &[usize], cells: &[&'a Cell], is_pooled: bool) -> Vec<Candidate<'a>> {
    let mut ends = Vec::<Option<Candidate<'a>>>::new();
    for (cell, own) in cells.iter().enumerate() {
        own.extremes.of_family(columns[0], is_pooled).for_each(|row| {
            ends.resize(2 * row.values().len(), None);
            let end = &mut ends[row.slot()];
            if end.is_none_or(|known| row.is_beyond(known.row)) {
                *end = Some(Candidate { cell, row, root_weight: 1.0 });
            }
        });
    }
    ends.into_iter().flatten().filter(|end| columns.contains(&end.row.column())).collect()
}

impl<'a> Candidates<'a> {
    /// Those of some `variables` in the group that has these `cells`, which are all if it `is_pooled`.
    pub fn new(
        (system, design): (&'a System, &'a Design),
        variables: &[usize],
        cells: &[&'a Cell],
        is_pooled: bool,
    ) -> Self {
        let width = cells[0].moments.width();
        let weights = (width..width + WEIGHT_COLUMNS).filter(|_| design.has_unequal_rows);
        let columns = variables.iter().map(|&at| system.variables[at].column).chain(weights);
        let mut rows = ends(&Vec::from_iter(columns), cells, is_pooled);
        for own in rows.iter_mut().filter(|_| design.has_unequal_rows) {
            own.root_weight = (own.row.weight() * design.weight_scale).sqrt();
        }
        Self { system, design, cells: cells.len(), rows }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Where the firm is absorbed, the middle of a variable's other effects and half their range. A row has its cell's
    /// effect less its firm's mean of those, and of that mean no more is known than that it lies in the range.
    fn firms_effects(&self, variable: usize) -> (f64, f64) {
        if !self.system.absorb.as_ref().is_some_and(|absorb| absorb.firm) {
            return (0.0, 0.0);
        }
        let effects = || (0..self.cells).map(|cell| self.design.centre(cell)[variable]);
        let (least, most) =
            (effects().fold(f64::MAX, f64::min), effects().fold(f64::MIN, f64::max));
        (least.midpoint(most), (most - least) / 2.0)
    }

    /// Reads a variable's value from a candidate, less the effects that are known for its cell.
    fn reader(&self, variable: usize) -> impl Fn(&Candidate<'_>) -> f64 {
        let column = self.system.variables[variable].column;
        let position = self.rows.first().map_or(0, |own| own.row.position_of(column));
        let (has_effects, middle) = (self.system.absorb.is_some(), self.firms_effects(variable).0);
        move |own| {
            let effect =
                if has_effects { self.design.centre(own.cell)[variable] - middle } else { 0.0 };
            own.row.values()[position] - effect
        }
    }

    /// Adds each one's value in a scaled column of the design to `values`.
    pub fn append(&self, column: usize, values: &mut Vec<f64>) {
        let (design, scale) = (self.design, self.design.scale(column));
        if let Some(variable) = column.checked_sub(design.column_of(0)) {
            let value = self.reader(variable);
            values.extend(self.rows.iter().map(|own| own.root_weight * value(own) / scale));
        } else {
            let is_one =
                |cell: usize| column == 0 || design.dummies_of_cell[cell].contains(&(column - 1));
            values.extend(
                self.rows.iter().map(|own| own.root_weight * f64::from(is_one(own.cell)) / scale),
            );
        }
    }

    /// How far off a scaled value may be.
    pub fn doubt(&self, variable: usize) -> f64 {
        self.firms_effects(variable).1 / self.design.scale(self.design.column_of(variable))
    }

    /// A row's greatest share of a level's weight. Absorbed effects give it at least that leverage.
    fn absorbed_leverage(&self, own: &Candidate<'_>) -> f64 {
        let level = self.design.lightest_levels.get(own.cell);
        level.map_or(0.0, |weight| own.root_weight.powi(2) / (weight * self.design.weight_scale))
    }

    /// The one that decides the fit most, if any does. `variables` are the equation's.
    pub fn judge(&self, fit: &Projection<'_>, variables: &[usize]) -> Option<Influence> {
        let judged = self.rows.iter().enumerate().filter_map(|(at, own)| {
            // By the triangle inequality, what is left of a row's distance and residual is certain.
            let certain = |size: f64, doubt: f64| (size - own.root_weight * doubt).max(0.0);
            let leverage = certain(fit.leverages[at].sqrt(), fit.doubts.0).powi(2);
            let residual = certain(fit.residuals[at].abs(), fit.doubts.1);
            let slack = 1.0 - leverage - fit.effect_leverages[at] - self.absorbed_leverage(own);
            let cooks_distance = match slack > LEAST_SLACK {
                true => {
                    (residual / slack).powi(2) * leverage / (fit.coefficients as f64 * fit.variance)
                }
                false => 0.0,
            };
            let is_levered = leverage > MOST_LEVERAGE
                && self.design.n >= ROWS_PER_COEFFICIENT * fit.coefficients;
            let decides = is_levered || cooks_distance > MOST_COOKS_DISTANCE;
            decides.then_some((own, leverage, cooks_distance))
        });
        let (own, leverage, cooks_distance) =
            judged.max_by(|a, b| (a.1 + a.2).total_cmp(&(b.1 + b.2)))?;
        let (name, oddity) = (own.row.name(), self.oddity(own, variables));
        Some(Influence { name, oddity, leverage: leverage.min(1.0), cooks_distance })
    }

    fn oddity(&self, own: &Candidate<'_>, variables: &[usize]) -> Oddity {
        let (design, n) = (self.design, self.design.n as f64);
        let measured = variables.iter().map(|&variable| {
            let column = design.column_of(variable);
            let (scaled, scale) = (design.scaled(column), design.scale(column));
            let (value, mean) = (self.reader(variable)(own), scaled[0] * scale / n.sqrt());
            let spread = (dot(&scaled[1..], &scaled[1..]) / n).sqrt() * scale;
            let distance = (value - mean).abs() / spread.max(f64::MIN_POSITIVE);
            (distance, Oddity::Value { variable, value, mean })
        });
        let (distance, furthest) =
            measured.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is an outcome");
        // A weight of w pulls the fit as far as lying √w standard deviations out does.
        match own.root_weight > distance.max(1.0) {
            true => Oddity::Weight(own.root_weight.powi(2) / n),
            false => furthest,
        }
    }
}
