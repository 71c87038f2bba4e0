//! The estimators by their textbook formulas, on the rows themselves.
//!
//! Every estimate is a weighted sum of the outcomes' rows. The weights are found once, and each
//! kind of covariance follows from them and the residuals.

use super::algebra::*;
use super::sample::{Sample, Term};

/// One equation, without its omitted terms.
pub struct Equation {
    /// Its position in the model.
    pub number: usize,
    pub outcome: Column,
    pub terms: Vec<Term>,
}

/// Equations that are estimated together.
pub struct Problem<'a> {
    pub sample: &'a Sample<'a>,
    pub estimator: &'a str,
    pub equations: Vec<Equation>,
    pub instruments: Option<Qr>,
    /// A weight for each term of each equation, and then the constant.
    pub restrictions: Vec<Column>,
    /// The parameters of the absorbed effects, and those of them that clustered errors count.
    pub absorbed: (usize, usize),
}

/// Why there is no fit to compare with.
#[derive(Debug, PartialEq)]
pub enum Lack {
    Rows,
    /// The instruments move the regressors by less than a few of their allowances.
    Identification,
    /// A covariance that must be inverted is singular, or all but.
    Covariance,
}

pub struct Fit {
    pub estimates: Column,
    pub errors: Vec<f64>,
    pub plain_errors: Vec<f64>,
    pub ranks: Vec<usize>,
    pub residuals: Vec<Column>,
    /// What the product may give as a status instead, since the data are at the edge of it.
    pub borderline: Vec<Lack>,
}

/// A solution of the restrictions, and a basis of the directions that keep them.
fn null_space(mut rows: Vec<Column>, size: usize) -> (Column, Vec<Column>) {
    let mut pivots = Vec::new();
    for at in 0..rows.len() {
        let Some(pivot) = (0..size).rfind(|&term| rows[at][term].0.abs() > 1e-20) else { continue };
        let row: Column = rows[at].iter().map(|weight| *weight / rows[at][pivot]).collect();
        rows.iter_mut().for_each(|other| {
            let weight = -other[pivot];
            add_to(other, weight, &row)
        });
        rows[at] = row;
        pivots.push((at, pivot));
    }
    let mut origin = vec![Quad::ZERO; size];
    pivots.iter().for_each(|&(at, pivot)| origin[pivot] = rows[at][size]);
    let direction = |free: usize| {
        let mut direction = vec![Quad::ZERO; size];
        direction[free] = Quad::ONE;
        pivots.iter().for_each(|&(at, pivot)| direction[pivot] = -rows[at][free]);
        direction
    };
    let free = (0..size).filter(|term| pivots.iter().all(|(_, pivot)| pivot != term));
    (origin, free.map(direction).collect())
}

