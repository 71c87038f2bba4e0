//! Judges a group's extreme rows, for one that decides the fit of an equation.

use eqla_moments::rows::Scrutiny;
use eqla_moments::{Cell, Extreme, Influence, Projected, WEIGHT_COLUMNS, Yardstick};

use crate::design::Design;
use crate::system::System;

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
    rows: Vec<Candidate<'a>>,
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

fn range(values: impl Iterator<Item = f64>) -> f64 {
    let ends = |(least, most): (f64, f64), value: f64| (least.min(value), most.max(value));
    let (least, most) = values.fold((f64::INFINITY, f64::NEG_INFINITY), ends);
    most - least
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
        Self { system, design, rows }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Reads a variable's value from a candidate, less any effects that are absorbed in its cell.
    fn reader(&self, variable: usize) -> impl Fn(&Candidate<'_>) -> f64 {
        let column = self.system.variables[variable].column;
        let position = self.rows.first().map_or(0, |own| own.row.position_of(column));
        let has_effects = self.system.absorb.is_some();
        move |own| {
            let effect = if has_effects { self.design.centre(own.cell)[variable] } else { 0.0 };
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

    /// The most by which any two rows of the group differ in a variable, less absorbed effects.
    fn widest_gap(&self, variable: usize) -> f64 {
        let column = self.system.variables[variable].column;
        let cells = 0..self.design.levels_of_cell.len();
        range(self.rows.iter().map(|own| own.row.value(column)))
            + range(cells.map(|cell| self.design.centre(cell)[variable]))
    }

    /// Whether they show that no row of the group decides the fit that a `scrutiny` is of.
    pub fn rule_out(&self, scrutiny: &Scrutiny) -> bool {
        let weight = self.rows.iter().map(|own| own.root_weight.powi(2)).fold(0.0, f64::max);
        let levels = self.design.levels_of_cell.iter().flatten();
        let effect_leverage = levels.map(|level| weight / level.weight).fold(0.0, f64::max);
        scrutiny.is_needless(weight, effect_leverage, |variable| self.widest_gap(variable))
    }

    /// The one that decides the fit most, if any does. `projected` gives each by its position, and
    /// `variables` are the equation's.
    pub fn judge(
        &self,
        yardstick: Yardstick,
        projected: impl Fn(usize) -> Projected,
        variables: &[usize],
    ) -> Option<Influence> {
        let design = self.design;
        let judged = self.rows.iter().enumerate().filter_map(|(at, own)| {
            // Absorbed effects give a row at least its greatest share of a level's weight.
            let levels = design.levels_of_cell.get(own.cell).into_iter().flatten();
            let mut row = projected(at);
            row.effect_leverage += levels.map(|level| level.weight.recip()).fold(0.0, f64::max);
            Some((own, yardstick.judge(row)?))
        });
        let (own, pull) = judged.max_by(|a, b| a.1.total().total_cmp(&b.1.total()))?;
        let values = variables.iter().map(|&variable| {
            let (mean, spread) = design.mean_and_spread(design.column_of(variable));
            (variable, [self.reader(variable)(own), mean, spread])
        });
        let oddity = yardstick.oddity(own.root_weight.powi(2), values);
        Some(Influence { name: own.row.name(), oddity, pull })
    }
}
