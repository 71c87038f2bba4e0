//! What the shape of an equation's regressors says about trusting any fit of it.

use std::ops::Range;

use eqla_moments::rows::{ScrutinisedTerm, Scrutiny};
use eqla_moments::{Cell, Influence, Projected, Yardstick};

use crate::design::Design;
use crate::influence::Candidates;
use crate::span::dot;
use crate::system::System;

/// One equation's regressors, as OLS sees them.
#[derive(Clone, Debug, Default)]
pub struct Geometry {
    /// The position among the variables of the regressor with the highest variance inflation, and that.
    pub inflation: Option<(usize, f64)>,
    /// The first regressor that others span and that is far from zero, so that it may have lost its digits.
    pub lost: Option<usize>,
    /// The row that decides the fit, if one has been found.
    pub influential: Option<Box<Influence>>,
}

/// An orthonormal basis of an equation's columns.
///
/// A vector is a scaled column, then its value in each candidate, then its weight on each regressor.
/// Orthogonalising by the first part alone carries the other two along.
struct Basis<'a> {
    design: &'a Design,
    candidates: &'a Candidates<'a>,
    regressors: &'a [usize],
    /// The units, and then the vector that was last reduced.
    vectors: Vec<f64>,
    units: usize,
}

impl Basis<'_> {
    fn first_weight(&self) -> usize {
        self.design.dimension() + self.candidates.len()
    }

    fn length(&self) -> usize {
        self.first_weight() + self.regressors.len()
    }

    /// What is left of a column outside the basis, and the length of that.
    fn reduce(&mut self, column: usize) -> (&[f64], f64) {
        let (design, dimension, length) = (self.design, self.design.dimension(), self.length());
        self.vectors.truncate(self.units * length);
        self.vectors.extend(design.scaled(column));
        self.candidates.append(column, &mut self.vectors);
        self.vectors
            .extend(self.regressors.iter().map(|&at| f64::from(design.column_of(at) == column)));

        let (units, rest) = self.vectors.split_at_mut(self.units * length);
        for unit in units.chunks_exact(length) {
            let along = dot(&unit[..dimension], &rest[..dimension]);
            rest.iter_mut().zip(unit).for_each(|(own, unit)| *own -= along * unit);
        }
        (rest, dot(&rest[..dimension], &rest[..dimension]).sqrt())
    }

    /// Makes a unit of what was last left, which had this `size`.
    fn take_rest(&mut self, size: f64) {
        let (start, inverse) = (self.units * self.length(), 1.0 / size);
        self.vectors[start..].iter_mut().for_each(|value| *value *= inverse);
        self.units += 1;
    }

    /// The sums of the squares of some `units`, in each of some `places` of a vector.
    fn squares(&self, units: Range<usize>, places: Range<usize>) -> Vec<f64> {
        let mut sums = vec![0.0; places.len()];
        for unit in units.map(|at| &self.vectors[at * self.length()..][places.clone()]) {
            sums.iter_mut().zip(unit).for_each(|(sum, value)| *sum += value * value);
        }
        sums
    }

    /// The weights that each unit has on the regressors, in their own scales.
    fn directions(&self) -> Vec<Vec<f64>> {
        let units = self.vectors.chunks_exact(self.length()).take(self.units);
        units.map(|unit| self.unscaled(&unit[self.first_weight()..])).collect()
    }

    /// Turns weights on the scaled regressors into weights on their values.
    fn unscaled(&self, weights: &[f64]) -> Vec<f64> {
        let scales = self.regressors.iter().map(|&at| self.design.scale(self.design.column_of(at)));
        weights.iter().zip(scales).map(|(weight, scale)| weight / scale).collect()
    }

    /// The terms of the equation whose `outcome` was last reduced. The regressors have these `variances`.
    fn terms(&self, outcome: usize, variances: &[f64]) -> Vec<ScrutinisedTerm> {
        let design = self.design;
        let term = |variable: usize, in_residual: f64, reach: f64| {
            let spread = design.mean_and_spread(design.column_of(variable)).1;
            ScrutinisedTerm { variable, spread, in_residual, reach }
        };
        let rest = &self.vectors[self.units * self.length()..];
        let in_residual = self.unscaled(&rest[self.first_weight()..]);
        let reaches = self.unscaled(&Vec::from_iter(variances.iter().map(|own| own.sqrt())));
        let regressors = self.regressors.iter().enumerate();
        let regressors = regressors.map(|(at, &own)| term(own, in_residual[at], reaches[at]));
        regressors
            .chain([term(outcome, design.scale(design.column_of(outcome)).recip(), 0.0)])
            .collect()
    }
}

