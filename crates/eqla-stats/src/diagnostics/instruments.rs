//! Whether an equation's instruments are strong, whether they agree, and whether it needs them.
//!
//! Nearly all of these ask how much of some vector lies in some directions. The robust forms only
//! change the covariance by which that is judged.

use eqla_design::{
    CovarianceRequests, Method, Outcome, ROUNDING, Role, Scores, beside, complement, eigen,
    inverse_root, orthonormal, outside, rest_of,
};
use faer::{Col, ColRef, Mat, MatRef};

use super::readings::Strength;
use super::record::Tests;
use super::statistic::{Statistic, chi_squared_form, not_applicable};
use super::stock_yogo;
use crate::diagnostics::kinds::TestKind;
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::instrument_columns;

/// One equation, with its exogenous regressors partialled out. Bases are orthonormal.
pub(crate) struct InstrumentedEquation<'f, 'a> {
    pub fitted: &'f Fitted<'a>,
    pub at: usize,
    /// The design columns of the endogenous regressors.
    pub endogenous: Vec<usize>,
    pub exogenous: Mat<f64>,
    pub excluded: Mat<f64>,
    pub partialled: Mat<f64>,
    first_stage_residuals: Mat<f64>,
    /// The instruments' directions that the projected regressors leave.
    spare: Mat<f64>,
    pub n: f64,
}

/// `fitted` is unrestricted 2SLS, LIML or GMM.
pub(crate) fn test_instruments<'a>(
    tests: &mut Tests<'_>,
    fitted: &Fitted<'a>,
    requests: &mut CovarianceRequests<'a>,
) {
    let is_robust = tests.options.errors.is_robust();
    for (at, failure) in fitted.solution.failures.iter().enumerate() {
        if let Some(failure) = failure {
            tests.add(
                if is_robust { TestKind::HansenJ } else { TestKind::Sargan },
                Some(at),
                Err(failure.clone()),
            );
            continue;
        }
        let equation = InstrumentedEquation::new(fitted, at);
        if !equation.endogenous.is_empty() {
            equation.strength(tests, requests);
            equation.endogeneity(tests, requests);
        }
        equation.over_identification(tests, requests);
    }
}

/// How much of `target` lies in `directions`, judged by the covariance of one block's scores.
fn robust_form(
    scores: Option<&Scores<'_>>,
    block: usize,
    directions: MatRef<'_, f64>,
    target: ColRef<'_, f64>,
    requests: &CovarianceRequests<'_>,
) -> Outcome<f64> {
    let scores = scores.ok_or_else(|| not_applicable("the rows have not been read"))?;
    let covariance = scores.covariance(&[(block, directions)]);
    chi_squared_form(
        (directions.transpose() * target).as_ref(),
        covariance.as_ref(),
        requests.clusters,
    )
}

impl<'f, 'a> InstrumentedEquation<'f, 'a> {
    pub fn new(fitted: &'f Fitted<'a>, at: usize) -> Self {
        let (task, design) = (&fitted.task, fitted.task.design);
        let kept = task.parameters.terms_of(at).filter(|&term| !task.parameters.omitted[term]);
        let is_endogenous = |&column: &usize| {
            task.system
                .variables_with(Role::Endogenous)
                .any(|variable| design.column_of(variable) == column)
        };
        let (endogenous, exogenous): (Vec<usize>, Vec<usize>) =
            kept.map(|term| task.parameters.terms[term].column).partition(is_endogenous);
        // As in the fit, a control that was left out of the instruments counts by its part in them.
        let controls = task.instruments.transpose() * design.basis(&exogenous).0;
        let exogenous = task.instruments * orthonormal(controls.as_ref());
        let excluded = rest_of(task.instruments.as_ref(), exogenous.as_ref());
        let partialled = outside(exogenous.as_ref(), design.select(&endogenous).as_ref());
        let first_stage_residuals = outside(excluded.as_ref(), partialled.as_ref());
        let spare = rest_of(excluded.as_ref(), partialled.as_ref());
        let n = design.free_rows() as f64;
        Self {
            fitted,
            at,
            endogenous,
            exogenous,
            excluded,
            partialled,
            first_stage_residuals,
            spare,
            n,
        }
    }

    pub fn name(&self, regressor: usize) -> &str {
        self.fitted.task.design.name(self.endogenous[regressor])
    }

    /// The squares of an endogenous regressor that no other regressor explains.
    pub fn own_squares(&self, regressor: usize) -> f64 {
        1.0 / inverse_root(self.partialled.as_ref()).col(regressor).squared_norm_l2()
    }

    pub fn first_stage_df(&self) -> u64 {
        self.n as u64 - self.fitted.task.instruments.ncols() as u64
    }

