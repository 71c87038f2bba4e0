//! Haus-C: instruments every regressor by its own higher moments, and tests for measurement error
//! by adding the first-stage residuals to OLS.
//!
//! The instruments are centred in each fit's sample, yet they are linear in 1, x, x² and x³. So the
//! moments of those powers, gathered before any mean is known, are enough.

use eqla_design::{
    CovarianceRequests, Design, Method, Outcome, Role, Span, System, Variable, outside,
};
use faer::Col;

use crate::diagnostics::instruments::test_instruments;
use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::measurement::{
    error_correlations, read_slope, slope_gaps, spread_regression,
};
use crate::diagnostics::record::{Finding, Tests};
use crate::diagnostics::statistic::{Statistic, not_applicable};
use crate::diagnostics::wald::{all_zero, joint_slopes, test_hypotheses};
use crate::estimate::fitted::Fitted;
use crate::estimate::setting::{Instruments, Setting, Variant, instrument_columns};
use crate::fit::{Coefficient, Fit};

/// Further out, the rounding of each row's cube shows in the estimates.
const MOST_SPREADS_FROM_ZERO: f64 = 1e3;

/// An instrument's own part must be this share of the powers that it was made from, which are
/// rounded, for six digits of the estimates to hold.
const LEAST_SHARE_OF_POWERS: f64 = 1e-9;

/// What the instruments leave of a regressor must be this share of its spread, or nothing. Less is
/// mostly their rounding.
const LEAST_SHARE_LEFT: f64 = 1e-5;

pub(crate) struct HausC {
    design: Design,
    instruments: Instruments,
    two_stage: System,
    artificial: System,
}

pub(crate) struct Corrected {
    pub fit: Fit,
    /// y − Xβ.
    pub residuals: Col<f64>,
    pub artificial_residuals: Col<f64>,
}

/// A variable that Haus-C makes.
struct Made {
    values: Col<f64>,
    scale: f64,
    /// The length of the values that it was made from.
    from: f64,
}

/// Durbin's and Pal's instruments for one regressor.
fn higher_moments(design: &Design, [x, square, cube]: [usize; 3]) -> Outcome<[Made; 2]> {
    let root_n = (design.n as f64).sqrt();
    let [one, first, second, third] = [0, x, square, cube].map(|column| design.unscaled(column));
    let (mean, spread) = (first[0] / root_n, first.get(1..).norm_l2() / root_n);
    if spread == 0.0 {
        return Ok([(); 2].map(|()| Made {
            values: Col::zeros(one.nrows()),
            scale: 1.0,
            from: 0.0,
        }));
    }
    // With two values the square is spanned too, and the regressor is its own instrument.
    let (_, spanned) = design.basis(&[0, x, square, cube]);
    if mean.abs() > MOST_SPREADS_FROM_ZERO * spread || spanned == [cube] {
        return Err(not_applicable(format!(
            "the powers of {} are too nearly collinear; winsorise it, take away its mean, or list it under `effects`",
            design.name(x)
        )));
    }
    let centred = &first - mean * &one;
    let durbin = &second - 2.0 * mean * &first + mean * mean * &one;
    let cubed = &third - 3.0 * mean * &second + 3.0 * mean * mean * &first - mean.powi(3) * &one;
    let pal = cubed - 3.0 * spread * spread * &centred;
    let made = |values, power: i32, of: Col<f64>| Made {
        values,
        scale: root_n * spread.powi(power),
        from: 2f64.powi(power) * of.norm_l2(),
    };
    Ok([made(durbin, 2, second), made(pal, 3, third)])
}

