//! Turns a group's moments into a few artificial rows with the same cross-products.
//!
//! Row 0 carries the means and the others a Cholesky factor of the co-moments. Any least squares
//! problem has the same solution on these rows as on the data, so the estimators can be the
//! textbook ones, solved by QR, at a cost that does not depend on the number of rows.
//!
//! Cross-products square the condition number. Where that leaves too few digits, the rows are made
//! from precise moments instead, and are then as good as a QR factor of the data.

use eqla_moments::rows::Level;
use eqla_moments::{Cell, CellTable, Description, Group, Real};
use faer::{Col, ColRef, Mat};
use qd::Quad;

use crate::absorb::Absorption;
use crate::dummies::Dummies;
use crate::options::FitOptions;
use crate::outcome::{FitStatus, Outcome};
use crate::products::Products;
use crate::sizes::Size;
use crate::span::{Span, dot};
use crate::system::{INTERCEPT, System};
use crate::{digits, factor};

/// Fits whose likely error is over this are made from precise moments.
pub const TOLERATED_ERROR: f64 = 1e-10;

/// What a design's rows were made from.
#[derive(Clone, Debug, PartialEq)]
pub enum Precision {
    /// Ordinary moments, which are enough.
    Ordinary,
    /// Ordinary moments, for want of precise ones. With the fits' likely relative error.
    Lacking(f64),
    /// Precise moments. With the column that each row after the first was made for.
    Refined(Vec<usize>),
}

/// A few artificial rows that have the cross-products of a group's real ones.
///
/// Columns are the intercept, then the dummies, then the system's variables.
#[derive(Clone)]
pub struct Design {
    /// The group's real rows.
    pub n: u64,
    /// What makes their weights add up to that.
    pub weight_scale: f64,
    /// Whether one observation can weigh more than another.
    pub(crate) has_unequal_rows: bool,
    /// Whether a row that decides a fit need not be an extreme one.
    pub(crate) needs_scrutiny: bool,
    /// The number of dummy columns.
    pub dummies: usize,
    /// The levels of the first effect, if all have dummies, as equations with no intercept need.
    pub complete_levels: usize,
    /// The parameters that absorbed effects take up, and those that clustered errors count.
    pub absorbed: u64,
    /// The absorbed parameters that clustered errors count.
    pub absorbed_across_clusters: u64,
    /// The dummies that are one in each of the group's cells that has rows.
    pub dummies_of_cell: Vec<Vec<usize>>,
    /// The absorbed levels of each of those cells. Empty if nothing is absorbed.
    pub levels_of_cell: Vec<Vec<Level>>,
    /// What was taken from the variables: one for all cells, or one for each. If it is refined,
    /// each goes on with what its values lost to rounding.
    centres: Vec<Vec<f64>>,
    /// Each variable's mean and standard deviation, before any effects are absorbed. `None` for
    /// stored moments that lack them.
    pub described: Option<Vec<(f64, f64)>>,
    /// What the rows were made from.
    pub precision: Precision,
    /// The variables' columns that earlier ones span, in some equation or among the instruments.
    pub spanned: Vec<usize>,
    names: Vec<String>,
    /// Each column is divided by its scale.
    rows: Mat<f64>,
    sizes: Vec<Size>,
}