    /// The robust test that `target` has nothing in `directions`, with the scores of `residuals`.
    fn robust(
        &self,
        requests: &mut CovarianceRequests<'a>,
        directions: MatRef<'_, f64>,
        target: ColRef<'_, f64>,
        residuals: ColRef<'_, f64>,
    ) -> Outcome<f64> {
        let task = &self.fitted.task;
        let scores = requests.scores(&[(residuals, &instrument_columns(task.system, task.design))]);
        Ok(robust_form(scores.as_ref(), 0, directions, target, requests)?
            * self.absorbed_factor(requests))
    }

    /// Demeaning shrinks residuals. Clusters allow for that by themselves, and single rows do not.
    pub fn absorbed_factor(&self, requests: &CovarianceRequests<'_>) -> f64 {
        if requests.clusters.is_some() { 1.0 } else { self.n / self.fitted.task.design.n as f64 }
    }

    /// From a robust Wald statistic to an F statistic and its second degrees of freedom, as ivreg2.
    fn as_f(&self, wald: f64, requests: &CovarianceRequests<'_>) -> (f64, u64) {
        let (each, df) = (wald / self.excluded.ncols() as f64, self.first_stage_df());
        let design = self.fitted.task.design;
        let Some(clusters) = requests.clusters else {
            return (each * df as f64 / self.n, df);
        };
        let charged = (df + design.absorbed - design.absorbed_across_clusters) as f64;
        (
            each * charged / (design.n - 1) as f64 * (clusters - 1) as f64 / clusters as f64,
            clusters - 1,
        )
    }

    fn strength(&self, tests: &mut Tests<'_>, requests: &mut CovarianceRequests<'a>) {
        let (equation, excluded) = (Some(self.at), self.excluded.ncols());
        let design = self.fitted.task.design;
        let lengths = Col::from_iter(self.endogenous.iter().map(|&at| design.length(at)));
        // For a combination of the regressors. What the first stage leaves is summed as it stands,
        // since a nearly exact one would lose it in a difference.
        let plain_f = |weights: ColRef<'_, f64>| {
            let gain = (self.excluded.transpose() * (&self.partialled * weights)).squared_norm_l2();
            let left = (&self.first_stage_residuals * weights).squared_norm_l2();
            let size: f64 = weights.iter().zip(lengths.iter()).map(|(w, l)| (w * l).abs()).sum();
            let left = if left.sqrt() > ROUNDING * size { left } else { 0.0 };
            gain / excluded as f64 / (left / self.first_stage_df() as f64)
        };
        let each = Mat::<f64>::identity(self.endogenous.len(), self.endogenous.len());
        let explained = self.excluded.transpose() * &self.partialled;
        let [observed, projected] =
            [&self.partialled, &explained].map(|x| inverse_root(x.as_ref()));
        for regressor in 0..self.endogenous.len() {
            let target = self.partialled.col(regressor);
            let share = explained.col(regressor).squared_norm_l2() / target.squared_norm_l2();
            let shea = observed.col(regressor).squared_norm_l2()
                / projected.col(regressor).squared_norm_l2();
            let mut f = Statistic::f(plain_f(each.col(regressor)), excluded, self.first_stage_df());
            if tests.options.errors.is_robust() && f.is_ok() {
                let wald = self.robust(
                    requests,
                    self.excluded.as_ref(),
                    target,
                    self.first_stage_residuals.col(regressor),
                );
                f = wald
                    .map(|wald| self.as_f(wald, requests))
                    .and_then(|(f, df)| Statistic::f(f, excluded, df));
            }
            tests
                .add(TestKind::PartialR2, equation, Statistic::measure(share))
                .of(self.name(regressor));
            tests
                .add(TestKind::SheaR2, equation, Statistic::measure(shea))
                .of(self.name(regressor));
            tests.add(TestKind::PartialF, equation, f).of(self.name(regressor));
        }

