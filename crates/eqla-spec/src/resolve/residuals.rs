//! What a model does with its residuals, and the plan that matches and winsorises them.

use eqla_stats::{Estimator, FitOptions, Method, Role, System};

use super::builder::Builder;
use super::input::{require_panel, source_sql};
use super::slots::Slots;
use crate::expression::Usage;
use crate::file::ModelSection;
use crate::plan::{
    Adjustments, Form, Input, Keys, Mapped, Mapping, Model, Named, PanelOutput, Repeated, Sql,
    Stage, Step, Treatment,
};
use crate::{Catalog, Error, Plan, Result};

pub(super) fn bounds(written: Option<[f64; 2]>, key: &str) -> Result<Option<(f64, f64)>> {
    match written {
        Some([low, high]) if 0.0 <= low && low < high && high <= 100.0 => Ok(Some((low, high))),
        Some(_) => Err(Error::pipeline(format!("winsorise.{key} needs two rising percentiles"))
            .help(format!("write  winsorise.{key} = [1, 99]"))),
        None => Ok(None),
    }
}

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
    let is_implied = found.need_sorting()
        || found.quality_years.is_some()
        || section.leave_one_out == Some(true);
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

/// The plan that reads a run's residuals, whose columns are `catalog`, and adjusts one model's.
pub fn adjusting(plan: &Plan, model: &Model, catalog: &Catalog) -> Result<Plan> {
    const PLACE: &str = "the residuals";
    let (view, mut slots) = (catalog.view(|_, _| true), Slots::default());
    let input = Input::plain;
    let mut column = |name: &str, form| -> Result<Named> {
        Ok(Named::new(name, slots.map(Sql::of(input(view.require(name)?), PLACE), form)))
    };
    let keys = ["model", "estimator", "group", "equation", "firm", "year"]
        .map(|name| column(name, Form::Natural));
    let keys: Vec<Named> = keys.into_iter().collect::<Result<_>>()?;
    let (residual, likeness) =
        (column("residual", Form::Number)?, column("match_value", Form::Number)?);
    let sweep = column("sweep", Form::Natural)?.slot;
    let [_, estimator, group, equation, _, year] = std::array::from_fn(|at| keys[at].slot);

    let (mut matched, mut winsorised) = (slots.blank(Form::Number), slots.blank(Form::Number));
    if model.adjustments.match_on.is_some() {
        let by = vec![estimator, group, equation, year];
        let other = slots.prepare(
            String::new(),
            Treatment::Nearest(residual.slot),
            likeness.slot,
            by,
            None,
        );
        let sql = Sql {
            text: "c0 - c1".into(),
            inputs: vec![input(residual.slot), input(other)],
            place: PLACE.into(),
        };
        matched = slots.step(Step::Compute(Mapped { sql, form: Form::Number }));
    }
    if let Some((low, high)) = model.adjustments.winsorise {
        let by = vec![estimator, sweep, equation];
        winsorised =
            slots.prepare(String::new(), Treatment::Winsorise(low, high), residual.slot, by, None);
    }
    slots.number(&mut matched);
    let values =
        vec![residual, Named::new("matched", matched), Named::new("winsorised", winsorised)];
    let own_rows = format!("model = '{}'", model.name.replace('\'', "''"));
    let (columns, steps, preparations) = slots.finish();
    Ok(Plan {
        resolved: plan.resolved.clone(),
        joins: Vec::new(),
        mapping: Mapping {
            filter: Some(source_sql(&view, &own_rows, Usage::Any, PLACE)?),
            columns,
        },
        stage: Stage { keys: Keys::default(), duplicates: Repeated::Stop, ledger: None, steps },
        preparations,
        samples: Vec::new(),
        summaries: Vec::new(),
        panel: Some(PanelOutput {
            keys,
            has_status: false,
            values,
            partition_by: Vec::new(),
            digested: None,
        }),
        models: Vec::new(),
        warnings: Vec::new(),
    })
}
