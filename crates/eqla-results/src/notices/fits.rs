//! Notices about fits, whatever their instruments.

use std::collections::BTreeMap;

use eqla_base::{Code, Notice};
use eqla_design::{Estimator, Geometry};
use eqla_spec::plan::{Model, Sweep};
use eqla_stats::{GroupFit, LEVEL, SweepFit, TestKind, p_text};
use indexmap::IndexSet;

use super::influence::Wording;
use crate::fitted::ModelResult;

const MOST_INFLATION: f64 = 1e6;
/// Under the first, clustered errors are a warning, and under the second a note.
const FEW_CLUSTERS: [u64; 2] = [10, 30];
/// Past this the GLS weights magnify small differences in the residuals more than tenfold.
const NEARLY_SINGULAR: f64 = 0.95;

pub(super) fn under(estimator: Estimator, notice: Notice) -> Notice {
    Notice { estimator: estimator.name().to_string(), ..notice }
}

/// Without a `wording`, its rows were not searched.
pub(super) fn of_group(
    model: &Model,
    group: &GroupFit,
    wording: Option<&Wording<'_>>,
) -> impl Iterator<Item = Notice> {
    let fitted = || {
        group
            .fits
            .iter()
            .flat_map(|fit| fit.equations.iter().enumerate())
            .filter_map(|(at, own)| Some((at, own.as_ref().ok()?)))
    };
    let shapes = group
        .geometry
        .iter()
        .enumerate()
        .filter(move |(at, _)| fitted().any(|(own, _)| own == *at));
    let of_equations = shapes.flat_map(move |(at, geometry)| {
        let influential =
            geometry.influential.as_ref().zip(wording).map(|(row, own)| own.notice(row, group.n));
        let found = collinearity(model, geometry).into_iter().chain(influential);
        found.map(move |notice| notice.in_equation(&model.system.equations[at].name))
    });
    let clusters =
        fitted().find_map(|(_, fit)| fit.clusters).filter(|&clusters| clusters < FEW_CLUSTERS[1]);
    of_equations.chain(clusters.map(|clusters| {
        let (units, way_out) = if model.options.errors.sums_years() {
            ("years", "cluster by firm")
        } else {
            ("clusters", "cluster by a finer key")
        };
        let message = format!(
            "errors rest on {clusters} {units}, and with under {} they are too small; {way_out}",
            FEW_CLUSTERS[1]
        );
        let notice = if clusters < FEW_CLUSTERS[0] { Code::warning } else { Code::note };
        notice(Code::FewClusters, message).about(model.cluster.join(", ")).valued(clusters as f64)
    }))
}

fn collinearity(model: &Model, geometry: &Geometry) -> Option<Notice> {
    const WAY_OUT: &str =
        "centre the parts of a power or a product, as in power(year - 2010, 3), or drop a term";
    let name = |variable: usize| &model.system.variables[variable].name;
    if let Some(name) = geometry.lost.map(name) {
        let message = format!(
            "{name} is omitted, as other terms span it within the digits that it has so far from zero; {WAY_OUT}"
        );
        return Some(Code::NearlyCollinear.warning(message).about(name));
    }
    let (variable, inflation) =
        geometry.inflation.filter(|(_, inflation)| *inflation > MOST_INFLATION)?;
    let message = format!(
        "{} has a variance inflation of {inflation:.1e}, so its slope says little; {WAY_OUT}",
        name(variable)
    );
    Some(Code::NearlyCollinear.warning(message).about(name(variable)).valued(inflation))
}

pub(super) fn identity(result: &ModelResult<'_>) -> Option<Notice> {
    let mut groups = result.sweeps.iter().flat_map(|sweep| &sweep.fit.groups);
    let (system, at) = (&result.model.system, groups.find_map(|group| group.tied)?);
    let name = &system.variables[system.equations[at].dependent].name;
    let message = format!(
        "an identity ties {name} to the system's other variables, so its signs are partly mechanical; do not read them as behaviour alone"
    );
    Some(Code::IdentityDriven.warning(message).in_equation(&system.equations[at].name).about(name))
}

pub(super) fn of_pooled(model: &Model, group: &GroupFit) -> Vec<Notice> {
    let (name, mut found) = (|at: usize| &model.system.equations[at].name[..], Vec::new());
    let mut correlations = group
        .fits
        .iter()
        .flat_map(|fit| fit.residual_correlations.iter().map(|own| (fit.estimator, own)));
    if let Some((estimator, own)) = correlations.find(|(_, own)| own.value.abs() > NEARLY_SINGULAR)
    {
        let (first, second) = (name(own.equations.0), name(own.equations.1));
        let message = format!(
            "the covariance is nearly singular, since the residuals of {first} and {second} have a correlation of {:.3}; compare SUR and 3SLS with their single-equation fits",
            own.value
        );
        found.push(under(
            estimator,
            Code::NearlySingular.warning(message).in_equation(first).valued(own.value),
        ));
    }
    for test in group.tests.iter().filter(|test| test.kind == TestKind::Restrictions) {
        found.extend(test.statistic().and_then(|own| own.p_value).filter(|&p| p < LEVEL).map(
            |p| {
                let message = format!(
                    "the data reject the restrictions ({}); compare the unrestricted fit",
                    p_text(p)
                );
                under(test.estimator, Code::RestrictionsRejected.warning(message).valued(p))
            },
        ));
    }
    let mut omitted = IndexSet::new();
    for (fit, (at, outcome)) in group
        .fits
        .iter()
        .flat_map(|fit| fit.equations.iter().enumerate().map(move |own| (fit, own)))
    {
        match outcome {
            Ok(fitted) => {
                let spanned = fitted
                    .coefficients
                    .iter()
                    .filter(|own| own.estimate.is_none() && !own.is_effect);
                omitted.extend(spanned.map(|own| (at, &own.term)));
            }
            Err(failure) => {
                let notice =
                    Code::NotFitted.warning(format!("there is no fit: {}", failure.reason));
                found.push(under(fit.estimator, notice.in_equation(name(at))));
            }
        }
    }
    found.extend(omitted.into_iter().map(|(at, term)| {
        Code::TermOmitted
            .note(format!(
                "{term} is omitted, as other terms or effects span it; drop it, or one of those"
            ))
            .in_equation(name(at))
            .about(term)
    }));
    found
}

/// One note for all of a sweep's groups that some estimator could not fit.
pub(super) fn unfitted(sweep: &Sweep, fit: &SweepFit) -> Option<Notice> {
    let mut statuses = BTreeMap::new();
    for group in fit.groups.iter().filter(|_| !sweep.keys.is_empty()) {
        let failure =
            group.fits.iter().flat_map(|fit| &fit.equations).find_map(|own| own.as_ref().err());
        failure.iter().for_each(|failure| *statuses.entry(failure.status).or_insert(0u64) += 1);
    }
    let failed: u64 = statuses.values().sum();
    let reasons = Vec::from_iter(
        statuses.iter().map(|(status, groups)| format!("{groups} {}", status.name())),
    );
    (failed > 0).then(|| {
        let message = format!("{failed} of {} groups could not be fitted by every estimator ({}); the table `fits` has each reason", fit.groups.len(), reasons.join(", "));
        Code::NotFitted.note(message).valued(failed as f64)
    })
}
