//! Turns a group's moments into a few artificial rows with the same cross-products.
//!
//! Row 0 carries the means and the others a Cholesky factor of the co-moments. Any least squares
//! problem has the same solution on these rows as on the data, so the estimators can be the
//! textbook ones, solved by QR, at a cost that does not depend on the number of rows.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor as pivoted;
use faer::{Col, ColRef, Mat, MatRef, Par};

use crate::absorb::{Absorption, Partialled};
use crate::cells::compare_levels;
use crate::{Cell, CellTable, FitStatus, Group, INTERCEPT, Moments, Outcome, System};

/// A column with less than this share of its variance left, given the others, is taken to be an
/// exact combination of them. Rounding in the moments stays two orders below it.
const DEPENDENT_VARIANCE: f64 = 1e-11;

/// The length below which part of a scaled column is rounding. It lies between the error of the
/// factor and the shortest part that the factor keeps.
pub(crate) const RANK_FLOOR: f64 = 1e-7;

/// A spread this small beside the mean is rounding in the values themselves.
const CONSTANT_SPREAD: f64 = 1e-13;

/// The work of a fit grows with the cube of the number of dummies.
pub const MAX_DUMMIES: usize = 1000;
const MAX_DUMMIES_IN_ALL_EQUATIONS: usize = 3000;

/// Columns are the intercept, then the dummies, then the system's variables.
#[derive(Clone)]
pub(crate) struct Design {
    pub n: u64,
    pub dummies: usize,
    /// The parameters that absorbed effects take up, and those that clustered errors count.
    pub absorbed: u64,
    pub absorbed_across_clusters: u64,
    /// For each of the group's cells that has rows, the dummies that are one in it.
    pub dummies_of_cell: Vec<Vec<usize>>,
    /// What was taken from the variables: one for all cells, or with absorbed effects one for each.
    centres: Vec<Vec<f64>>,
    /// Each variable's mean and standard deviation, before any effects are absorbed.
    pub described: Vec<(f64, f64)>,
    names: Vec<String>,
    /// Each column is divided by its scale, so that no test or pivot depends on units.
    rows: Mat<f64>,
    scales: Vec<f64>,
}

impl Design {
    pub fn new(system: &System, table: &CellTable, group: &Group<'_>) -> Outcome<Self> {
        let cells: Vec<&Cell> = group.filled().map(|(_, cell)| cell).collect();
        let Some(first) = cells.first() else {
            return Err(FitStatus::TooFewRows.because(match group.singletons() {
                0 => "no row has all the model's variables",
                _ => "every row is alone in a level of an absorbed effect",
            }));
        };
        let mut total = Moments::empty(first.moments.width());
        cells.iter().for_each(|cell| total.merge(&cell.moments));

        let effect_keys: Vec<usize> =
            system.effects.iter().map(|key| table.key_position(key)).collect();
        let dummies = Dummies::new(system, &cells, &effect_keys)?;
        let (mut means, mut comoments) = centred_moments(system, &cells, &total, &dummies);
        let mut names = vec![INTERCEPT.to_string()];
        names.extend(dummies.names.iter().chain(system.variables.iter().map(|v| &v.name)).cloned());
        let mut variances: Vec<f64> =
            comoments.diagonal().column_vector().iter().copied().collect();
        if let Some(at) = variances.iter().position(|variance| !variance.is_finite()) {
            let reason = format!("the squares of {} are too large; rescale it", names[at + 1]);
            return Err(FitStatus::Overflow.because(reason));
        }
        for (variance, mean) in variances.iter_mut().zip(&means) {
            let varies =
                variance.sqrt() > CONSTANT_SPREAD * (total.count() as f64).sqrt() * mean.abs();
            *variance = if varies { *variance } else { 0.0 };
        }

        let (mut centres, mut ranks) = (vec![means[dummies.names.len()..].to_vec()], (0, 0));
        if let Some(absorb) = &system.absorb {
            let absorption = Absorption::new(absorb, table, group);
            ranks = absorption.ranks(system, table, group);
            Partialled { comoments, centres } = absorption.partial_out(system, group, &total)?;
            means.fill(0.0);
        }
        let (rows, scales) = factor(total.count(), &means, &variances, comoments.as_ref());
        Ok(Self {
            n: total.count(),
            dummies: dummies.names.len(),
            absorbed: ranks.0,
            absorbed_across_clusters: ranks.1,
            dummies_of_cell: dummies.of_cell,
            described: (system.variables.iter())
                .map(|v| {
                    (
                        total.mean(v.column),
                        (total.comoment(v.column, v.column) / (total.count() as f64 - 1.0)).sqrt(),
                    )
                })
                .collect(),
            centres,
            names,
            rows,
            scales,
        })
    }

