//! The reduced form fitted freely: OLS of each endogenous variable on all the instruments.

use eqla_design::{CovarianceRequests, Equation, Method, Outcome, Role, System};

use super::fitted::Fitted;
use super::setting::{Setting, Variant};
use crate::fit::{EquationFit, ReducedForm};

pub(crate) fn unrestricted_reduced_form<'a>(
    setting: Setting<'a>,
    requests: &mut CovarianceRequests<'a>,
) -> Outcome<Vec<ReducedForm>> {
    let system = setting.system;
    let mut forms = Vec::new();
    // One at a time, since their covariances with each other would only cost the rows more work.
    for dependent in system.variables_with(Role::Endogenous) {
        let variable = system.variables[dependent].name.clone();
        let equation = Equation {
            name: variable.clone(),
            dependent,
            intercept: system.equations.iter().any(|equation| equation.intercept),
            regressors: system.variables_with(Role::Exogenous).collect(),
        };
        let alone = System { equations: vec![equation], ..system.clone() };
        let mut fitted =
            Fitted::new(Setting { system: &alone, ..setting }, Variant::plain(Method::Ols))?;
        fitted.solution.failures[0].clone().map_or(Ok(()), Err)?;
        if setting.options.errors.is_robust() {
            fitted.make_robust(requests);
        }
        let EquationFit { coefficients, adjusted_r2, .. } = fitted.equation(0);
        forms.push(ReducedForm { variable, adjusted_r2, coefficients });
    }
    Ok(forms)
}
