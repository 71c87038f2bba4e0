//! From a solution in scaled units to what is reported.

use eqla_design::{Estimator, Method, Precision, dot};

use super::fitted::{Fitted, Solution};
use super::reduced_form;
use crate::covariance::root_of_variance;
use crate::fit::{Coefficient, EquationFit, Fit, ResidualCorrelation};
use crate::inference::Reference;

impl Fitted<'_> {
    pub(crate) fn summarise(&self, estimator: Estimator) -> Fit {
        let Self { task, solution, .. } = self;
        let outcome = |(at, failure): (usize, &Option<_>)| {
            failure.clone().map_or_else(|| Ok(self.equation(at)), Err)
        };
        let has_reduced_form = task.method.is_instrumented()
            && task.system.has_endogenous_regressors()
            && solution.failures.iter().all(Option::is_none);
        Fit {
            estimator,
            equations: solution.failures.iter().enumerate().map(outcome).collect(),
            residual_correlations: residual_correlations(solution),
            iterations: solution.iterations,
            reduced_form: has_reduced_form.then(|| reduced_form::derive(task, solution)),
        }
    }

    pub(crate) fn coefficients(&self, equation: usize) -> Vec<Coefficient> {
        let (design, parameters) = (self.task.design, &self.task.parameters);
        let reference = Reference::new(self.t_df(equation));
        let coefficient = |term: usize| {
            let column = parameters.terms[term].column;
            let scale = design.scale(column);
            let std_error = root_of_variance(self.solution.covariance.variance(term)) / scale;
            Coefficient {
                term: design.name(column).to_string(),
                is_effect: design.is_dummy(column),
                estimate: (!parameters.omitted[term])
                    .then(|| reference.estimate(self.solution.beta[term] / scale, std_error)),
            }
        };
        parameters.terms_of(equation).map(coefficient).collect()
    }

    pub(crate) fn equation(&self, at: usize) -> EquationFit {
        let (task, design) = (&self.task, self.task.design);
        let (equation, rank) = (&task.system.equations[at], task.parameters.ranks[at]);
        let coefficients = self.coefficients(at);
        let rss = self.solution.residuals.col(at).squared_norm_l2();
        let dependent = design.column_of(equation.dependent);
        let mean_rows = usize::from(equation.intercept);
        let about_centre = &design.scaled(dependent)[mean_rows..];
        let tss = dot(about_centre, about_centre) * design.scale(dependent).powi(2);
        let unexplained = (tss > 0.0).then(|| rss / tss);
        let adjustment = (design.free_rows() - mean_rows as u64) as f64
            / (design.free_rows() - rank as u64) as f64;
        let spread = design
            .described
            .as_ref()
            .filter(|_| task.system.absorb.is_some())
            .map(|all| all[equation.dependent].1);
        let overall =
            spread.map(|spread| spread * spread * (design.n - 1) as f64).filter(|&tss| tss > 0.0);
        EquationFit {
            overall_r2: overall.map(|tss| 1.0 - rss / tss),
            notes: self.notes(at, rss),
            coefficients,
            parameters: rank,
            absorbed: design.absorbed,
            clusters: self.solution.clusters,
            rss,
            rmse: (rss / task.divisors[at]).sqrt(),
            r2: unexplained.map(|share| 1.0 - share),
            adjusted_r2: unexplained.map(|share| 1.0 - share * adjustment),
            t_df: self.t_df(at),
            slopes: None,
        }
    }

    /// The notes that name the terms and instruments that an equation does without.
    pub(crate) fn omissions(&self, equation: usize) -> Vec<String> {
        let (task, design, mut notes) = (&self.task, self.task.design, Vec::new());
        let listed = |columns: &[usize]| {
            Vec::from_iter(columns.iter().map(|&at| design.name(at))).join(", ")
        };
        let effects = if task.system.absorb.is_some() { "absorbed effects or " } else { "" };
        let omitted =
            task.parameters.terms_of(equation).filter(|&term| task.parameters.omitted[term]);
        let omitted: Vec<usize> = omitted.map(|term| task.parameters.terms[term].column).collect();
        if !omitted.is_empty() {
            notes.push(format!("omitted, as {effects}earlier terms span it: {}", listed(&omitted)));
        }
        let mut unused = task.spanned_instruments.to_vec();
        unused.retain(|&column| {
            task.method.is_instrumented()
                && design.is_variable(column)
                && !omitted.contains(&column)
        });
        if !unused.is_empty() {
            let unused = listed(&unused);
            notes.push(format!("no instrument, as {effects}earlier instruments span it: {unused}"));
        }

        if let Some(&column) =
            omitted.iter().chain(&unused).find(|&&column| design.is_far_from_zero(column))
        {
            notes.push(format!(
                "{} is far from zero; if it is a power or a product, centre its parts, as in power(year - 2010, 3)",
                design.name(column)
            ));
        }
        notes
    }

    fn notes(&self, equation: usize, rss: f64) -> Vec<String> {
        let (task, mut notes) = (&self.task, self.omissions(equation));
        if let Precision::Lacking(error) = task.design.precision {
            notes.push(format!(
                "the stored moments leave about {:.0} digits; `eqla run` gives more",
                -error.log10()
            ));
        }
        let (untestable, all) = (task.parameters.untestable, task.parameters.restrictions);
        if untestable > 0 {
            notes.push(format!(
                "restrictions that only identify collinear terms cost no fit and cannot be tested: \
                 {untestable} of {all}"
            ));
        }
        let redundant = task.system.restrictions.redundant().iter().filter(|_| task.restricted);
        notes.extend(redundant.map(|text| format!("redundant restriction dropped: {text}")));
        if rss == 0.0 {
            notes.push("the fit is exact, so there is no error to estimate".to_string());
        }
        notes.extend(self.solution.k_class.get(equation).map(|k| format!("k is {k:.7}")));
        if task.method == Method::Gmm && !task.options.errors.is_robust() {
            notes.push(
                "with plain errors GMM is 2SLS; set errors = \"robust\" or cluster".to_string(),
            );
        }
        notes.extend(self.solution.notes.iter().cloned());
        notes
    }
}

fn residual_correlations(solution: &Solution) -> Vec<ResidualCorrelation> {
    let products = solution.residuals.transpose() * &solution.residuals;
    let defined = |at: &usize| solution.failures[*at].is_none() && products[(*at, *at)] > 0.0;
    let equations: Vec<usize> = (0..products.nrows()).filter(defined).collect();
    let mut correlations = Vec::new();
    for (position, &a) in equations.iter().enumerate() {
        for &b in &equations[position + 1..] {
            let value = products[(a, b)] / products[(a, a)].sqrt() / products[(b, b)].sqrt();
            correlations
                .push(ResidualCorrelation { equations: (a, b), value: value.clamp(-1.0, 1.0) });
        }
    }
    correlations
}
