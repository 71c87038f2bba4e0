//! What the shape of an equation's regressors says about trusting any fit of it.

use eqla_moments::{Cell, Extreme, RowName};

use crate::design::Design;
use crate::span::dot;
use crate::system::{Equation, System};

/// A row with this little of its own left alone decides a coefficient, and has no Cook's distance.
const LEAST_SLACK: f64 = 1e-9;
const MOST_LEVERAGE: f64 = 0.5;
/// With fewer rows than this for each coefficient, high leverage is usual.
const ROWS_PER_COEFFICIENT: u64 = 20;
const MOST_COOKS_DISTANCE: f64 = 1.0;

/// One equation's regressors, as OLS sees them.
#[derive(Clone, Debug, Default)]
pub struct Geometry {
    /// The position among the variables of the regressor with the highest variance inflation, and that.
    pub inflation: Option<(usize, f64)>,
    /// The first regressor that others span and that is far from zero, so that it may have lost its digits.
    pub lost: Option<usize>,
    /// The row that decides the fit, if one of the extreme ones does.
    pub influential: Option<Box<Influence>>,
}

/// A row that decides a fit.
#[derive(Clone, Debug)]
pub struct Influence {
    /// Its keys.
    pub name: RowName,
    /// The position of the variable in which it lies furthest out, and its value there.
    pub furthest: (usize, f64),
    /// Its leverage, beyond any that effects give it.
    pub leverage: f64,
    /// Cook's distance.
    pub cooks_distance: f64,
}

/// An extreme row, with its cell's position in the group.
type Candidate<'a> = (usize, Extreme<'a>);

fn candidates<'a>(
    system: &System,
    variables: &[usize],
    cells: &[&'a Cell],
    is_pooled: bool,
) -> Vec<Candidate<'a>> {
    let columns = Vec::from_iter(variables.iter().map(|&at| system.variables[at].column));
    // For each variable its least row and its greatest. The first name wins a tie.
    let mut ends =
        vec![[None::<Candidate<'a>>; 2]; columns.iter().max().map_or(0, |last| last + 1)];
    let mut is_wanted = vec![false; ends.len()];
    columns.iter().for_each(|&column| is_wanted[column] = true);
    for (at, cell) in cells.iter().enumerate() {
        for row in cell
            .extremes
            .of_family(columns[0], is_pooled)
            .filter(|row| is_wanted.get(row.column) == Some(&true))
        {
            let (end, sign) = (
                &mut ends[row.column][usize::from(row.is_greatest)],
                if row.is_greatest { -1.0 } else { 1.0 },
            );
            let is_before = |known: Extreme<'_>| {
                let [own, best] = [row, known].map(|row| sign * row.value(row.column));
                own < best || (own == best && row.name() < known.name())
            };
            if end.is_none_or(|(_, known)| is_before(known)) {
                *end = Some((at, row));
            }
        }
    }
    ends.into_iter().flatten().flatten().collect()
}

/// A group's candidates, and how their values are read as rows of its design.
struct Rows<'a> {
    system: &'a System,
    design: &'a Design,
    cells: usize,
    candidates: Vec<Candidate<'a>>,
}

impl Rows<'_> {
    fn absorbs_firms(&self) -> Option<bool> {
        self.system.absorb.as_ref().map(|absorb| absorb.firm)
    }

    fn value(&self, (cell, row): Candidate<'_>, column: usize) -> f64 {
        let Some(variable) = column.checked_sub(self.design.column_of(0)) else {
            return f64::from(
                column == 0 || self.design.dummies_of_cell[cell].contains(&(column - 1)),
            );
        };
        let effect = if self.absorbs_firms() == Some(false) {
            self.design.centre(cell)[variable]
        } else {
            0.0
        };
        row.value(self.system.variables[variable].column) - effect
    }

    /// How far off a value may be. Beside the firm's, what other effects take from a row is not known.
    fn doubt(&self, variable: usize) -> f64 {
        let effects = || (0..self.cells).map(|cell| self.design.centre(cell)[variable]);
        match self.absorbs_firms() {
            Some(true) => effects().fold(f64::MIN, f64::max) - effects().fold(f64::MAX, f64::min),
            _ => 0.0,
        }
    }

    /// A scaled column, then its value in each candidate, then its weight on each of `regressors`.
    /// Orthogonalising by the first part alone carries the other two along.
    fn extended(&self, column: usize, regressors: &[usize]) -> Vec<f64> {
        let values =
            self.candidates.iter().map(|&row| self.value(row, column) / self.design.scale(column));
        let weights = regressors.iter().map(|&at| f64::from(self.design.column_of(at) == column));
        self.design.scaled(column).iter().copied().chain(values).chain(weights).collect()
    }

    fn furthest(&self, row: Candidate<'_>, variables: &[usize]) -> (usize, f64) {
        let distance = |&&variable: &&usize| {
            let column = self.design.column_of(variable);
            let (scaled, value) =
                (self.design.scaled(column), self.value(row, column) / self.design.scale(column));
            (value - scaled[0] / (self.design.n as f64).sqrt()).abs()
                / dot(&scaled[1..], &scaled[1..]).sqrt().max(f64::MIN_POSITIVE)
        };
        let variable = *variables
            .iter()
            .max_by(|a, b| distance(a).total_cmp(&distance(b)))
            .expect("there is an outcome");
        (variable, self.value(row, self.design.column_of(variable)))
    }
}