impl Problem<'_> {
    fn is(&self, method: &str) -> bool {
        self.estimator.trim_start_matches("restricted_") == method
    }

    fn reports_t(&self) -> bool {
        self.is("ols") || self.is("haus_c") || self.sample.model.small
    }

    fn terms(&self) -> impl Iterator<Item = (usize, &Term)> {
        self.equations
            .iter()
            .enumerate()
            .flat_map(|(at, eq)| eq.terms.iter().map(move |term| (at, term)))
    }

    /// Xβ, one equation above another.
    fn stacked(&self, beta: &[Quad]) -> Column {
        let n = self.sample.n();
        let mut all = vec![Quad::ZERO; n * self.equations.len()];
        self.terms()
            .zip(beta)
            .for_each(|((at, term), &b)| add_to(&mut all[at * n..], b, &term.values));
        all
    }

    fn projected(&self, stacked: &[Quad]) -> Column {
        let Some(instruments) = &self.instruments else { return stacked.to_vec() };
        stacked.chunks(self.sample.n()).flat_map(|part| instruments.inside(part)).collect()
    }

    /// (W ⊗ I) times a stacked column.
    fn mixed(&self, weights: &[Column], stacked: &[Quad]) -> Column {
        let parts: Vec<Column> = stacked.chunks(self.sample.n()).map(<[Quad]>::to_vec).collect();
        weights.iter().flat_map(|row| combine(self.sample.n(), &parts, row)).collect()
    }

    pub fn fit(&self) -> Result<Fit, Lack> {
        let (n, size) = (self.sample.n(), self.terms().count());
        let free_rows = n.saturating_sub(self.absorbed.0);
        let (origin, directions) = null_space(self.restrictions.clone(), size);
        let rank_in = |equation: usize| {
            let own = |direction: &Column| {
                self.terms()
                    .zip(direction)
                    .filter(|((at, _), _)| *at == equation)
                    .map(|(_, d)| *d)
                    .collect()
            };
            Qr::spanning(&Vec::from_iter(directions.iter().map(own))).rank()
        };
        let ranks: Vec<usize> = (0..self.equations.len()).map(rank_in).collect();
        if ranks
            .iter()
            .copied()
            .chain(self.instruments.as_ref().map(Qr::rank))
            .any(|k| k >= free_rows)
        {
            return Err(Lack::Rows);
        }

        let y: Column = self.equations.iter().flat_map(|eq| eq.outcome.clone()).collect();
        let target = less(&y, &self.stacked(&origin));
        let x: Vec<Column> = directions.iter().map(|direction| self.stacked(direction)).collect();
        let fitted: Vec<Column> = x.iter().map(|column| self.projected(column)).collect();
        let mut borderline = Vec::new();
        let first = self.identified(&fitted, &directions, &mut borderline)?;
        let residuals_of = |theta: &[Quad]| less(&target, &combine(y.len(), &x, theta));
        let divisor =
            |at: usize| quad((free_rows - if self.reports_t() { ranks[at] } else { 0 }) as f64);
        let sigma_of = |residuals: &[Quad]| -> Vec<Column> {
            let parts = || residuals.chunks(n).enumerate();
            let row = |(a, own)| {
                parts()
                    .map(|(b, other)| dot(own, other) / (divisor(a) * divisor(b)).sqrt())
                    .collect()
            };
            parts().map(row).collect()
        };

        // The weights on rows that give the estimates, and those that the errors take.
        let first_residuals = residuals_of(&first.solve(&target));
        let mut sigma = sigma_of(&first_residuals);
        let (mut weights, mut curvature) = (first.influence(), None);
        if self.is("sur") || self.is("3sls") {
            let (root, least) = whitening(&sigma);
            borderline.extend((least < 1e-8).then_some(Lack::Covariance));
            (least > 0.0).then_some(()).ok_or(Lack::Covariance)?;
            let second =
                Qr::of(&Vec::from_iter(fitted.iter().map(|column| self.mixed(&root, column))));
            weights =
                second.influence().iter().map(|row| self.mixed(&transposed(&root), row)).collect();
        }
        let mut theta: Column = weights.iter().map(|row| dot(row, &target)).collect();
        if self.is("liml") {
            let bread;
            (theta, bread) = self.liml(&x, &target, &mut borderline);
            weights = bread.iter().map(|row| combine(n, &fitted, row)).collect();
            (sigma, curvature) = (sigma_of(&residuals_of(&theta)), Some(bread));
        }
        let plain_weights = weights.clone();
        let is_robust = self.sample.model.robust || !self.sample.model.cluster.is_empty();
        let mut scored = residuals_of(&theta);
        if self.is("gmm") && is_robust {
            weights = self.gmm(&first, &first_residuals, &mut borderline)?;
            (theta, scored) =
                (weights.iter().map(|row| dot(row, &target)).collect(), first_residuals);
        }

        let by_term = transposed(&directions);
        let of_terms = |weights: &[Column]| -> Vec<Column> {
            (0..size)
                .map(|at| combine(y.len(), weights, by_term.get(at).map_or(&[], |row| row)))
                .collect()
        };
        let plain_variance = |(at, row): (usize, &Column)| match &curvature {
            Some(bread) => (sigma[0][0] * bread[at][at]).0,
            None => dot(row, &self.mixed(&sigma, row)).0,
        };
        let plain_errors: Vec<f64> = of_terms(&plain_weights)
            .iter()
            .enumerate()
            .map(plain_variance)
            .map(f64::sqrt)
            .collect();
        let errors = match is_robust {
            true => self.robust_errors(
                &of_terms(&weights),
                &self.inflated(&scored, &ranks, &sigma),
                &plain_errors,
            ),
            false => plain_errors.clone(),
        };
        let mut estimates = combine(size, &directions, &theta);
        add_to(&mut estimates, Quad::ONE, &origin);
        let residuals = residuals_of(&theta).chunks(n).map(<[Quad]>::to_vec).collect();
        Ok(Fit { estimates, errors, plain_errors, ranks, residuals, borderline })
    }

    fn identified(
        &self,
        fitted: &[Column],
        directions: &[Column],
        borderline: &mut Vec<Lack>,
    ) -> Result<Qr, Lack> {
        let (mut qr, mut kept) = (Qr::default(), Vec::new());
        for (column, direction) in fitted.iter().zip(directions) {
            let moves =
                self.terms().zip(direction).map(|((_, term), weight)| term.allowance * weight.0);
            let term = Term {
                name: String::new(),
                values: column.clone(),
                allowance: moves.fold(0.0, f64::hypot),
            };
            match super::sample::standing(&term, &kept, &qr) {
                ..1e-4 => return Err(Lack::Identification),
                ..3.0 => borderline.push(Lack::Identification),
                _ => {}
            }
            qr.push(column);
            kept.push(term);
        }
        Ok(qr)
    }

    /// The estimates, and (X′(I − kM)X)⁻¹.
    fn liml(&self, x: &[Column], y: &Column, borderline: &mut Vec<Lack>) -> (Column, Vec<Column>) {
        let instruments = self.instruments.as_ref().unwrap();
        let all = Qr::spanning(&[x, std::slice::from_ref(y)].concat());
        let left: Vec<Column> = all.q.iter().map(|unit| instruments.outside(unit)).collect();
        let products = left.iter().map(|a| left.iter().map(|b| dot(a, b)).collect()).collect();
        let largest = eigen(products)
            .into_iter()
            .map(|(value, _)| value)
            .max_by(|a, b| a.partial_cmp(b).unwrap());
        let k = Quad::ONE / largest.unwrap();

        // In coordinates in which X is orthonormal.
        let qr = Qr::of(x);
        let as_instrument = |unit: &Column| {
            let mut column = unit.clone();
            add_to(&mut column, -k, &instruments.outside(unit));
            column
        };
        let own: Vec<Column> = qr.q.iter().map(as_instrument).collect();
        let curvature: Vec<Column> =
            own.iter().map(|a| qr.q.iter().map(|b| dot(a, b)).collect()).collect();
        borderline.extend((whitening(&curvature).1 < 1e-8).then_some(Lack::Identification));
        let inverse = Qr::of(&curvature).influence();
        let theta =
            qr.back(inverse.iter().map(|row| dot(&combine(y.len(), &own, row), y)).collect());
        let half: Vec<Column> = inverse.into_iter().map(|column| qr.back(column)).collect();
        (theta, transposed(&half).into_iter().map(|column| qr.back(column)).collect())
    }

    /// The covariance of the sums of each of `weights` times the residuals.
    fn meat(&self, weights: &[Column], residuals: &[Quad]) -> Vec<Column> {
        let n = self.sample.n();
        let mut meat = vec![vec![Quad::ZERO; weights.len()]; weights.len()];
        for (sign, rows) in self.sample.clusters() {
            let cells = || {
                (0..self.equations.len()).flat_map(|eq| rows.iter().map(move |row| eq * n + row))
            };
            let score =
                |row: &Column| cells().fold(Quad::ZERO, |sum, at| sum + row[at] * residuals[at]);
            let scores: Column = weights.iter().map(score).collect();
            meat.iter_mut()
                .zip(&scores)
                .for_each(|(row, &own)| add_to(row, own * quad(sign), &scores));
        }
        meat
    }

    /// Two-step GMM sets to zero the moments that the regressors move, less what the others predict
    /// of them. With a regular covariance S that is (G′S⁻¹G)⁻¹G′S⁻¹, and it exists without one.
    fn gmm(
        &self,
        first: &Qr,
        residuals: &[Quad],
        borderline: &mut Vec<Lack>,
    ) -> Result<Vec<Column>, Lack> {
        let all = Qr::beyond(&[&first.q[..], &self.instruments.as_ref().unwrap().q].concat(), 1e-6);
        let (own, spare) = (first.influence(), &all.q[first.rank()..]);
        let joint = self.meat(&[spare, &own].concat(), residuals);
        let (root, least) = whitening(&Vec::from_iter(
            joint[..spare.len()].iter().map(|row| row[..spare.len()].to_vec()),
        ));
        borderline.extend((least < 1e-8).then_some(Lack::Covariance));
        (least > 0.0).then_some(()).ok_or(Lack::Covariance)?;
        let improved = own.iter().zip(&joint[spare.len()..]).map(|(weights, with)| {
            let along: Column = root.iter().map(|row| dot(row, with)).collect();
            less(weights, &combine(weights.len(), spare, &combine(spare.len(), &root, &along)))
        });
        Ok(improved.collect())
    }

    /// The residuals with the small-sample factors. After a GLS step, an equation's factor is on its
    /// part of Σ⁻¹e.
    fn inflated(&self, residuals: &[Quad], ranks: &[usize], sigma: &[Column]) -> Column {
        let (n, clusters) =
            (self.sample.n() as f64, self.sample.cluster_count().map(|count| count as f64));
        let (absorbed, charged) = (self.absorbed.0 as f64, self.absorbed.1 as f64);
        let factor = |k: f64| match (clusters, self.reports_t()) {
            (None, false) => n / (n - absorbed),
            (None, true) => n / (n - absorbed - k),
            (Some(_), false) => 1.0,
            (Some(g), true) => (n - 1.0) / (n - k - charged) * g / (g - 1.0),
        };
        let scaled = |stacked: &[Quad]| -> Column {
            let parts = stacked.chunks(self.sample.n()).zip(ranks);
            parts
                .flat_map(|(own, &k)| own.iter().map(move |e| *e * quad(factor(k as f64).sqrt())))
                .collect()
        };
        if !(self.is("sur") || self.is("3sls")) {
            return scaled(residuals);
        }
        let root = whitening(sigma).0;
        self.mixed(sigma, &scaled(&self.mixed(&transposed(&root), &self.mixed(&root, residuals))))
    }

    fn robust_errors(&self, weights: &[Column], residuals: &[Quad], plain: &[f64]) -> Vec<f64> {
        let covariance = self.meat(weights, residuals);
        let mut variances: Vec<f64> = (0..weights.len()).map(|at| covariance[at][at].0).collect();

        if self.sample.model.cluster.len() == 2 && self.sample.cluster_count() > Some(1) {
            let is_slope = |(at, (_, term)): (usize, (usize, &Term))| {
                (term.allowance > 0.0 && plain[at] > 0.0).then_some(at)
            };
            let slopes: Vec<usize> = self.terms().enumerate().filter_map(is_slope).collect();
            let row = |&a: &usize| {
                slopes.iter().map(|&b| covariance[a][b] / quad(plain[a]) / quad(plain[b])).collect()
            };
            for (value, vector) in
                eigen(slopes.iter().map(row).collect()).iter().filter(|pair| pair.0.0 < 0.0)
            {
                for (&at, part) in slopes.iter().zip(vector) {
                    variances[at] -= value.0 * (part.0 * plain[at]).powi(2);
                }
            }
        }
        variances.into_iter().map(|variance| variance.max(0.0).sqrt()).collect()
    }
}
