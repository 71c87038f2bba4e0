//! Everything that is computed for one group: its fits, their tests, and what those ask of the rows.

use std::rc::Rc;

use eqla_design::{CovarianceRequests, Estimator, Method, Outcome};
use faer::{Mat, MatRef};

use crate::audit::{Audit, audit};
use crate::diagnostics::hausman::hausman;
use crate::diagnostics::instruments::test_instruments;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::pagan_hall::pagan_hall;
use crate::diagnostics::record::{Test, Tests};
use crate::diagnostics::statistic::not_applicable;
use crate::diagnostics::system::{breusch_pagan, harvey_phillips, likelihoods};
use crate::diagnostics::wald::{joint_slopes, test_hypotheses, test_restrictions};
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::{Setting, Variant};
use crate::fit::Fit;
use crate::haus_c::HausC;

type Shared<'a> = Outcome<Rc<Fitted<'a>>>;

pub(crate) struct Analysis<'a> {
    setting: Setting<'a>,
    pub requests: CovarianceRequests<'a>,
    /// With each, whether it has the model's own errors rather than plain ones.
    known: Vec<(Variant, bool, Shared<'a>)>,
    pub tests: Vec<Test>,
}

impl<'a> Analysis<'a> {
    pub fn new(setting: Setting<'a>, requests: CovarianceRequests<'a>) -> Self {
        Self { setting, requests, known: Vec::new(), tests: Vec::new() }
    }

