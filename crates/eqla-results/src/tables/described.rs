//! The tables `descriptives` and `correlations`.

use std::collections::BTreeMap;

use eqla_moments::{Label, compare_labels};
use eqla_spec::plan::{Named, group_name};
use eqla_stats::correlation_p_value;

use crate::filling::Filling;
use crate::findings::Distributed;
use crate::fitted::Results;
use crate::table::table;
use crate::words::CorrelationKind;

table! {
    "descriptives":
    /// One variable in one group of a describe's rows.
    pub struct DescriptiveRow {
        /// The describe's name.
        name: S,
        /// The group, such as `pooled` or `year=2010`.
        group: S,
        /// The variable.
        variable: S,
        /// Its values there.
        n: u64,
        /// Their mean.
        mean: Option<f64>,
        /// Their standard deviation.
        std_dev: Option<f64>,
        /// The least.
        min: Option<f64>,
        /// The first percentile.
        p1: Option<f64>,
        /// The 25th.
        p25: Option<f64>,
        /// The 50th.
        median: Option<f64>,
        /// The 75th.
        p75: Option<f64>,
        /// The 99th.
        p99: Option<f64>,
        /// The greatest.
        max: Option<f64>,
        /// Their skewness.
        skewness: Option<f64>,
        /// Their kurtosis, which is 3 for the normal.
        kurtosis: Option<f64>,
    }
}

fn name_of(keys: &[Named], labels: &[Label]) -> String {
    group_name(keys.iter().map(|key| &key.name), labels)
}

/// The groups in which some variable has a value, in order. The pooled one is there in any case.
fn groups_of(keys: &[Named], variables: &[BTreeMap<Vec<Label>, Distributed>]) -> Vec<Vec<Label>> {
    let mut groups = Vec::from_iter(
        variables.iter().flat_map(BTreeMap::keys).cloned().chain(keys.is_empty().then(Vec::new)),
    );
    groups.sort_by(|a, b| compare_labels(a, b));
    groups.dedup();
    groups
}

pub(super) fn fill_descriptives(table: &mut Filling<'_, DescriptiveRow>) {
    let Results { plan, findings, .. } = table.results;
    let mut rest = &findings.distributions[..];
    for (describe, keys) in
        plan.describes.iter().flat_map(|own| own.sweeps.iter().map(move |keys| (own, keys)))
    {
        let variables = rest.split_off(..describe.variables.len()).expect("each was counted");
        for labels in groups_of(keys, variables) {
            for (variable, groups) in describe.variables.iter().zip(variables) {
                let found = groups.get(&labels);
                let shape = found.map(|own| own.shape);
                let [p1, p25, median, p75, p99] =
                    std::array::from_fn(|at| found.map(|own| own.percentiles[at]));
                table.push(&DescriptiveRow {
                    name: &describe.name,
                    group: &name_of(keys, &labels),
                    variable: &variable.name,
                    n: shape.map_or(0, |own| own.count),
                    mean: shape.map(|own| own.mean),
                    std_dev: shape.and_then(|own| own.std_dev()),
                    min: shape.map(|own| own.range.0),
                    max: shape.map(|own| own.range.1),
                    skewness: shape.and_then(|own| own.skewness()),
                    kurtosis: shape.and_then(|own| own.kurtosis()),
                    p1,
                    p25,
                    median,
                    p75,
                    p99,
                });
            }
        }
    }
}

table! {
    "correlations":
    /// One pair of variables, over a group's rows that have all of a describe's.
    pub struct PairRow {
        /// The describe's name.
        name: S,
        /// The group.
        group: S,
        /// The variable that is listed first.
        variable: S,
        /// The other.
        other: S,
        /// Whether it is of their values or their ranks.
        kind: CorrelationKind,
        /// Their correlation. `None` if one does not vary.
        correlation: Option<f64>,
        /// The rows.
        n: u64,
        /// The two-sided p-value, from t on n − 2 degrees of freedom.
        p_value: Option<f64>,
    }
}

pub(super) fn fill_pairs(table: &mut Filling<'_, PairRow>) {
    let Results { plan, findings, .. } = table.results;
    for describe in &plan.describes {
        let count = describe.variables.len();
        for (keys, &sample) in describe.sweeps.iter().zip(&describe.samples) {
            for cell in findings.samples[sample]
                .cells
                .cells()
                .iter()
                .filter(|cell| cell.moments.count() > 0)
            {
                let (group, moments) = (name_of(keys, &cell.labels), &cell.moments);
                // Ranks tell a constant for certain, where its sum of squares may be rounding.
                let varies = |at: usize| moments.comoment(count + at, count + at) > 1e-20;
                for (kind, first) in
                    [(CorrelationKind::Pearson, 0), (CorrelationKind::Spearman, count)]
                {
                    for (a, b) in (0..count).flat_map(|a| (a + 1..count).map(move |b| (a, b))) {
                        let product = |a: usize, b: usize| moments.comoment(first + a, first + b);
                        let correlation = (varies(a) && varies(b)).then(|| {
                            (product(a, b) / product(a, a).sqrt() / product(b, b).sqrt())
                                .clamp(-1.0, 1.0)
                        });
                        table.push(&PairRow {
                            name: &describe.name,
                            group: &group,
                            variable: &describe.variables[a].name,
                            other: &describe.variables[b].name,
                            n: moments.count(),
                            p_value: correlation
                                .and_then(|own| correlation_p_value(own, moments.count())),
                            kind,
                            correlation,
                        });
                    }
                }
            }
        }
    }
}