impl Design {
    /// The design of one group.
    ///
    /// `known_error` is a likely error that was found in a fit, where the moments alone show none.
    pub fn new(
        system: &System,
        options: &FitOptions,
        table: &CellTable,
        group: &Group<'_>,
        known_error: f64,
    ) -> Outcome<Self> {
        let cells: Vec<&Cell> = group.filled().map(|(_, cell)| cell).collect();
        if cells.is_empty() {
            return Err(FitStatus::TooFewRows.because(match group.singletons() {
                0 => "no row has all the model's variables",
                _ => "every row is alone in a level of an absorbed effect",
            }));
        }
        let dummies = Dummies::new(system, table, &cells)?;
        let mut names = vec![INTERCEPT.to_string()];
        names.extend(dummies.names.iter().chain(system.variables.iter().map(|v| &v.name)).cloned());
        let absorption = system.absorb.as_ref().map(|absorb| Absorption::new(absorb, table, group));
        let (absorbed, absorbed_across_clusters) =
            (absorption.as_ref().zip(system.absorb.as_ref()))
                .map_or((0, 0), |(absorption, absorb)| absorption.ranks(absorb, table, group));

        let moments: Vec<_> = cells.iter().map(|cell| &cell.moments).collect();
        let products = Products::new(system, &moments, &dummies, absorption.as_ref())?;
        let undemeaned = before_demeaning(system, &cells);
        let (before, mut sizes) = sizes_of(system, &products, &undemeaned);
        if let Some(at) = before.iter().position(|(_, squares)| !squares.is_finite()) {
            let reason = format!("the squares of {} are too large; rescale it", names[at + 1]);
            return Err(FitStatus::Overflow.because(reason));
        }
        let (n, weight_scale) = (products.n, products.weight_scale);
        let digits = digits::judge(system, options, &products, &sizes, n.saturating_sub(absorbed));
        let error = digits.error.max(known_error);

        let precise: Option<Vec<_>> = cells.iter().map(|cell| cell.precise.as_ref()).collect();
        let (rows, centres, precision) = match precise.filter(|_| error > TOLERATED_ERROR) {
            None => {
                let is_enough = error <= TOLERATED_ERROR;
                let precision =
                    if is_enough { Precision::Ordinary } else { Precision::Lacking(error) };
                (factor::ordinary(&products, &sizes), products.centres, precision)
            }
            Some(moments) => {
                let products = Products::new(system, &moments, &dummies, absorption.as_ref())?;
                sizes = sizes_of(system, &products, &undemeaned).1;
                let outcomes = system.equations.iter().map(|eq| products.dummies + eq.dependent);
                let factor = factor::Precise::new(&products, &sizes, &Vec::from_iter(outcomes));
                let centres = match products.dummies {
                    0 => products.centres.clone(),
                    _ => factor.fitted_by_dummies(&products, &sizes, &dummies.of_cell),
                };
                let in_two_parts = |centre: &Vec<Quad>| {
                    centre
                        .iter()
                        .map(|value| value.0)
                        .chain(centre.iter().map(|value| value.1))
                        .collect()
                };
                let centres = centres.iter().map(in_two_parts).collect();
                let pivots = factor.pivots.iter().map(|at| at + 1).collect();
                (factor.rows(&products, &sizes), centres, Precision::Refined(pivots))
            }
        };
        let root_n = (n as f64).sqrt();
        sizes.insert(0, Size::derived(root_n, root_n, root_n));
        let variables = before[dummies.names.len()..].iter();
        let described =
            variables.map(|(mean, squares)| (*mean, (squares / (n as f64 - 1.0)).sqrt()));
        Ok(Self {
            n,
            weight_scale,
            has_unequal_rows: options.has_unequal_rows(),
            needs_scrutiny: options.needs_scrutiny(system),
            dummies: dummies.names.len(),
            complete_levels: dummies.complete_levels,
            absorbed,
            absorbed_across_clusters,
            dummies_of_cell: dummies.of_cell,
            levels_of_cell: absorption
                .map(|own| own.levels_of_cell(weight_scale))
                .unwrap_or_default(),
            described: undemeaned.iter().all(|of| of.count() == n).then(|| described.collect()),
            centres,
            precision,
            spanned: (1 + dummies.names.len()..)
                .zip(digits.spanned)
                .filter_map(|(at, is)| is.then_some(at))
                .collect(),
            names,
            rows,
            sizes,
        })
    }

    /// The rows less the absorbed parameters: what stands for n in divisors and tests.
    pub fn free_rows(&self) -> u64 {
        self.n.saturating_sub(self.absorbed)
    }

    /// What was taken from the variables in one of the group's cells.
    pub fn centre(&self, cell: usize) -> &[f64] {
        self.centres.get(cell).unwrap_or(&self.centres[0])
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.rows.ncols()
    }

    /// The number of artificial rows.
    pub fn dimension(&self) -> usize {
        self.rows.nrows()
    }

    /// The column of one of the system's variables.
    pub fn column_of(&self, variable: usize) -> usize {
        1 + self.dummies + variable
    }

    /// The columns of an equation or an instrument set, in the order that rank is tested.
    pub fn columns(&self, intercept: bool, variables: impl Iterator<Item = usize>) -> Vec<usize> {
        let first_dummy = 1 + usize::from(intercept && self.complete_levels > 0);
        let fixed = intercept.then_some(0).into_iter().chain(first_dummy..=self.dummies);
        fixed.chain(variables.map(|at| self.column_of(at))).collect()
    }

    /// Whether a column is a level of an effect.
    pub fn is_dummy(&self, column: usize) -> bool {
        (1..=self.dummies).contains(&column)
    }

    /// Whether a column is a variable, and not the intercept or a dummy.
    pub fn is_variable(&self, column: usize) -> bool {
        column > self.dummies
    }