/// Examines one equation in the group that has these `cells`, which are all if it `is_pooled`.
pub fn examine(
    system: &System,
    equation: &Equation,
    design: &Design,
    cells: &[&Cell],
    is_pooled: bool,
) -> Geometry {
    let (regressors, dimension) = (&equation.regressors[..], design.dimension());
    let variables = [regressors, &[equation.dependent]].concat();
    let rows = Rows {
        system,
        design,
        cells: cells.len(),
        candidates: candidates(system, &variables, cells, is_pooled),
    };
    let (mut found, mut units, mut dummies) = (Geometry::default(), Vec::<Vec<f64>>::new(), 0);
    let outside = |units: &[Vec<f64>], column: usize| {
        let mut rest = rows.extended(column, regressors);
        for unit in units {
            let along = dot(&unit[..dimension], &rest[..dimension]);
            rest.iter_mut().zip(unit).for_each(|(own, unit)| *own -= along * unit);
        }
        let length = dot(&rest[..dimension], &rest[..dimension]).sqrt();
        (rest, length)
    };
    for column in design.columns(equation.intercept, regressors.iter().copied()) {
        let (mut rest, length) = outside(&units, column);
        if length > design.floor(column)
            && !(design.spanned.contains(&column) && length < 1e3 * design.floor(column))
        {
            rest.iter_mut().for_each(|value| *value /= length);
            units.push(rest);
            dummies = if design.is_dummy(column) { units.len() } else { dummies };
        } else if design.is_far_from_zero(column)
            && design.scaled(column).iter().any(|own| own.abs() > design.floor(column))
        {
            found.lost.get_or_insert(column - design.column_of(0));
        }
    }
    let squares =
        |units: &[Vec<f64>], at: usize| units.iter().map(|unit| unit[at] * unit[at]).sum::<f64>();
    let first_weight = dimension + rows.candidates.len();
    let inflations = (first_weight..).zip(regressors).map(|(at, &variable)| {
        let about_centre =
            &design.scaled(design.column_of(variable))[usize::from(equation.intercept)..];
        (variable, squares(&units, at) * dot(about_centre, about_centre))
    });
    found.inflation = inflations.max_by(|a, b| a.1.total_cmp(&b.1));

    let (outcome, coefficients) =
        (design.column_of(equation.dependent), (units.len() - dummies) as u64);
    let (residuals, length) = outside(&units, outcome);
    let df = design.free_rows().saturating_sub(units.len() as u64);
    if rows.candidates.is_empty() || coefficients == 0 || df < 2 {
        return found;
    }
    // By the triangle inequality, what is left of a row's distance and residual is certain.
    let doubt = |variable: usize| rows.doubt(variable) / design.scale(design.column_of(variable));
    let (mut distance_doubt, mut residual_doubt) = (0.0, doubt(equation.dependent));
    for (at, &variable) in (first_weight..).zip(regressors) {
        distance_doubt += doubt(variable) * squares(&units, at).sqrt();
        residual_doubt += doubt(variable) * residuals[at].abs();
    }
    let variance =
        if length > design.floor(outcome) { length * length / df as f64 } else { f64::INFINITY };
    let judged = (dimension..).zip(&rows.candidates).filter_map(|(at, &row)| {
        let leverage = (squares(&units[dummies..], at).sqrt() - distance_doubt).max(0.0).powi(2);
        let (slack, residual) = (
            1.0 - leverage - squares(&units[..dummies], at),
            (residuals[at].abs() - residual_doubt).max(0.0),
        );
        let cooks_distance = match slack > LEAST_SLACK {
            true => (residual / slack).powi(2) * leverage / (coefficients as f64 * variance),
            false => 0.0,
        };
        let is_levered =
            leverage > MOST_LEVERAGE && design.n >= ROWS_PER_COEFFICIENT * coefficients;
        (is_levered || cooks_distance > MOST_COOKS_DISTANCE).then_some((
            row,
            leverage,
            cooks_distance,
        ))
    });
    found.influential = judged.max_by(|a, b| (a.1 + a.2).total_cmp(&(b.1 + b.2))).map(
        |(row, leverage, cooks_distance)| {
            let (name, furthest) = (row.1.name(), rows.furthest(row, &variables));
            Box::new(Influence { name, furthest, leverage: leverage.min(1.0), cooks_distance })
        },
    );
    found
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
