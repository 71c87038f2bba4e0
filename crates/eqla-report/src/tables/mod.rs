//! The tables of a paper, from a run's stored results.

mod checks;
mod columns;
mod described;
mod estimates;
mod facts;
mod instruments;
mod options;
mod sample;
mod sweeps;

use eqla_base::{Error, Result};
use eqla_results::{FitRow, Rows, Run, SpreadRow};
use eqla_spec::plan::POOLED;
use eqla_typeset::Table;
use indexmap::IndexSet;

use self::estimates::Shown;
use self::options::Setting;
pub use self::options::{Brackets, TableKind, TableOptions};
use crate::selection::Labels;
use crate::view::group::read_group;
use crate::view::{ModelView, read_models};

/// The tables of one kind, of which there are some. All the run's tables must have been fetched.
pub fn tables(run: &Run, options: &TableOptions) -> Result<Vec<Table>> {
    let tables = tables_of(run, &read_models(run)?, options)?;
    if tables.is_empty() { Err(why_none(run, options)?) } else { Ok(tables) }
}

/// The same, of which there may be none.
pub(crate) fn tables_of(
    run: &Run,
    views: &[ModelView<'_>],
    options: &TableOptions,
) -> Result<Vec<Table>> {
    let setting = &Setting { run, options, labels: Labels::new(&run.manifest, &options.selection) };
    match options.kind {
        TableKind::Descriptives => return described::descriptives(setting),
        TableKind::Correlations => return described::correlations(setting),
        _ => {}
    }
    let mut names =
        options.selection.names("model", views.iter().map(|view| view.name).collect())?;
    if options.kind == TableKind::Coefficients && !options.is_side_by_side {
        names.sort_by_key(|name| views.iter().position(|view| view.name == *name));
    }
    let models = Vec::from_iter(
        names.into_iter().filter_map(|name| views.iter().find(|view| view.name == name)),
    );
    let others =
        (setting.group() != POOLED).then(|| read_group(run, setting.group())).transpose()?;
    let shown: Vec<Shown<'_>> = models
        .iter()
        .map(|&model| {
            (model, others.as_ref().map_or(model.pooled.as_ref(), |groups| groups.get(model.name)))
        })
        .collect();
    require_choices(&shown, setting)?;

    let fitted = || shown.iter().filter_map(|&(model, group)| Some((model, group?)));
    let all_sweeps = || models.iter().flat_map(|model| &model.sweeps);
    Ok(match options.kind {
        TableKind::Coefficients if options.is_side_by_side => {
            Vec::from_iter(estimates::side_by_side(&shown, setting)?)
        }
        TableKind::Sweep if options.is_side_by_side => Vec::from_iter(estimates::side_by_side(
            &Vec::from_iter(models.iter().map(|&model| (model, None))),
            setting,
        )?),
        TableKind::Coefficients => fitted()
            .filter_map(|(model, group)| estimates::of_model(model, group, setting).transpose())
            .collect::<Result<_>>()?,
        TableKind::Sweep => all_sweeps()
            .map(|sweep| sweeps::means(sweep, setting))
            .collect::<Result<Vec<_>>>()?
            .concat(),
        TableKind::Counts => all_sweeps().map(|sweep| sweeps::counts(sweep, setting)).collect(),
        TableKind::Sample => vec![sample::selection(&models, setting)?],
        TableKind::Tests => fitted()
            .filter_map(|(model, group)| checks::tests(model, group, setting).transpose())
            .collect::<Result<_>>()?,
        TableKind::Residuals => Vec::from_iter(checks::residuals(&models, setting)),
        TableKind::FirstStage => fitted()
            .flat_map(|(model, group)| instruments::first_stages(model, group, setting))
            .collect(),
        TableKind::Audit => {
            fitted().flat_map(|(model, group)| instruments::audit(model, group, setting)).collect()
        }
        TableKind::Descriptives | TableKind::Correlations => Vec::new(),
    })
}

/// A misspelt estimator or term would otherwise only leave a table short.
fn require_choices(shown: &[Shown<'_>], Setting { run, options, .. }: &Setting<'_>) -> Result<()> {
    let (spreads, groups) =
        (run.rows::<SpreadRow>(Rows::All)?, || shown.iter().filter_map(|own| own.1));
    let spreads =
        || spreads.iter().filter(|row| shown.iter().any(|(model, _)| model.name == row.model));
    let of_residuals =
        shown.iter().flat_map(|(model, _)| &model.residuals).map(|row| row.estimator);
    let estimators = groups()
        .flat_map(|group| group.estimators())
        .chain(spreads().map(|row| row.estimator))
        .chain(of_residuals);
    options.selection.require_estimators(&Vec::from_iter(IndexSet::<_>::from_iter(
        estimators.map(|own| own.name()),
    )))?;
    let terms = groups().flat_map(|group| {
        group
            .coefficients
            .iter()
            .map(|row| &row.term[..])
            .chain(group.reduced_forms.iter().map(|row| &row.term[..]))
    });
    options.selection.require_terms(&Vec::from_iter(IndexSet::<_>::from_iter(
        terms.chain(spreads().map(|row| &row.term[..])),
    )))
}

fn why_none(run: &Run, options: &TableOptions) -> Result<Error> {
    let (group, mut names) = (options.group.as_deref().unwrap_or(POOLED), IndexSet::new());
    run.visit::<FitRow>(Rows::All, |row, _| {
        let chosen = &options.selection.models;
        names.extend(
            (chosen.is_empty() || chosen.iter().any(|name| name == row.model))
                .then(|| row.group.to_string()),
        )
    })?;
    let way_out = match options.kind {
        TableKind::Descriptives => {
            "add a [[describe]] to the pipeline, and run it; or check --group"
        }
        TableKind::Correlations => {
            "add a [[describe]] of two variables or more to the pipeline, and run it; or check --group"
        }
        TableKind::Sweep | TableKind::Counts => {
            "give a model a sweep, as in  by = [[\"year\"]], in which some group can be fitted"
        }
        TableKind::Residuals => "give a model  describe_residuals = true",
        _ if !names.contains(group) => {
            let error =
                Error::pipeline(format!("there is no fit in the group `{group}`")).at("--group");
            let error = if group == POOLED && !names.is_empty() {
                error.detail("--kind sweep gives the means across groups")
            } else {
                error
            };
            return Ok(error.suggest(group, &Vec::from_iter(names)).help("the run has no models"));
        }
        TableKind::FirstStage => "give a model `endogenous` and `instruments`",
        TableKind::Audit => "give a model  audit = true",
        _ => "choose others with --stat or --estimator",
    };
    Ok(Error::pipeline(format!(
        "the run has nothing for a table of the kind {}",
        options.kind.name()
    ))
    .help(way_out))
}