        // The squared canonical correlations between the regressors and the excluded instruments.
        let canonical = &explained * observed.transpose();
        let Some((_, vectors)) = eigen((canonical.transpose() * &canonical).as_ref()) else {
            return;
        };
        let weakest = observed.transpose() * vectors.col(0);
        let cragg_donald = plain_f(weakest.as_ref());
        let test =
            tests.add_plain(TestKind::CraggDonald, equation, Statistic::measure(cragg_donald));
        let critical = stock_yogo::critical_values(excluded, self.endogenous.len());
        let critical = if self.fitted.task.method == Method::Liml { &[] } else { critical };
        if let Some((_, value)) = critical
            .iter()
            .find(|(name, value)| name == Strength::CRITERION && cragg_donald < *value)
        {
            test.noting(format!("weak: below {value}, the Stock-Yogo value for a size of 15%"));
        }
        if critical.is_empty() {
            tests.add(TestKind::StockYogo, equation, Err(not_applicable("not tabulated")));
        }
        for (name, value) in critical {
            tests.add_plain(TestKind::StockYogo, equation, Statistic::measure(*value)).of(name);
        }
        if tests.options.errors.is_robust() {
            let stronger = &self.excluded * (canonical * vectors.get(.., 1..));
            self.kleibergen_paap(tests, requests, &weakest, stronger.as_ref());
        }
    }

    /// Tests the weakest combination of the regressors against the directions that the others leave.
    fn kleibergen_paap(
        &self,
        tests: &mut Tests<'_>,
        requests: &mut CovarianceRequests<'a>,
        weakest: &Col<f64>,
        stronger: MatRef<'_, f64>,
    ) {
        let directions = complement(stronger, self.excluded.as_ref());
        let (target, residuals) =
            (&self.partialled * weakest, &self.first_stage_residuals * weakest);
        let lm = self.robust(requests, directions.as_ref(), target.as_ref(), target.as_ref());
        let wald = self.robust(requests, directions.as_ref(), target.as_ref(), residuals.as_ref());
        tests.add(
            TestKind::KleibergenPaapLm,
            Some(self.at),
            lm.and_then(|lm| Statistic::chi_squared(lm, directions.ncols())),
        );
        tests.add(
            TestKind::KleibergenPaapF,
            Some(self.at),
            wald.and_then(|wald| Statistic::measure(self.as_f(wald, requests).0)),
        );
    }

    fn over_identification(&self, tests: &mut Tests<'_>, requests: &CovarianceRequests<'_>) {
        let (residuals, df) = (self.fitted.solution.residuals.col(self.at), self.spare.ncols());
        let is_robust = tests.options.errors.is_robust();
        let value = if df == 0 {
            Err(not_applicable("the equation is exactly identified"))
        } else if is_robust {
            let j = robust_form(
                self.fitted.scores.as_ref(),
                self.at,
                self.spare.as_ref(),
                residuals,
                requests,
            );
            j.map(|j| j * self.absorbed_factor(requests))
        } else {
            Ok(self.n * (self.fitted.task.instruments.transpose() * residuals).squared_norm_l2()
                / residuals.squared_norm_l2())
        };
        let kind = if is_robust { TestKind::HansenJ } else { TestKind::Sargan };
        tests.add(kind, Some(self.at), value.and_then(|value| Statistic::chi_squared(value, df)));
    }

    /// By adding the first-stage residuals to OLS: all of them, and then each as the last.
    fn endogeneity(&self, tests: &mut Tests<'_>, requests: &mut CovarianceRequests<'a>) {
        let task = &self.fitted.task;
        let regressors =
            orthonormal(beside(self.exogenous.as_ref(), self.partialled.as_ref()).as_ref());
        let ols = outside(regressors.as_ref(), task.observed.targets[self.at].as_mat());
        let added = complement(regressors.as_ref(), self.first_stage_residuals.as_ref());
        let rss = outside(added.as_ref(), ols.as_ref()).squared_norm_l2();
        let df = (self.n as u64).saturating_sub((regressors.ncols() + added.ncols()) as u64);
        let both = |directions: &Mat<f64>| {
            let (gain, count) =
                ((directions.transpose() * &ols).squared_norm_l2(), directions.ncols());
            (
                Statistic::chi_squared(self.n * gain / (rss + gain), count),
                Statistic::f(gain / count as f64 / (rss / df as f64), count, df),
            )
        };

        let (durbin, wu_hausman) = both(&added);
        if tests.options.errors.is_robust() && durbin.is_ok() {
            let mut columns = instrument_columns(task.system, task.design);
            columns.extend(&self.endogenous);
            let scores = requests.scores(&[(ols.col(0), &columns)]);
            let j = |directions: MatRef<'_, f64>| {
                robust_form(scores.as_ref(), 0, directions, ols.col(0), requests)
            };
            let extended = j(beside(self.spare.as_ref(), added.as_ref()).as_ref());
            let difference = extended.and_then(|extended| {
                Ok((extended - j(self.spare.as_ref())?) * self.absorbed_factor(requests))
            });
            let outcome = difference.and_then(|value| Statistic::chi_squared(value, added.ncols()));
            tests
                .add(TestKind::Durbin, Some(self.at), outcome)
                .noting("in its robust form, a difference of two Hansen statistics");
        } else {
            tests.add(TestKind::Durbin, Some(self.at), durbin);
        }
        tests.add_plain(TestKind::WuHausman, Some(self.at), wu_hausman);

        let count = self.endogenous.len();
        for regressor in (0..count).filter(|_| count > 1) {
            let others = Mat::from_fn(ols.nrows(), count - 1, |i, j| {
                self.first_stage_residuals[(i, j + usize::from(j >= regressor))]
            });
            let last = self.first_stage_residuals.get(.., regressor..regressor + 1);
            let (durbin, wu_hausman) =
                both(&complement(beside(regressors.as_ref(), others.as_ref()).as_ref(), last));
            tests.add_plain(TestKind::Durbin, Some(self.at), durbin).of(self.name(regressor));
            tests
                .add_plain(TestKind::WuHausman, Some(self.at), wu_hausman)
                .of(self.name(regressor));
        }
    }
}