    /// A fit that only lends its residuals to a test does without `own_errors`, and so asks
    /// nothing of the rows.
    fn fitted(&mut self, variant: Variant, own_errors: bool) -> Shared<'a> {
        let is_robust = own_errors && self.setting.options.errors.is_robust();
        if let Some((.., known)) =
            self.known.iter().find(|(v, robust, _)| *v == variant && *robust >= is_robust)
        {
            return known.clone();
        }
        let fitted = Fitted::new(self.setting, variant).map(|mut fitted| {
            if is_robust {
                fitted.make_robust(&mut self.requests);
            }
            Rc::new(fitted)
        });
        self.known.push((variant, is_robust, fitted.clone()));
        fitted
    }

    fn tests_of(&mut self, estimator: Estimator) -> (Tests<'_>, &mut CovarianceRequests<'a>) {
        (
            Tests { list: &mut self.tests, estimator, options: self.setting.options },
            &mut self.requests,
        )
    }

    /// `haus_c` is there if that estimator is listed.
    pub fn run(&mut self, haus_c: Option<&'a Outcome<HausC>>) -> Vec<Fit> {
        let Setting { system, options, .. } = self.setting;
        let mut fits = Vec::new();
        for (position, &estimator) in options.estimators.iter().enumerate() {
            let fit = match haus_c.filter(|_| estimator.method == Method::HausC) {
                Some(prepared) => prepared
                    .as_ref()
                    .map_err(Clone::clone)
                    .and_then(|prepared| self.haus_c(position, prepared)),
                None => self.fitted(Variant::of(estimator, system), true).map(|fitted| {
                    let fit = self.report(estimator, &fitted);
                    self.ask_for_residuals(position, &fit, fitted.solution.residuals.as_ref());
                    fit
                }),
            };
            fits.push(fit.unwrap_or_else(|failure| {
                Fit::failed(estimator, system.equations.len(), &failure)
            }));
        }
        self.test_the_model();
        fits
    }

    fn haus_c(&mut self, position: usize, prepared: &'a HausC) -> Outcome<Fit> {
        let (setting, ols) = (self.setting, self.fitted(Variant::plain(Method::Ols), false)?);
        let (mut tests, requests) = self.tests_of(setting.options.estimators[position]);
        let found = prepared.fit(setting, &ols.coefficients(0), &mut tests, requests)?;
        self.ask_for_residuals(position, &found.fit, found.residuals.as_mat());
        if setting.options.residuals {
            let (last, dependent) =
                (setting.options.estimators.len(), setting.system.equations[0].dependent);
            self.requests.write_residuals(
                last,
                dependent,
                found.artificial_residuals.as_ref(),
                Mat::new().as_ref(),
            );
        }
        Ok(found.fit)
    }

    fn ask_for_residuals(&mut self, position: usize, fit: &Fit, residuals: MatRef<'_, f64>) {
        let Setting { system, design, options, .. } = self.setting;
        let is_wanted = options.residuals || options.describe_residuals;
        for (at, equation) in system.equations.iter().enumerate().filter(|_| is_wanted) {
            let Ok(fitted) = &fit.equations[at] else { continue };
            let mut residual = residuals.col(at).to_owned();
            for &(regressor, other) in &system.predicted_with {
                let slope =
                    fitted.coefficients.iter().find(|c| c.term == system.variables[regressor].name);
                let [own, other] =
                    [regressor, other].map(|at| design.unscaled(design.column_of(at)));
                residual += slope.and_then(|c| c.estimate).map_or(0.0, |e| e.value) * (own - other);
            }
            let mut regressors = Mat::new();
            if options.leave_one_out
                && fit.estimator == (Estimator { method: Method::Ols, restricted: false })
            {
                let terms = equation.regressors.iter().copied();
                regressors = design.basis(&design.columns(equation.intercept, terms)).0;
            }
            let series = position * system.equations.len() + at;
            self.requests.write_residuals(
                series,
                equation.dependent,
                residual.as_ref(),
                regressors.as_ref(),
            );
        }
    }

    /// After [`Analysis::run`], whose tests it builds on.
    pub fn audit(&mut self) -> Audit {
        let ols = self.fitted(Variant::plain(Method::Ols), true).ok();
        let is_instrumented = self.setting.system.has_endogenous_regressors();
        let two_stage = is_instrumented
            .then(|| self.fitted(Variant::plain(Method::TwoStage), true).ok())
            .flatten();
        audit(
            self.setting,
            [ols.as_deref(), two_stage.as_deref()],
            &mut self.tests,
            &mut self.requests,
        )
    }

    fn report(&mut self, estimator: Estimator, fitted: &Fitted<'a>) -> Fit {
        let system = self.setting.system;
        let mut fit = fitted.summarise(estimator);
        let parameters = &fitted.task.parameters;
        if parameters.restrictions > 0 {
            let outcome = if parameters.untestable >= parameters.restrictions {
                Err(not_applicable("the restrictions only identify collinear terms"))
            } else {
                let free = self
                    .fitted(Variant { restricted: false, ..Variant::of(estimator, system) }, true);
                free.and_then(|free| test_restrictions(fitted, &free))
            };
            self.tests_of(estimator).0.add(TestKind::Restrictions, None, outcome);
        }
        let (mut tests, _) = self.tests_of(estimator);
        test_hypotheses(&mut tests, fitted);
        if system.equations.len() > 1 {
            breusch_pagan(&mut tests, fitted);
            if estimator.method == Method::ThreeStage {
                hausman(&mut tests, fitted);
            }
        }
        for (at, equation) in fit.equations.iter_mut().enumerate() {
            if let Ok(equation) = equation {
                equation.slopes = joint_slopes(&mut tests, fitted, at);
            }
        }
        likelihoods(&mut tests, fitted);
        fit
    }

    /// The tests that belong to the unrestricted single-equation fits, whether or not those are listed.
    fn test_the_model(&mut self) {
        let Setting { system, options, .. } = self.setting;
        let plain = |method| Estimator { method, restricted: false };
        let uses = |instruments: bool| {
            options.estimators.iter().any(|e| e.method.is_instrumented() == instruments)
        };
        if system.equations.len() > 1
            && uses(false)
            && let Ok(ols) = self.fitted(Variant::plain(Method::Ols), false)
        {
            harvey_phillips(&mut self.tests_of(plain(Method::Ols)).0, &ols);
        }
        let mut methods = vec![Method::TwoStage, Method::Liml, Method::Gmm];
        methods.retain(|&method| options.estimators.contains(&plain(method)));
        if methods.is_empty() && uses(true) {
            methods.push(Method::TwoStage);
        }
        for method in methods {
            if let Ok(fitted) = self.fitted(Variant::plain(method), true) {
                let (mut tests, requests) = self.tests_of(plain(method));
                test_instruments(&mut tests, &fitted, requests);
            }
        }
        let Some(indicators) = options.pagan_hall else { return };
        let method = if uses(true) { Method::TwoStage } else { Method::Ols };
        let fitted = match method {
            Method::Ols if system.has_endogenous_regressors() => {
                Err(not_applicable("a regressor is endogenous, and no estimator instruments it"))
            }
            _ => self.fitted(Variant::plain(method), false),
        };
        let (mut tests, requests) = self.tests_of(plain(method));
        match fitted {
            Ok(fitted) => pagan_hall(&mut tests, &fitted, requests, indicators),
            Err(failure) => drop(tests.add(TestKind::PaganHall, None, Err(failure))),
        }
    }
}
