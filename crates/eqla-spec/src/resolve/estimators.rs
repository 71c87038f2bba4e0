//! Which estimators a model gets, and warnings where they do not suit its other settings.

use eqla_base::{Code, Error, Notice, Result};
use eqla_design::{CovarianceKind, Estimator, Method, Role, System};
use eqla_moments::rows::{Clustering, Scope};

use super::draft::Draft;
use super::lists::push_new;
use super::slots::Slots;
use crate::file::ModelSection;

pub(super) fn estimators(section: &mut ModelSection, system: &System) -> Result<Vec<Estimator>> {
    let written = section.estimators.get_or_insert_with(|| {
        default_estimators(system).iter().map(Estimator::to_string).collect()
    });
    let known: Vec<String> = Estimator::all().map(|estimator| estimator.to_string()).collect();
    let mut estimators = Vec::new();
    for name in written {
        let estimator = Estimator::from_name(&name.to_lowercase()).ok_or_else(|| {
            Error::pipeline(format!("unknown estimator `{name}`")).suggest(name, &known)
        });
        push_new(&mut estimators, estimator?);
    }
    if estimators.is_empty() {
        let error = Error::pipeline("`estimators` is empty");
        return Err(error.help(format!("choose from {}, or leave the key out", known.join(", "))));
    }
    // An audit sets OLS beside 2SLS.
    let compared =
        [Some(Method::Ols), system.has_endogenous_regressors().then_some(Method::TwoStage)];
    for method in compared.into_iter().flatten().filter(|_| section.audit == Some(true)) {
        push_new(&mut estimators, Estimator { method, restricted: false });
    }
    Ok(estimators)
}

/// OLS, then each step up that the model has a use for.
fn default_estimators(system: &System) -> Vec<Estimator> {
    let mut methods = vec![Method::Ols];
    let instrumented = system.has_endogenous_regressors();
    methods.extend(instrumented.then_some(Method::TwoStage));
    if system.equations.len() > 1 {
        methods.push(if instrumented { Method::ThreeStage } else { Method::Sur });
    }
    let mut estimators: Vec<Estimator> =
        methods.iter().map(|&method| Estimator { method, restricted: false }).collect();
    if !system.restrictions.independent().is_empty() {
        estimators.push(Estimator { method: methods[methods.len() - 1], restricted: true });
    }
    estimators
}

/// Settings that are valid but will not do what they seem to ask.
pub(super) fn warnings(draft: &Draft, slots: &Slots) -> Vec<Notice> {
    let (system, estimators) = (&draft.system, &draft.options.estimators);
    let mut warnings = draft.warnings.clone();
    if !system.restrictions.independent().is_empty() && !estimators.iter().any(|e| e.restricted) {
        warnings.push(
            Code::SettingUnused.warning(
                "its restrictions apply only to restricted_ estimators, and it lists none",
            ),
        );
    }
    for equation in system.equations.iter().filter(|_| draft.options.audit) {
        let excluded =
            system.variables_with(Role::Exogenous).filter(|at| !equation.regressors.contains(at));
        for instrument in excluded.map(|at| &system.variables[at]) {
            let (root, Some(how)) = slots.origin(draft.slots[instrument.column]) else { continue };
            let regressors = equation.regressors.iter().map(|&at| &system.variables[at]);
            for regressor in regressors.filter(|v| {
                v.role == Role::Endogenous && slots.origin(draft.slots[v.column]).0 == root
            }) {
                warnings.push(Code::SuspectInstrument.warning(format!(
                    "in equation {}, the instrument {} is {how} of {}, and so is likely to share its endogenous part",
                    equation.name, instrument.name, regressor.name
                )));
            }
        }
    }
    if !draft.effects_absorbed.is_empty() {
        let effects =
            Vec::from_iter(draft.effects_absorbed.iter().map(|keys| keys.join("#"))).join(" and ");
        warnings.push(Code::SettingUnused.warning(format!("with `absorb`, its effects for {effects} are absorbed too, so they are neither reported nor tied")));
    }
    if matches!(
        draft.options.errors,
        CovarianceKind::Serial(Clustering { scope: Scope::SeriesWindows, .. }, _)
    ) {
        warnings.push(Code::SettingUnused.note("with no firm, its rows are taken for one series, and those of one year are summed; for a panel, set `firm` under [keys]"));
    }
    if draft.options.iterate && !estimators.iter().any(|e| e.method.is_gls()) {
        warnings.push(
            Code::SettingUnused
                .warning("iterate applies only to SUR and 3SLS, and it lists neither"),
        );
    }
    if estimators.iter().any(|estimator| estimator.method.is_instrumented()) {
        if !system.has_endogenous_regressors() {
            warnings.push(
                Code::SettingUnused
                    .warning("no regressor is listed in `endogenous`, so none is instrumented"),
            );
        }
        let instruments = system.variables_with(Role::Exogenous).count();
        for equation in system
            .equations
            .iter()
            .filter(|eq| eq.regressors.len() > instruments && system.categorical.terms.is_empty())
        {
            warnings.push(Code::TooFewInstruments.warning(format!(
                "equation {} has more regressors than the system has instruments, so only \
                 restrictions can identify it",
                equation.name
            )));
        }
    } else if let Some(unused) = system
        .variables_with(Role::Exogenous)
        .find(|at| system.equations.iter().all(|equation| !equation.regressors.contains(at)))
    {
        let way_out = match system.has_endogenous_regressors() {
            true => "add 2sls to `estimators`",
            false => "list the regressors to instrument under `endogenous`",
        };
        warnings.push(Code::OlsWithEndogenous.warning(format!(
            "no estimator uses its instruments, yet rows that lack {} are left out; {way_out}",
            system.variables[unused].name
        )));
    }
    let is_said = warnings.iter().any(|own| own.code == Code::OlsWithEndogenous);
    if !is_said && !estimators.iter().any(|estimator| estimator.method.is_instrumented()) {
        warnings.extend(uninstrumented(system));
    }
    warnings.into_iter().map(|warning| Notice { model: draft.name.clone(), ..warning }).collect()
}

fn uninstrumented(system: &System) -> impl Iterator<Item = Notice> {
    system.equations.iter().filter_map(|equation| {
        let mut regressors = equation.regressors.iter().map(|&at| &system.variables[at]);
        let name = &regressors.find(|own| own.role == Role::Endogenous)?.name;
        let message = format!("{name} is endogenous and no estimator instruments it, so its slope is biased; add 2sls to `estimators`");
        Some(Code::OlsWithEndogenous.warning(message).in_equation(&equation.name).about(name))
    })
}