    /// The rows less the absorbed parameters: what stands for n in divisors and tests.
    pub fn free_rows(&self) -> u64 {
        self.n.saturating_sub(self.absorbed)
    }

    pub fn centre(&self, cell: usize) -> &[f64] {
        self.centres.get(cell).unwrap_or(&self.centres[0])
    }

    pub fn width(&self) -> usize {
        self.rows.ncols()
    }

    pub fn dimension(&self) -> usize {
        self.rows.nrows()
    }

    pub fn column_of(&self, variable: usize) -> usize {
        1 + self.dummies + variable
    }

    /// The columns of an equation or an instrument set, in the order that rank is tested.
    pub fn columns(&self, intercept: bool, variables: impl Iterator<Item = usize>) -> Vec<usize> {
        let fixed = usize::from(!intercept)..=self.dummies;
        fixed.chain(variables.map(|at| self.column_of(at))).collect()
    }

    pub fn is_dummy(&self, column: usize) -> bool {
        (1..=self.dummies).contains(&column)
    }

    pub fn name(&self, column: usize) -> &str {
        &self.names[column]
    }

    pub fn scaled(&self, column: usize) -> &[f64] {
        self.rows.col_as_slice(column)
    }

    /// A column in its own units.
    pub fn unscaled(&self, column: usize) -> Col<f64> {
        self.scales[column] * self.rows.col(column)
    }

    /// Adds a variable that is a combination of the others.
    pub fn push(&mut self, name: String, values: ColRef<'_, f64>, scale: f64) {
        self.rows.push_col((values / scale).as_ref());
        self.names.push(name);
        self.scales.push(scale);
    }

    pub fn scale(&self, column: usize) -> f64 {
        self.scales[column]
    }

    pub fn select(&self, columns: &[usize]) -> Mat<f64> {
        Mat::from_fn(self.dimension(), columns.len(), |i, j| self.rows[(i, columns[j])])
    }

    /// The length below which what is left of a scaled column counts as nothing.
    pub fn floor(&self, column: usize) -> f64 {
        RANK_FLOOR.max(CONSTANT_SPREAD * self.rows[(0, column)].abs())
    }
}

struct Dummies {
    names: Vec<String>,
    /// For each cell, the dummies that are one in it.
    of_cell: Vec<Vec<usize>>,
}

impl Dummies {
    fn new(system: &System, cells: &[&Cell], effect_keys: &[usize]) -> Outcome<Self> {
        let mut names = Vec::new();
        let mut of_cell = vec![Vec::new(); cells.len()];
        for (effect, &key) in system.effects.iter().zip(effect_keys) {
            let level_of = |at: usize| cells[at].labels[key].as_deref().unwrap_or_default();
            let mut by_level: Vec<usize> = (0..cells.len()).collect();
            by_level.sort_by(|&a, &b| compare_levels(level_of(a), level_of(b)));
            for members in by_level.chunk_by(|&a, &b| level_of(a) == level_of(b)).skip(1) {
                members.iter().for_each(|&at| of_cell[at].push(names.len()));
                names.push(format!("{effect}={}", level_of(members[0])));
            }
        }
        let limit = MAX_DUMMIES.min(MAX_DUMMIES_IN_ALL_EQUATIONS / system.equations.len());
        if names.len() > limit {
            return Err(FitStatus::TooManyLevels.because(format!(
                "the effects need {} dummies and the limit is {limit}; list them under `absorb`",
                names.len()
            )));
        }
        Ok(Self { names, of_cell })
    }
}