impl HausC {
    /// `system` has one equation, and `powers` for each of its regressors.
    pub fn new(system: &System, observed: &Design) -> Outcome<Self> {
        let (mut design, mut two_stage) = (observed.clone(), system.clone());
        let regressors = &system.equations[0].regressors;
        two_stage.variables.iter_mut().for_each(|variable| variable.role = Role::Auxiliary);
        regressors.iter().for_each(|&at| two_stage.variables[at].role = Role::Endogenous);
        let add = |design: &mut Design, to: &mut System, name: String, made: Made| {
            design.push(name.clone(), made.values.as_ref(), made.scale, made.from);
            // It is in no cell's moments, so `column` is never read.
            to.variables.push(Variable { name, column: 0, role: Role::Exogenous, lagged: false });
            to.variables.len() - 1
        };
        let like = |column: usize, values: Col<f64>| {
            let scale = observed.scale(column);
            Made { values, scale, from: scale * observed.length(column) }
        };
        if !system.equations[0].intercept && system.effects.is_empty() {
            add(&mut design, &mut two_stage, "1".into(), like(0, observed.unscaled(0)));
        }
        for (&at, &[square, cube]) in regressors.iter().zip(&system.powers) {
            let columns = [at, square, cube].map(|variable| observed.column_of(variable));
            for (kind, values) in
                ["durbin", "pal"].into_iter().zip(higher_moments(observed, columns)?)
            {
                add(
                    &mut design,
                    &mut two_stage,
                    format!("{kind}({})", system.variables[at].name),
                    values,
                );
            }
        }
        let columns = instrument_columns(&two_stage, &design);
        let instruments = Instruments::new(&design, &columns);
        let mut span = Span::new(design.dimension());
        for &column in columns.iter().filter(|column| !instruments.spanned.contains(column)) {
            let floor = LEAST_SHARE_OF_POWERS * design.length(column);
            if column < observed.width() {
                design.extend(&mut span, column);
            } else if !span.extend_inexact(design.scaled(column), floor) {
                return Err(not_applicable(format!(
                    "{} is too nearly collinear with the other instruments; take away the regressors' means, or winsorise them",
                    design.name(column)
                )));
            }
        }

        let mut artificial = two_stage.clone();
        for &at in regressors {
            let column = observed.column_of(at);
            let left = outside(instruments.basis.as_ref(), observed.unscaled(column).as_mat());
            let share = left.norm_l2() / observed.scale(column);
            if (observed.floor(column)..LEAST_SHARE_LEFT).contains(&share) {
                return Err(not_applicable(format!(
                    "{} is all but its own instrument; winsorise it, or list it under `effects`",
                    observed.name(column)
                )));
            }
            let name = format!("w({})", system.variables[at].name);
            let added =
                add(&mut design, &mut artificial, name, like(column, left.col(0).to_owned()));
            artificial.equations[0].regressors.push(added);
        }
        Ok(Self { design, instruments, two_stage, artificial })
    }

    pub fn fit<'a>(
        &'a self,
        setting: Setting<'a>,
        ols: &[Coefficient],
        tests: &mut Tests<'_>,
        requests: &mut CovarianceRequests<'a>,
    ) -> Outcome<Corrected> {
        let mut fit = |system: &'a System, method: Method| -> Outcome<Fitted<'a>> {
            let setting =
                Setting { system, design: &self.design, instruments: &self.instruments, ..setting };
            let mut fitted = Fitted::new(setting, Variant::plain(method))?;
            fitted.solution.failures[0].clone().map_or(Ok(()), Err)?;
            if setting.options.errors.is_robust() {
                fitted.make_robust(requests);
            }
            Ok(fitted)
        };
        let two_stage = fit(&self.two_stage, Method::TwoStage)?;
        let artificial = fit(&self.artificial, Method::Ols)?;

        let (coefficients, count) =
            (artificial.coefficients(0), self.two_stage.equations[0].regressors.len());
        let (slopes, added) = coefficients[coefficients.len() - 2 * count..].split_at(count);
        let joint = all_zero(&artificial, coefficients.len() - count..coefficients.len());
        let joint_at = tests.list.len();
        tests.add(TestKind::MeasurementError, Some(0), joint);

        for slope in two_stage.coefficients(0).iter().filter(|slope| !slope.is_effect) {
            if let Some(estimate) = slope.estimate {
                tests
                    .add(TestKind::TwoStageSlope, Some(0), Statistic::estimate(estimate, 1.0))
                    .of(&slope.term);
            }
        }
        spread_regression(tests, &artificial, &ols[ols.len() - count..], slopes, added);
        error_correlations(tests, &artificial, added);
        test_hypotheses(tests, &two_stage);
        test_instruments(tests, &two_stage, requests);

        let (mut fit, is_weak) = (artificial.summarise(tests.estimator), judge_strength(tests));
        tests.list[joint_at].is_interpretable = !is_weak;
        for ((slope, phi), gap) in slopes.iter().zip(added).zip(slope_gaps(&artificial, count)) {
            read_slope(tests, &slope.term, phi, gap, is_weak);
        }
        if let Ok(equation) = &mut fit.equations[0] {
            equation.slopes = joint_slopes(tests, &two_stage, 0);
            let mut omissions = two_stage.omissions(0);
            omissions.retain(|note| !equation.notes.contains(note));
            equation.notes.extend(omissions);
            equation.notes.push(
                "errors and R2 are the artificial regression's; two_stage_slope has 2SLS's errors"
                    .into(),
            );
            let weak =
                "the instruments are weak, as they are for regressors that are nearly normal";
            equation.notes.extend(is_weak.then(|| weak.to_string()));
        }
        let residuals = |fitted: &Fitted<'_>| fitted.solution.residuals.col(0).to_owned();
        Ok(Corrected {
            fit,
            residuals: residuals(&two_stage),
            artificial_residuals: residuals(&artificial),
        })
    }
}

fn judge_strength(tests: &mut Tests<'_>) -> bool {
    let Some(strength) = tests.strength(0) else { return false };
    tests
        .add_finding(TestKind::InstrumentStrength, Some(0), Ok(Finding::Strength(strength)))
        .noting(format!("weak is under {}", strength.threshold));
    strength.is_weak()
}
