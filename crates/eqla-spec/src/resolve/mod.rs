//! From the pipeline file and the input's columns to a [`Plan`].

mod builder;
mod clusters;
pub(crate) mod conversion;
mod describes;
mod draft;
mod estimates;
mod estimators;
mod input;
mod lineage;
mod lists;
mod model;
mod models;
mod names;
mod outputs;
mod residuals;
mod roles;
mod samples;
mod second_stage;
mod slots;
mod units;

use std::collections::BTreeSet;

use eqla_base::{Code, Error, Result};
use eqla_ledger::DEFAULT_TOLERANCE;

use self::names::Names;
use self::slots::Slots;
use crate::catalog::Catalog;
use crate::file::{Expression, PipelineFile};
use crate::plan::{Form, Ledger, Mapping, Plan, Stage};
use crate::{accrual_presets, publishing, vendors};
use eqla_formula::expression::Usage;

/// Checks a pipeline against the input's columns, and gives its plan.
///
/// `catalog` holds the input's columns and then those of each `[[input.join]]`.
pub fn resolve(file: &PipelineFile, catalog: &Catalog) -> Result<Plan> {
    publishing::check(&file.output, &file.gates)?;
    let mut resolved = file.clone();
    let joins = input::resolve_joins(file, catalog)?;
    let view = input::visible_columns(catalog, &joins);
    let unmapped = vendors::expand(&mut resolved, &view)?;
    let filter = resolved.input.filter.as_deref();
    let filter = filter.map(|text| input::source_sql(&view, text, Usage::Any, "input.where"));
    let filter = filter.transpose()?;

    let mut slots = Slots::default();
    let keys = input::resolve_keys(&mut resolved.keys, &view, &mut slots)?;
    let duplicates = input::resolve_duplicates(&resolved.input.duplicates, &view, &mut slots)?;
    let has_column = |name: &str| !matches!(view.find(name), Ok(None));
    let mut warnings =
        accrual_presets::expand(&mut resolved, &input::is_item, &has_column, &unmapped)?;
    let items = input::resolve_items(&resolved, &view)?;
    let mut names = Names {
        amounts: input::resolve_amounts(&items, &view, &keys, &unmapped),
        variables: resolved.variables.iter().map(|(name, e)| (name.clone(), e.text())).collect(),
        defined: vec![None; resolved.variables.len()],
        defining: Vec::new(),
        place: String::new(),
        warnings: Vec::new(),
        models: models::named(&resolved.models)?,
        awaited: None,
        slots,
        keys,
        view,
        items,
    };
    let tolerance = resolve_tolerance(&mut resolved)?;
    let drafts = models::resolve_all(&mut resolved.models, &mut names)?;
    let (mut describes, correlated) =
        describes::resolve_describes(&mut resolved.describes, &drafts, &mut names)?;
    if let (Err(no_flows), true) =
        (&names.amounts, drafts.is_empty() && file.variables.is_empty() && describes.is_empty())
    {
        return Err(no_flows.clone().detail("with no [[model]], a run only derives the flows"));
    }

    // Half the items need not be read if nothing would show the flows.
    let gates = &file.gates;
    let has_gates = gates.min_usable_rows.is_some()
        || gates.max_unbalanced_share.or(gates.max_row_fall).is_some();
    let shows_flows = file.output.panel != Some(false) || has_gates || drafts.is_empty();
    if !shows_flows && !names.slots.has_measures() {
        names.amounts = Err(Error::pipeline("nothing uses the flows"));
    }
    if let (Err(no_flows), Some(_)) = (&names.amounts, gates.max_unbalanced_share) {
        return Err(no_flows.clone().at("gates.max_unbalanced_share"));
    }
    let ledger = resolve_ledger(&mut resolved, &mut names, tolerance);

    warnings.append(&mut names.warnings);
    warnings.extend(drafts.iter().flat_map(|draft| estimators::warnings(draft, &names.slots)));
    warnings.extend(second_stage::notices(&drafts, &names.slots));
    // Rows that a program gave carry their positions, though not into the table of adjusted residuals.
    let has_positions = names.keys.row.is_some()
        && resolved.models.iter().all(|model| {
            model.match_on.is_none()
                && model.winsorise.as_ref().is_none_or(|own| own.after.is_none())
        });
    if names.keys.firm.is_none()
        && !has_positions
        && drafts.iter().any(|draft| draft.options.residuals)
    {
        warnings.push(
            Code::ResidualsWithoutFirm
                .warning("residuals will have no firm to be joined by; set `firm` under [keys]"),
        );
    }
    resolved.output.report.get_or_insert(true);
    let own = outputs::own_variables(&names, &drafts);
    let summaries = outputs::summaries(&mut names, &own);
    let panel = outputs::panel(&mut resolved.output, &mut names, &own)?;
    let (positive_items, denomination) =
        (units::positive_items(&resolved, &names), units::Denomination::new(&names));
    let slots = names.slots;
    let (mut samples, models) = samples::share_samples(drafts, &slots, &names.keys, &denomination);

    describes.iter_mut().flat_map(|own| &mut own.samples).for_each(|at| *at += samples.len());
    samples.extend(correlated);

    let (columns, steps, preparations) = slots.finish();
    let stage = Stage { keys: names.keys, duplicates, ledger, steps };
    for sample in &mut samples {
        sample.reach = stage.reach(sample.needs.iter().map(|need| need.slot));
    }
    Ok(Plan {
        stage,
        mapping: Mapping { filter, joins: joins.clone(), columns },
        resolved,
        preparations,
        joins,
        positive_items,
        samples,
        summaries,
        panel,
        models,
        describes,
        warnings,
    })
}

/// What the columns of a pipeline's input and lookups seem to be.
pub fn recognise(file: &PipelineFile, catalog: &Catalog) -> Result<vendors::Recognised> {
    let view = input::visible_columns(catalog, &input::resolve_joins(file, catalog)?);
    Ok(vendors::Recognised::of(&view.offered(|_| true), file.input.preset.as_deref()))
}

/// The source columns that a pipeline's joins match.
pub fn join_columns(file: &PipelineFile, catalog: &Catalog) -> Result<BTreeSet<usize>> {
    Ok(input::resolve_joins(file, catalog)?
        .iter()
        .flatten()
        .flat_map(|key| [key.left, key.right])
        .collect())
}

fn resolve_tolerance(resolved: &mut PipelineFile) -> Result<f64> {
    let tolerance = *resolved.screen.tolerance.get_or_insert(DEFAULT_TOLERANCE);
    if !(tolerance >= 0.0 && tolerance.is_finite()) {
        let error = Error::pipeline(format!("a tolerance of {tolerance} is not an amount"));
        return Err(error
            .at("screen.tolerance")
            .help("give zero or more, in the input's own units"));
    }
    Ok(tolerance)
}

fn resolve_ledger(
    resolved: &mut PipelineFile,
    names: &mut Names<'_>,
    tolerance: f64,
) -> Option<Ledger> {
    let amounts = names.amounts.as_ref().ok()?;
    let mut slots = Vec::new();
    for (name, sql) in &amounts.named {
        resolved.items.entry(name.to_string()).or_insert(Expression::Text(name.to_string()));
        slots.push(names.slots.map(sql.clone(), Form::Number));
    }
    Some(Ledger { amounts: slots, flows_are_mapped: amounts.are_flows, tolerance })
}