/// Examines the equation at a `position`, in the group that has these `cells`, which are all if it `is_pooled`.
/// Where the extreme rows cannot tell whether a row decides the fit, it also gives what to ask of all the rows.
pub fn examine(
    system: &System,
    position: usize,
    design: &Design,
    cells: &[&Cell],
    is_pooled: bool,
) -> (Geometry, Option<Scrutiny>) {
    let equation = &system.equations[position];
    let regressors = &equation.regressors[..];
    let variables = [regressors, &[equation.dependent]].concat();
    let candidates = &Candidates::new((system, design), &variables, cells, is_pooled);
    let columns = design.columns(equation.intercept, regressors.iter().copied());
    let mut basis = Basis { design, candidates, regressors, vectors: Vec::new(), units: 0 };
    basis.vectors.reserve((columns.len() + 1) * basis.length());

    let (mut found, mut dummies) = (Geometry::default(), 0);
    for column in columns {
        let (size, floor) = (basis.reduce(column).1, design.floor(column));
        if size > floor && !(design.spanned.contains(&column) && size < 1e3 * floor) {
            basis.take_rest(size);
            dummies = if design.is_dummy(column) { basis.units } else { dummies };
        } else if design.is_far_from_zero(column)
            && design.scaled(column).iter().any(|own| own.abs() > floor)
        {
            found.lost.get_or_insert(column - design.column_of(0));
        }
    }
    let (units, of_candidates) = (basis.units, design.dimension()..basis.first_weight());
    let variances = basis.squares(0..units, of_candidates.end..basis.length());
    let inflations = regressors.iter().zip(&variances).map(|(&variable, variance)| {
        let about_centre =
            &design.scaled(design.column_of(variable))[usize::from(equation.intercept)..];
        (variable, variance * dot(about_centre, about_centre))
    });
    found.inflation = inflations.max_by(|a, b| a.1.total_cmp(&b.1));

    let df = design.free_rows().saturating_sub(units as u64);
    if of_candidates.is_empty() || units == dummies || df < 2 {
        return (found, None);
    }
    let outcome = design.column_of(equation.dependent);
    let size = basis.reduce(outcome).1;
    let yardstick = Yardstick {
        rows: design.n,
        coefficients: (units - dummies) as u64,
        variance: match size > design.floor(outcome) {
            true => size * size / df as f64,
            false => f64::INFINITY,
        },
    };
    if design.needs_scrutiny {
        let (terms, directions) = (basis.terms(equation.dependent, &variances), basis.directions());
        let scrutiny = Scrutiny { equation: position, terms, directions, yardstick };
        return (found, (!candidates.rule_out(&scrutiny)).then_some(scrutiny));
    }
    let [effect_leverages, leverages] =
        [0..dummies, dummies..units].map(|units| basis.squares(units, of_candidates.clone()));
    let residuals = &basis.vectors[units * basis.length()..][of_candidates];
    let projected = |at: usize| Projected {
        effect_leverage: effect_leverages[at],
        leverage: leverages[at],
        residual: residuals[at],
    };
    found.influential = candidates.judge(yardstick, projected, &variables).map(Box::new);
    (found, None)
}

/// The position of an equation whose outcome the system's other variables give exactly, though its own
/// regressors do not.
pub fn tied_outcome(system: &System, design: &Design) -> Option<usize> {
    let equations = &system.equations;
    (equations.len() > 1 && design.free_rows() > 2 * design.width() as u64).then_some(())?;
    equations.iter().position(|equation| {
        let is_spanned_by = |others: Vec<usize>| {
            let columns = design
                .columns(system.absorb.is_none(), others.into_iter().chain([equation.dependent]));
            design.basis(&columns).1.contains(&design.column_of(equation.dependent))
        };
        is_spanned_by((0..system.variables.len()).filter(|&at| at != equation.dependent).collect())
            && !is_spanned_by(equation.regressors.clone())
    })
}
