//! Translates between the design's artificial rows, in which estimators think, and the real ones.

use std::rc::Rc;

use eqla_moments::rows::{
    Block, Gram, GroupAnswers, GroupRequest, HigherMoments, Orthonormalising, Output, SweepRequest,
};
use faer::linalg::solvers::{Qr, SolveLstsq};
use faer::{ColRef, Mat, MatRef};

use crate::design::{Design, Precision};
use crate::linalg::{RANK_FLOOR, spanning_columns};
use crate::span::Span;

/// Weights that differ by less than this share of the largest are the same but for rounding.
const SAME_FORM: f64 = 1e-11;

fn position_or_push<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The one, the dummies and some centred variables, enough to express any vector in their span.
pub struct Basis {
    /// Design columns that are linearly independent.
    columns: Vec<usize>,
    qr: Qr<f64>,
    scales: Vec<f64>,
    dummies: usize,
}

/// The place of a row of [`Basis::coordinates`].
#[derive(Clone, Copy)]
pub enum Place {
    /// A position in [`Basis::features`].
    Feature(usize),
    /// A position among the design's dummies.
    Dummy(usize),
}

/// A column as the real rows give it: over the artificial rows, and what it was divided by.
fn feature(design: &Design, column: usize) -> (Vec<f64>, f64) {
    let mut values = design.scaled(column).to_vec();
    match &design.precision {
        _ if !design.is_variable(column) => {}
        Precision::Refined(pivots) => {
            let rows = [0].iter().chain(pivots);
            return (rows.map(|&pivot| f64::from(u8::from(pivot == column))).collect(), 1.0);
        }
        _ => values[0] = 0.0,
    }
    (values, design.scale(column))
}

fn orthonormalising(design: &Design) -> Vec<Orthonormalising> {
    let Precision::Refined(pivots) = &design.precision else { return Vec::new() };
    let first = 1 + pivots.partition_point(|&column| !design.is_variable(column));
    let step = |(row, &column): (usize, &usize)| {
        let values = design.unscaled(column);
        let parts = (first..row).map(|earlier| values[earlier]).collect();
        Orthonormalising { feature: column - design.dummies, parts, length: values[row] }
    };
    (1..).zip(pivots).skip(first - 1).map(step).collect()
}

impl Basis {
    fn new(design: &Design, wanted: &[usize]) -> Self {
        let mut span = Span::new(design.dimension());
        let mut columns = Vec::from_iter(0..=design.dummies);
        columns.retain(|&column| span.extend(design.scaled(column), RANK_FLOOR));

        let variables = Vec::from_iter(wanted.iter().copied().filter(|&at| design.is_variable(at)));
        if let Precision::Refined(pivots) = &design.precision {
            let is_used = |row: usize| variables.iter().any(|&at| design.scaled(at)[row] != 0.0);
            let used =
                (1..).zip(pivots).filter(|&(row, &at)| design.is_variable(at) && is_used(row));
            columns.extend(used.map(|(_, &column)| column));
        } else {
            let left = variables.iter().map(|&at| span.outside(design.scaled(at))).collect();
            columns.extend(spanning_columns(left).into_iter().map(|at| variables[at]));
        }
        let (values, scales): (Vec<_>, _) = columns.iter().map(|&at| feature(design, at)).unzip();
        Self {
            qr: Mat::from_fn(design.dimension(), columns.len(), |i, j| values[j][i]).qr(),
            dummies: design.dummies,
            scales,
            columns,
        }
    }

    /// The features that it uses, as a request numbers them.
    pub fn features(&self) -> Vec<usize> {
        let others = self.columns.iter().filter(|&&column| column == 0 || column > self.dummies);
        others.map(|column| column.saturating_sub(self.dummies)).collect()
    }

    /// The place of each of its columns.
    pub fn places(&self) -> Vec<Place> {
        let mut features = 0..;
        let place = |&column: &usize| match column {
            1.. if column <= self.dummies => Place::Dummy(column - 1),
            _ => Place::Feature(features.next().unwrap_or_default()),
        };
        self.columns.iter().map(place).collect()
    }