/// Means and the lower triangle of co-moments, for the dummies and then the variables. A dummy
/// is constant within a cell, so its cross-products come from the cells' counts and means.
fn centred_moments(
    system: &System,
    cells: &[&Cell],
    total: &Moments,
    dummies: &Dummies,
) -> (Vec<f64>, Mat<f64>) {
    let first_variable = dummies.names.len();
    let size = first_variable + system.variables.len();
    let n = total.count() as f64;
    let mut comoments = Mat::<f64>::zeros(size, size);
    for (cell, active) in cells.iter().zip(&dummies.of_cell) {
        let count = cell.moments.count() as f64;
        for (position, &dummy) in active.iter().enumerate() {
            for &earlier in &active[..=position] {
                comoments[(dummy, earlier)] += count;
            }
            for (at, variable) in system.variables.iter().enumerate() {
                let gap = cell.moments.mean(variable.column) - total.mean(variable.column);
                comoments[(first_variable + at, dummy)] += count * gap;
            }
        }
    }
    let counts: Vec<f64> = (0..first_variable).map(|at| comoments[(at, at)]).collect();
    for i in 0..first_variable {
        for j in 0..=i {
            comoments[(i, j)] = (comoments[(i, j)] * n - counts[i] * counts[j]) / n;
        }
    }
    for (i, first) in system.variables.iter().enumerate() {
        for (j, second) in system.variables[..=i].iter().enumerate() {
            comoments[(first_variable + i, first_variable + j)] =
                total.comoment(first.column, second.column);
        }
    }
    let shares = counts.iter().map(|count| count / n);
    let means = system.variables.iter().map(|v| total.mean(v.column));
    (shares.chain(means).collect(), comoments)
}

/// The artificial rows, with the intercept put first, and each column's scale. `variances` are
/// from before any effects were absorbed, since rounding is in proportion to those.
fn factor(
    n: u64,
    means: &[f64],
    variances: &[f64],
    comoments: MatRef<'_, f64>,
) -> (Mat<f64>, Vec<f64>) {
    let root_n = (n as f64).sqrt();
    let spread = |at: usize| variances[at].sqrt();
    let level = |at: usize| root_n * means[at].abs();
    let varies = |&at: &usize| {
        variances[at] > 0.0 && comoments[(at, at)] > DEPENDENT_VARIANCE * variances[at]
    };
    let varying: Vec<usize> = (0..means.len()).filter(varies).collect();
    let mut scales = vec![root_n];
    scales.extend((0..means.len()).map(|at| match at {
        _ if varies(&at) => spread(at),
        _ if level(at) > 0.0 => level(at),
        _ => root_n,
    }));

    let size = varying.len();
    let mut lower = Mat::from_fn(size, size, |i, j| {
        let (a, b) = (varying[i.max(j)], varying[i.min(j)]);
        comoments[(a, b)] / spread(a) / spread(b)
    });
    let (mut order, mut inverse_order) = (vec![0usize; size], vec![0usize; size]);
    let scratch =
        pivoted::cholesky_in_place_scratch::<usize, f64>(size, Par::Seq, Default::default());
    let (info, _) = pivoted::cholesky_in_place(
        lower.as_mut(),
        &mut order,
        &mut inverse_order,
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )
    .expect("finite correlations have a positive diagonal");
    // faer stops only at pivots of rounding size, and pivots fall, so the tail is cut here.
    let rank =
        (0..info.rank).take_while(|&at| lower[(at, at)].powi(2) > DEPENDENT_VARIANCE).count();

    let mut rows = Mat::zeros(1 + rank, 1 + means.len());
    rows[(0, 0)] = 1.0;
    for (at, mean) in means.iter().enumerate() {
        rows[(0, 1 + at)] = root_n * mean / scales[1 + at];
    }
    for (position, &original) in order.iter().enumerate() {
        for step in 0..rank.min(position + 1) {
            rows[(1 + step, 1 + varying[original])] = lower[(position, step)];
        }
    }
    (rows, scales)
}