    /// A column's name, which is its term's.
    pub fn name(&self, column: usize) -> &str {
        &self.names[column]
    }

    /// A column, divided by its scale.
    pub fn scaled(&self, column: usize) -> &[f64] {
        self.rows.col_as_slice(column)
    }

    /// A column in its own units.
    pub fn unscaled(&self, column: usize) -> Col<f64> {
        self.scale(column) * self.rows.col(column)
    }

    /// Adds a variable that is a combination of others, whose values had the length `from`.
    pub fn push(&mut self, name: String, values: ColRef<'_, f64>, scale: f64, from: f64) {
        self.rows.push_col((values / scale).as_ref());
        self.names.push(name);
        self.sizes.push(Size::derived(scale, values.get(1..).norm_l2(), from));
    }

    /// What a column was divided by.
    pub fn scale(&self, column: usize) -> f64 {
        self.sizes[column].scale
    }

    /// The length of a scaled column's values, before any mean or effect is removed.
    pub fn length(&self, column: usize) -> f64 {
        self.sizes[column].length
    }

    /// A column's mean and standard deviation, after any effects are absorbed.
    pub(crate) fn mean_and_spread(&self, column: usize) -> (f64, f64) {
        let (scaled, unit) = (self.scaled(column), self.scale(column) / (self.n as f64).sqrt());
        (scaled[0] * unit, dot(&scaled[1..], &scaled[1..]).sqrt() * unit)
    }

    /// Whether a column is a variable so many spreads from zero that it is nearly collinear with its own
    /// powers and products.
    pub fn is_far_from_zero(&self, column: usize) -> bool {
        let described =
            column.checked_sub(self.column_of(0)).and_then(|at| self.described.as_ref()?.get(at));
        described.is_some_and(|(mean, spread)| (10.0 * spread..1e12 * spread).contains(&mean.abs()))
    }

    /// Some scaled columns, side by side.
    pub fn select(&self, columns: &[usize]) -> Mat<f64> {
        Mat::from_fn(self.dimension(), columns.len(), |i, j| self.rows[(i, columns[j])])
    }

    /// The length below which what is left of a scaled column counts as nothing.
    pub fn floor(&self, column: usize) -> f64 {
        self.sizes[column].floor
    }

    /// The rank test: adds `values`, which stand for `column`, unless `span` holds them already.
    pub fn extend_as(&self, span: &mut Span, column: usize, values: &[f64]) -> bool {
        match self.is_variable(column) {
            true => span.extend_inexact(values, self.floor(column)),
            false => span.extend(values, self.floor(column)),
        }
    }

    /// Adds a column to `span` unless that holds it already, and says whether it did.
    pub fn extend(&self, span: &mut Span, column: usize) -> bool {
        self.extend_as(span, column, self.scaled(column))
    }

    /// An orthonormal basis of some columns, and those of them that earlier ones span.
    pub fn basis(&self, columns: &[usize]) -> (Mat<f64>, Vec<usize>) {
        let mut span = Span::new(self.dimension());
        let spanned = columns.iter().copied().filter(|&at| !self.extend(&mut span, at)).collect();
        (span.into_columns(), spanned)
    }
}

/// Each variable's values before their firms' means were removed. None if they were not.
fn before_demeaning(system: &System, cells: &[&Cell]) -> Vec<Description> {
    let is_demeaned =
        cells[0].absorbed.is_some() || system.absorb.as_ref().is_some_and(|absorb| absorb.firm);
    let describe = |column: usize| {
        let mut all = Description::default();
        cells.iter().filter_map(|cell| cell.undemeaned.get(column)).for_each(|of| all.merge(of));
        all
    };
    system.variables.iter().filter(|_| is_demeaned).map(|v| describe(v.column)).collect()
}

/// Each column's mean and centred squares before any effect was removed, and its size.
fn sizes_of<T: Real>(
    system: &System,
    products: &Products<T>,
    undemeaned: &[Description],
) -> (Vec<(f64, f64)>, Vec<Size>) {
    let mut before = products.summed.clone();
    for (own, described) in before.iter_mut().zip(undemeaned) {
        if let Some((mean, std_dev)) = described.mean().zip(described.std_dev()) {
            *own = (mean, std_dev.powi(2) * (products.n as f64 - 1.0));
        }
    }
    let is_outcome =
        |at: usize| system.equations.iter().any(|eq| products.dummies + eq.dependent == at);
    let sizes =
        before.iter().enumerate().map(|(at, &of)| Size::new(products, at, of, is_outcome(at)));
    let sizes = sizes.collect();
    (before, sizes)
}
