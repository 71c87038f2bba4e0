//! What a model does with its residuals.

use eqla_base::{Error, Result};
use eqla_design::{Estimator, FitOptions, Method, Role, System};

use super::builder::{Builder, bounds};
use super::input::require_panel;
use crate::file::ModelSection;
use crate::plan::Adjustments;

/// Also returns each regressor that another variable replaces in predictions, with that variable.
pub(super) fn adjustments(
    section: &mut ModelSection,
    builder: &mut Builder<'_, '_>,
    regressors: &[usize],
) -> Result<(Adjustments, Vec<(usize, usize)>)> {
    let mut predicted_with = Vec::new();
    for (term, other) in section.predict_with.iter().flatten() {
        let at = builder.named("predict_with", term, true)?;
        if !regressors.contains(&at) {
            return Err(Error::pipeline(format!("`{term}` is no regressor"))
                .help("write  predict_with.REGRESSOR = \"another variable\""));
        }
        predicted_with.push((at, builder.named("predict_with", other, true)?));
    }
    if section.match_on.is_some() || section.quality_years.is_some() {
        require_panel(&builder.names.keys, "match_on and quality_years need")?;
    }
    if section.quality_years.is_some_and(|years| years < 2) {
        return Err(Error::pipeline("a spread needs two years").help("set  quality_years = 5"));
    }
    let found = Adjustments {
        match_on: section
            .match_on
            .as_ref()
            .map(|text| builder.named("match_on", text, false))
            .transpose()?,
        winsorise: bounds(section.winsorise.as_ref().and_then(|asked| asked.after), "after")?,
        quality_years: section.quality_years,
    };
    let is_implied =
        found.span_firms() || found.quality_years.is_some() || section.leave_one_out == Some(true);
    let is_written = *section.residuals.get_or_insert(is_implied);
    Ok((if is_written { found } else { Adjustments::default() }, predicted_with))
}

/// Refuses what would need a refit for every row, or moments that are not gathered.
pub(super) fn check(system: &System, options: &FitOptions) -> Result<()> {
    let has = |method| options.estimators.contains(&Estimator { method, restricted: false });
    let is_plain = system.absorb.is_none() && system.predicted_with.is_empty();
    if options.leave_one_out && !(is_plain && has(Method::Ols)) {
        return Err(Error::pipeline(
            "leave_one_out needs `ols`, with no `absorb` or `predict_with`",
        )
        .help("list ols, and use `effects`; for modified_jones, set  receivables = \"fit\""));
    }
    let has_instruments = system
        .variables_with(Role::Exogenous)
        .any(|at| !system.equations[0].regressors.contains(&at));
    if has(Method::HausC)
        && (system.powers.is_empty() || system.absorb.is_some() || has_instruments)
    {
        return Err(Error::pipeline(
            "haus_c fits one equation with regressors, and no `absorb` or `instruments`",
        )
        .help("give that equation a model of its own, and use `effects`"));
    }
    Ok(())
}
