//! Whether a group's ordinary cross-products leave its fits enough digits.
//!
//! Each set of columns that a fit takes together is walked in order. What is left of a column,
//! given those before it, is some combination v of the set. Its squares v′Cv carry an error of
//! about ε|v|², so v′Cv/|v|² says how many digits remain. The walk reads only the set's own
//! cross-products, and an outcome comes last, so no outcome bears on what is said of a term.

use crate::options::{FitOptions, Method};
use crate::products::Products;
use crate::sizes::Size;
use crate::span::dot;
use crate::system::{Role, System};

/// Under this share a term is spanned as far as cross-products can tell, and as the rank test
/// will find. Such terms are common, as with flows that add up, and cost no second pass.
pub(crate) const INDISTINCT: f64 = 1e-13;

/// The error of ordinary cross-products, beside the squares of their columns.
pub const ERROR: f64 = 1e-15;

/// What is left of an exactly spanned term has less than this in common with any variable.
const NOT_EXACT: f64 = 1e-10;

/// Columns that are solved together, as positions among the system's variables.
struct Set {
    terms: Vec<usize>,
    outcomes: Vec<usize>,
    has_constant: bool,
}

fn sets(system: &System, options: &FitOptions) -> Vec<Set> {
    let uses = |test: fn(Method) -> bool| options.estimators.iter().any(|e| test(e.method));
    let is_instrumented = uses(Method::is_instrumented) && system.has_endogenous_regressors();
    let has_effects = system.absorb.is_some() || !system.effects.is_empty();
    let instruments: Vec<usize> = system.variables_with(Role::Exogenous).collect();
    let mut sets = Vec::new();
    for equation in &system.equations {
        let (regressors, has_constant) = (&equation.regressors, equation.intercept || has_effects);
        let mut add =
            |terms| sets.push(Set { terms, outcomes: vec![equation.dependent], has_constant });
        add(regressors.clone());
        if uses(|method| method == Method::HausC) {
            add([regressors, system.powers.as_flattened()].concat());
        }
        if is_instrumented {
            let endogenous = regressors.iter().filter(|at| !instruments.contains(at));
            let terms = instruments.iter().chain(endogenous).copied().collect();
            sets.push(Set { terms, outcomes: Vec::new(), has_constant });
        }
    }
    if uses(Method::is_instrumented) || options.pagan_hall.is_some() {
        let outcomes =
            system.variables_with(Role::Endogenous).filter(|_| is_instrumented).collect();
        let has_constant = has_effects || system.equations.iter().any(|eq| eq.intercept);
        sets.push(Set { terms: instruments, outcomes, has_constant });
    }
    sets
}

/// The variables' scaled cross-products, less what the dummies explain.
struct Correlations<'a> {
    rows: Vec<Vec<f64>>,
    sizes: &'a [Size],
    /// Each variable's mean, as it was summed, in its own spreads.
    offsets: Vec<f64>,
    /// The rows that the constant, the dummies and absorbed effects leave.
    room: u64,
    /// Whether the fits go back to the rows, for errors or residuals.
    reads_rows: bool,
}

/// What a group's ordinary cross-products are good for.
pub(crate) struct Digits {
    /// The largest relative error that its fits may have.
    pub error: f64,
    /// For each variable, whether earlier ones span it in some set.
    pub spanned: Vec<bool>,
}

/// `free_rows` are the group's rows less the parameters of absorbed effects.
pub(crate) fn judge(
    system: &System,
    options: &FitOptions,
    products: &Products<f64>,
    sizes: &[Size],
    free_rows: u64,
) -> Digits {
    let mut correlations =
        Correlations::new(products, sizes, options.errors.is_robust() || options.residuals);
    let constant = u64::from(system.absorb.is_none());
    correlations.room = free_rows.saturating_sub(correlations.room + constant);
    let mut spanned = vec![false; system.variables.len()];
    let errors =
        sets(system, options).into_iter().map(|set| correlations.likely_error(&set, &mut spanned));
    Digits { error: errors.fold(0.0, f64::max), spanned }
}

