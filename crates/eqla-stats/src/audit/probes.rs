//! The audit's plain looks at an IV estimate: its size, its hurdle, and each instrument's own answer.

use eqla_design::{CovarianceRequests, Equation, Method, Outcome, Role, System};

use crate::diagnostics::instruments::InstrumentedEquation;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::record::Tests;
use crate::diagnostics::statistic::{Statistic, not_applicable};
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::{Instruments, Setting, Variant};
use crate::fit::Coefficient;

/// A point at which IV and OLS have the same asymptotic bias.
#[derive(Clone, Debug)]
pub struct BreakEven {
    /// The position of the equation.
    pub equation: usize,
    /// The endogenous regressor.
    pub term: String,
    /// The regressor's and the instruments' correlations with the error.
    pub rho_xu: f64,
    /// The instruments' correlation with the error.
    pub rho_zu: f64,
    /// Bartels' asymptotic mean squared errors there.
    pub ols_mse: f64,
    /// IV's asymptotic mean squared error there.
    pub iv_mse: f64,
}

/// The effect of one unit, and of one standard deviation, of each endogenous regressor.
pub(super) fn effect_sizes(tests: &mut Tests<'_>, fitted: &Fitted<'_>, at: usize) {
    let (system, design) = (fitted.task.system, fitted.task.design);
    let equation = &system.equations[at];
    let size = |slope: f64, variable: Option<usize>, against: fn((f64, f64)) -> f64| {
        let described = design.described.as_ref().ok_or_else(|| {
            not_applicable(
                "the stored moments lack the means of demeaned variables; use `eqla run`",
            )
        })?;
        let (mean, spread) = described[equation.dependent];
        // A mean that is only rounding, as of a standardised outcome, is zero.
        let mean = if mean.abs() > 1e-13 * spread { mean } else { 0.0 };
        Statistic::measure(
            slope * variable.map_or(1.0, |at| described[at].1) / against((mean, spread)),
        )
        .map_err(|_| not_applicable("it would divide by zero"))
    };
    let slopes = fitted.coefficients(at).into_iter().rev().zip(equation.regressors.iter().rev());
    for (Coefficient { term, estimate, .. }, &variable) in slopes.rev() {
        if let Some(estimate) =
            estimate.filter(|_| system.variables[variable].role == Role::Endogenous)
        {
            tests
                .add(
                    TestKind::EffectOverMean,
                    Some(at),
                    size(estimate.value, Some(variable), |of| of.0),
                )
                .of(&term);
            tests
                .add(TestKind::UnitEffectOverMean, Some(at), size(estimate.value, None, |of| of.0))
                .of(&term);
            tests
                .add(
                    TestKind::EffectOverSpread,
                    Some(at),
                    size(estimate.value, Some(variable), |of| of.1),
                )
                .of(&term);
        }
    }
}

pub(super) fn hurdle(
    tests: &mut Tests<'_>,
    equation: &InstrumentedEquation<'_, '_>,
) -> Vec<BreakEven> {
    let (at, mut curve) = (equation.at, Vec::new());
    let error_variance = equation.fitted.solution.residuals.col(at).squared_norm_l2() / equation.n;
    for (regressor, &column) in equation.endogenous.iter().enumerate() {
        let term = equation.name(regressor);
        // Shea's is the partial R² where there is one endogenous regressor, and the right one where there are more.
        let strength =
            tests.find(TestKind::SheaR2, at, Some(term)).map_or(f64::NAN, |found| found.value);
        tests
            .add(TestKind::ExogeneityHurdle, Some(at), Statistic::measure(1.0 / strength))
            .of(term);
        let squares =
            equation.own_squares(regressor) * equation.fitted.task.design.scale(column).powi(2);
        let ols_variance = error_variance / squares;
        curve.extend((0..=10).map(|step| f64::from(step) / 10.0).map(|rho_xu| BreakEven {
            equation: at,
            term: term.to_string(),
            rho_xu,
            rho_zu: rho_xu * strength.sqrt(),
            ols_mse: ols_variance * (1.0 + equation.n * rho_xu * rho_xu),
            iv_mse: ols_variance / strength * (1.0 + equation.n * rho_xu * rho_xu * strength),
        }));
    }
    curve
}

/// Valid instruments all estimate the same slope, so a spread among these speaks against some of them.
pub(super) fn instrument_by_instrument<'a>(
    tests: &mut Tests<'_>,
    setting: Setting<'a>,
    equation: &InstrumentedEquation<'_, 'a>,
    requests: &mut CovarianceRequests<'a>,
) {
    let (system, design, at) = (setting.system, setting.design, equation.at);
    if equation.endogenous.len() > 1 {
        for kind in [TestKind::UnconstrainedSecondStage, TestKind::SingleInstrument] {
            tests.add(
                kind,
                Some(at),
                Err(not_applicable("there are several endogenous regressors")),
            );
        }
        return;
    }
    let own = &system.equations[at];
    let mut fit = |setting: Setting<'_>,
                   alone: Equation,
                   method: Method,
                   own_errors: bool|
     -> Outcome<Vec<Coefficient>> {
        let alone = System { equations: vec![alone], ..system.clone() };
        let mut fitted =
            Fitted::new(Setting { system: &alone, ..setting }, Variant::plain(method))?;
        fitted.solution.failures[0].clone().map_or(Ok(()), Err)?;
        if own_errors && setting.options.errors.is_robust() {
            fitted.make_robust(requests);
        }
        Ok(fitted.coefficients(0))
    };
    let slope_on = |fit: &Outcome<Vec<Coefficient>>, term: &str| {
        let found =
            fit.as_ref().map_err(Clone::clone)?.iter().find(|coefficient| coefficient.term == term);
        found
            .and_then(|found| found.estimate)
            .ok_or_else(|| not_applicable("other instruments span it"))
    };
    let (included, excluded): (Vec<usize>, Vec<usize>) =
        system.variables_with(Role::Exogenous).partition(|v| own.regressors.contains(v));
    let on_instruments = |dependent| Equation {
        dependent,
        regressors: [&included[..], &excluded].concat(),
        ..own.clone()
    };
    let first_stage = fit(
        setting,
        on_instruments(equation.endogenous[0] - design.column_of(0)),
        Method::Ols,
        false,
    );
    let reduced_form = fit(setting, on_instruments(own.dependent), Method::Ols, true);

    for &instrument in &excluded {
        let name = &system.variables[instrument].name;
        // Multiplying a regressor by its first-stage slope divides its own slope by the same.
        let rescaled = slope_on(&first_stage, name)
            .and_then(|first| Statistic::estimate(slope_on(&reduced_form, name)?, first.value));
        tests.add(TestKind::UnconstrainedSecondStage, Some(at), rescaled).of(name);
        let instruments = Instruments::new(
            design,
            &design.columns(own.intercept, included.iter().copied().chain([instrument])),
        );
        let alone = fit(
            Setting { instruments: &instruments, ..setting },
            own.clone(),
            Method::TwoStage,
            true,
        );
        let slope =
            slope_on(&alone, equation.name(0)).and_then(|slope| Statistic::estimate(slope, 1.0));
        tests.add(TestKind::SingleInstrument, Some(at), slope).of(name);
    }
}