    /// The weights on a real row's features and dummies that give each of `vectors`.
    pub fn coordinates(&self, vectors: MatRef<'_, f64>) -> Mat<f64> {
        let solved = self.qr.solve_lstsq(vectors);
        Mat::from_fn(solved.nrows(), solved.ncols(), |i, j| solved[(i, j)] / self.scales[i])
    }
}

/// What one group's fits ask of the real rows, and the answers once those are read.
pub struct CovarianceRequests<'a> {
    design: &'a Design,
    answers: Option<&'a GroupAnswers>,
    /// What has been asked so far.
    pub request: GroupRequest,
    /// The least number of clusters of any key, once known. `None` for robust errors.
    pub clusters: Option<u64>,
    bases: Vec<(Vec<usize>, Rc<Basis>)>,
}

/// The covariance of some residuals' scores.
#[derive(Clone)]
pub struct Scores<'a> {
    gram: &'a Gram,
    bases: Vec<Rc<Basis>>,
    factors: Vec<f64>,
}

impl<'a> CovarianceRequests<'a> {
    /// The requests of one group's fits.
    ///
    /// `answered` is the group's earlier request, with what the rows said to it.
    pub fn new(
        design: &'a Design,
        sweep: &SweepRequest,
        answered: Option<(&GroupRequest, &'a GroupAnswers)>,
    ) -> Self {
        let answers = answered.map(|(_, answers)| answers);
        let clusters = answers.and_then(|answers| {
            let counted = sweep.clusterings.iter().zip(&answers.clusters);
            let keys = counted.filter(|(c, _)| c.scope.counts_clusters() && !c.is_intersection);
            keys.map(|(_, count)| *count).min()
        });
        let earlier = answered.map(|(request, _)| request.clone()).unwrap_or_default();
        let request = GroupRequest {
            rows: design.n,
            weight_scale: design.weight_scale,
            features: design.width() - design.dummies,
            dummies: design.dummies,
            orthonormalising: orthonormalising(design),
            outputs: Vec::new(),
            ..earlier
        };
        Self { design, answers, request, clusters, bases: Vec::new() }
    }

    /// A basis for the span of some design columns.
    pub fn basis(&mut self, columns: &[usize]) -> Rc<Basis> {
        // Columns past the design's own are combinations of those.
        if columns.iter().any(|&column| column >= self.design.width()) {
            return self.basis(&Vec::from_iter(0..self.design.width()));
        }
        if let Some((_, known)) = self.bases.iter().find(|(known, _)| known == columns) {
            return known.clone();
        }
        let basis = Rc::new(Basis::new(self.design, columns));
        self.bases.push((columns.to_vec(), basis.clone()));
        basis
    }

    fn weights(&mut self, vector: ColRef<'_, f64>) -> Vec<f64> {
        let basis = self.basis(&Vec::from_iter(0..self.design.width()));
        let (features, weights) = (basis.features(), basis.coordinates(vector.as_mat()));
        let first_dummy = self.design.width() - self.design.dummies;
        let mut form = vec![0.0; self.design.width()];
        for (at, place) in basis.places().into_iter().enumerate() {
            match place {
                Place::Feature(feature) => form[features[feature]] = weights[(at, 0)],
                Place::Dummy(dummy) => form[first_dummy + dummy] = weights[(at, 0)],
            }
        }
        form
    }

    /// The position of the form that gives `vector` on the real rows.
    pub fn form(&mut self, vector: ColRef<'_, f64>) -> usize {
        let form = self.weights(vector);
        position_or_push(&mut self.request.forms, form)
    }

    /// A form, and the factor by which it gives `vector`. Many fits and tests have the same
    /// residuals but for scale and rounding, and the rows need summing only once for them.
    fn multiple_of_form(&mut self, vector: ColRef<'_, f64>) -> (usize, f64) {
        let (form, design) = (self.weights(vector), self.design);
        let variables = design.dummies + 1..design.width();
        let scales: Vec<f64> = [0]
            .into_iter()
            .chain(variables)
            .chain(1..=design.dummies)
            .map(|column| feature(design, column).1)
            .collect();
        let size = |at: usize| (form[at] * scales[at]).abs();
        let largest =
            (0..form.len()).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or_default();
        let multiple = self.request.forms.iter().enumerate().find_map(|(at, known)| {
            // A form of zeros is a multiple of any other, even of one that was asked for after it.
            if *known == form {
                return Some((at, 1.0));
            }
            let factor = form[largest] / known[largest];
            let is_close = |at: usize| {
                ((form[at] - factor * known[at]) * scales[at]).abs() <= SAME_FORM * size(largest)
            };
            (0..form.len()).all(is_close).then_some((at, factor))
        });
        multiple.unwrap_or_else(|| (position_or_push(&mut self.request.forms, form), 1.0))
    }

    /// Asks for the scores of each residual with its design columns. `None` until the rows are read.
    pub fn scores(&mut self, blocks: &[(ColRef<'_, f64>, &[usize])]) -> Option<Scores<'a>> {
        let bases: Vec<Rc<Basis>> = blocks.iter().map(|(_, columns)| self.basis(columns)).collect();
        let (forms, factors): (Vec<usize>, Vec<f64>) =
            blocks.iter().map(|(e, _)| self.multiple_of_form(*e)).unzip();
        let probe = forms
            .into_iter()
            .zip(&bases)
            .map(|(form, basis)| Block { form, features: basis.features() });
        let at = position_or_push(&mut self.request.probes, probe.collect());
        let gram = self.answers?.probes.get(at).expect("the second analysis asks nothing new");
        Some(Scores { gram, bases, factors })
    }

    /// Asks for higher moments, and gives them once the rows are read.
    pub fn higher_moments(&mut self, request: HigherMoments) -> Option<&'a Gram> {
        self.request.higher = Some(request);
        self.answers?.higher.as_ref()
    }

    /// Asks for one equation's residuals.
    ///
    /// `regressors` is an orthonormal basis, or empty for no leave-one-out residuals.
    pub fn write_residuals(
        &mut self,
        series: usize,
        dependent: usize,
        residual: ColRef<'_, f64>,
        regressors: MatRef<'_, f64>,
    ) {
        let output = Output {
            form: self.form(residual),
            leverage: regressors.col_iter().map(|direction| self.form(direction)).collect(),
            sums: [residual[0] * self.design.scale(0), residual.squared_norm_l2()],
            series,
            dependent,
        };
        self.request.outputs.push(output);
    }
}

impl Scores<'_> {
    /// The covariance of Σ Wᵦ′eᵦ over the listed blocks b. Each W lies in the span of its block's columns.
    pub fn covariance(&self, directions: &[(usize, MatRef<'_, f64>)]) -> Mat<f64> {
        let (mut positions, mut weights) = (Vec::new(), Vec::new());
        for &(block, vectors) in directions {
            let first: usize = self.bases[..block].iter().map(|basis| basis.features().len()).sum();
            let coordinates = self.factors[block] * self.bases[block].coordinates(vectors);
            for (at, place) in self.bases[block].places().into_iter().enumerate() {
                weights.push(coordinates.row(at).to_owned());
                positions.push(match place {
                    Place::Feature(feature) => first + feature,
                    Place::Dummy(dummy) => self.gram.shape.of_dummy(dummy, block),
                });
            }
        }
        let weights = Mat::from_fn(positions.len(), directions[0].1.ncols(), |i, j| weights[i][j]);
        let sums = Mat::from_fn(positions.len(), positions.len(), |i, j| {
            self.gram.get(positions[i], positions[j])
        });
        weights.transpose() * sums * &weights
    }
}