impl<'a> Correlations<'a> {
    /// Leaves the dummies' rank in `room`.
    fn new(products: &Products<f64>, sizes: &'a [Size], reads_rows: bool) -> Self {
        let scaled = |a: usize, b: usize| match sizes[a].varies && sizes[b].varies {
            true => products.get(a, b) / sizes[a].scale / sizes[b].scale,
            false => 0.0,
        };
        // Rows of the Cholesky factor, as far as the dummies' columns go.
        let mut pivots: Vec<(usize, Vec<f64>)> = Vec::new();
        let along = |pivots: &[(usize, Vec<f64>)], column: usize| {
            let mut row = Vec::with_capacity(pivots.len() + 1);
            for (at, (dummy, own)) in pivots.iter().enumerate() {
                row.push((scaled(column, *dummy) - dot(&row, &own[..at])) / own[at]);
            }
            row
        };
        for dummy in 0..products.dummies {
            let mut row = along(&pivots, dummy);
            let left = scaled(dummy, dummy) - dot(&row, &row);
            if left > 1e-11 {
                row.push(left.sqrt());
                pivots.push((dummy, row));
            }
        }

        let (first, root_n) = (products.dummies, (products.n as f64).sqrt());
        let variables = first..sizes.len();
        let parts: Vec<Vec<f64>> = variables.clone().map(|at| along(&pivots, at)).collect();
        let row = |a: usize| {
            let left = |b: usize| scaled(a, b) - dot(&parts[a - first], &parts[b - first]);
            variables.clone().map(left).collect()
        };
        let offset = |at: usize| root_n * products.summed[at].0 / sizes[at].scale;
        Self {
            rows: variables.clone().map(row).collect(),
            offsets: variables.clone().map(offset).collect(),
            sizes: &sizes[first..],
            room: pivots.len() as u64,
            reads_rows,
        }
    }

    fn likely_error(&self, set: &Set, spanned: &mut [bool]) -> f64 {
        // For each term that is kept, the combination of unit length that is left of it.
        let (mut kept, mut directions) = (Vec::new(), Vec::<Vec<f64>>::new());
        let mut worst: f64 = 0.0;
        let terms = set.terms.iter().map(|&at| (at, true));
        for (variable, is_term) in terms.chain(set.outcomes.iter().map(|&at| (at, false))) {
            if !self.sizes[variable].varies {
                continue;
            }
            kept.push(variable);
            let with: Vec<f64> = kept.iter().map(|&other| self.rows[variable][other]).collect();
            let (mut weights, mut left) = (vec![0.0; kept.len()], self.rows[variable][variable]);
            weights[kept.len() - 1] = 1.0;
            for direction in &directions {
                let along = dot(direction, &with[..direction.len()]);
                weights.iter_mut().zip(direction).for_each(|(weight, d)| *weight -= along * d);
                left -= along * along;
            }
            let size = dot(&weights, &weights);
            let offsets = || weights.iter().zip(&kept).map(|(w, &at)| w * self.offsets[at]);

            let is_spanned =
                left <= INDISTINCT * size || left <= (self.sizes[variable].floor / 2.0).powi(2);
            if is_term && is_spanned {
                spanned[variable] = true;
                // If it is only nearly spanned, what is left of it goes with other variables. The
                // artificial rows lose that part, and so would residuals on the real ones.
                let with_rest = |row: &Vec<f64>| {
                    weights.iter().zip(&kept).map(|(w, &at)| w * row[at]).sum::<f64>()
                };
                let rest = self.rows.iter().map(|row| with_rest(row).abs()).fold(0.0, f64::max);
                if self.reads_rows && rest > NOT_EXACT * size.sqrt() {
                    worst = worst.max(rest / size.sqrt());
                }
                // Without a constant, a gap between the means is all that such a term has of its own.
                let gap = offsets().sum::<f64>().powi(2) / size;
                if !set.has_constant && gap > INDISTINCT {
                    worst = worst.max(ERROR / gap);
                }
            } else {
                // A mean is stored with the rounding of its own size, and that acts on the rows.
                let from_means = f64::EPSILON * offsets().map(f64::abs).sum::<f64>();
                let left = left.max(f64::MIN_POSITIVE);
                worst = worst.max(ERROR * size / left).max(from_means / left.sqrt());
            }

            if is_term && !is_spanned {
                directions.push(weights.iter().map(|weight| weight / left.sqrt()).collect());
            } else {
                kept.pop();
            }
            if kept.len() as u64 >= self.room + u64::from(!set.has_constant) {
                // The terms use up the rows, so there is no fit to be precise about. Yet with more
                // variables than rows, the rounding of one's mean passes into the others' fits.
                let offsets = set.terms.iter().map(|&at| self.offsets[at].abs());
                return f64::EPSILON * offsets.fold(0.0, f64::max);
            }
        }
        worst
    }
}
