//! The plan that reads a run's residuals back, to match and winsorise them.

use eqla_base::Result;

use super::input::source_sql;
use super::slots::Slots;
use crate::catalog::Catalog;
use crate::expression::Usage;
use crate::plan::{
    Form, Input, Keys, Mapped, Mapping, Model, Named, PanelOutput, Plan, Repeated, Sql, Stage,
    Step, Treatment,
};

/// The plan that reads a run's residuals, whose columns are `catalog`, and adjusts one model's.
pub fn adjusting(plan: &Plan, model: &Model, catalog: &Catalog) -> Result<Plan> {
    const PLACE: &str = "the residuals";
    let (view, mut slots) = (catalog.view(|_, _| true), Slots::default());
    let mut column = |name: &str, form| -> Result<Named> {
        Ok(Named::new(name, slots.map(Sql::of(Input::plain(view.require(name)?), PLACE), form)))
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
            inputs: vec![Input::plain(residual.slot), Input::plain(other)],
            place: PLACE.into(),
        };
        matched = slots.step(Step::Compute(Mapped { sql, form: Form::Number }));
    }
    if let Some((low, high)) = model.adjustments.winsorise {
        let by = vec![estimator, sweep, equation];
        winsorised =
            slots.prepare(String::new(), Treatment::Winsorise(low, high), residual.slot, by, None);
    }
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
