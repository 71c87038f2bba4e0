//! The tables of estimates. Each row starts with its model, estimator and group, and ends with
//! one column for every key that any sweep uses.

use eqla_spec::plan::Model;
use eqla_stats::{Coefficient, Fit, GroupFit, Outcome, ReducedForm};

use crate::Results;
use crate::table::Kind::{self, Count, Number, Text, Year};
use crate::table::{Table, Value, row};

type Columns = &'static [(&'static str, Kind)];

const LEADING: Columns =
    &[("model", Text), ("estimator", Text), ("group", Text), ("equation", Text)];
const COEFFICIENT: Columns = &[
    ("term", Text),
    ("estimate", Number),
    ("std_error", Number),
    ("statistic", Number),
    ("p_value", Number),
    ("conf_low", Number),
    ("conf_high", Number),
    ("n", Count),
    ("status", Text),
];
const NOTE: Columns = &[("note", Text)];
const FIT: Columns = &[
    ("n", Count),
    ("status", Text),
    ("note", Text),
    ("parameters", Count),
    ("df_residual", Count),
    ("distribution", Text),
    ("rss", Number),
    ("rmse", Number),
    ("r2", Number),
    ("adjusted_r2", Number),
    ("iterations", Count),
];
const CORRELATION: Columns = &[("other_equation", Text), ("correlation", Number), ("n", Count)];

/// Stands for the estimator where the reduced form is fitted freely by OLS.
const UNRESTRICTED: &str = "unrestricted";

/// One group of one model.
struct Place<'a> {
    model: &'a Model,
    label: String,
    n: u64,
    keys: Vec<Value<'a>>,
}

struct Keyed {
    table: Table,
    width: usize,
}

impl Keyed {
    fn new(name: &'static str, own: &[Columns], keys: &[(String, Kind)]) -> Self {
        let own = own.concat();
        let keys = keys.iter().map(|(name, kind)| (name.as_str(), *kind));
        let columns = LEADING.iter().chain(&own).copied().chain(keys);
        Self { table: Table::new(name, columns), width: own.len() }
    }

    fn push(
        &mut self,
        place: &Place<'_>,
        estimator: &str,
        equation: Option<&str>,
        own: &[Value<'_>],
    ) {
        let leading = row![place.model.name.as_str(), estimator, place.label.as_str(), equation];
        let own = own.iter().copied().chain(std::iter::repeat(Value::Null)).take(self.width);
        self.table.push(leading.into_iter().chain(own).chain(place.keys.iter().copied()));
    }
}

struct Tables {
    coefficients: Keyed,
    fits: Keyed,
    reduced_form: Keyed,
    correlations: Keyed,
}

pub(crate) fn tables(results: &Results<'_>) -> [Table; 4] {
    let mut keys: Vec<&str> = Vec::new();
    for key in results.plan.models.iter().flat_map(|model| model.sweeps.iter().flatten()) {
        keys.extend((!keys.contains(&key.as_str())).then_some(key.as_str()));
    }
    let is_year = |key: &str| key == "year" && results.plan.stage.keys.year.is_some();
    let mut columns: Vec<(String, Kind)> = Vec::new();
    for &key in &keys {
        let mut taken = [LEADING, COEFFICIENT, FIT, CORRELATION]
            .concat()
            .iter()
            .map(|c| c.0)
            .collect::<Vec<_>>();
        taken.extend(columns.iter().map(|column| column.0.as_str()));
        let mut name = key.to_string();
        while taken.iter().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            name.insert_str(0, "key_");
        }
        columns.push((name, if is_year(key) { Year } else { Text }));
    }

    let mut tables = Tables {
        coefficients: Keyed::new("coefficients", &[COEFFICIENT], &columns),
        fits: Keyed::new("fits", &[FIT], &columns),
        reduced_form: Keyed::new("reduced_form", &[COEFFICIENT, NOTE], &columns),
        correlations: Keyed::new("residual_correlations", &[CORRELATION], &columns),
    };
    for result in &results.models {
        for sweep in &result.sweeps {
            for group in &sweep.groups {
                let values = keys.iter().map(|&key| {
                    let label = sweep
                        .keys
                        .iter()
                        .position(|own| own == key)
                        .and_then(|at| group.labels[at].as_deref());
                    if is_year(key) {
                        label.and_then(|year| year.parse::<i32>().ok()).into()
                    } else {
                        label.into()
                    }
                });
                let label = group_label(sweep.keys, group);
                tables.add(
                    &Place { model: result.model, label, n: group.n, keys: values.collect() },
                    group,
                );
            }
        }
    }
    [tables.coefficients, tables.fits, tables.reduced_form, tables.correlations]
        .map(|keyed| keyed.table)
}

fn group_label(keys: &[String], group: &GroupFit) -> String {
    let parts = keys.iter().zip(&group.labels);
    let parts: Vec<String> = parts
        .map(|(key, label)| format!("{key}={}", label.as_deref().unwrap_or_default()))
        .collect();
    if parts.is_empty() { "pooled".to_string() } else { parts.join("/") }
}

impl Tables {
    fn add(&mut self, place: &Place<'_>, group: &GroupFit) {
        self.add_reduced_form(place, UNRESTRICTED, group.unrestricted_reduced_form.as_ref());
        for fit in &group.fits {
            let estimator = fit.estimator.to_string();
            self.add_fit(place, &estimator, fit);
            self.add_reduced_form(place, &estimator, fit.reduced_form.as_ref());
        }
    }

    fn add_fit(&mut self, place: &Place<'_>, estimator: &str, fit: &Fit) {
        let name = |equation: usize| Some(place.model.system.equations[equation].name.as_str());
        for (at, outcome) in fit.equations.iter().enumerate() {
            let equation = match outcome {
                Ok(equation) => equation,
                Err(failure) => {
                    let values = row![place.n, failure.status.name(), failure.reason.as_str()];
                    self.fits.push(place, estimator, name(at), &values);
                    continue;
                }
            };
            let note = equation.notes.join("; ");
            let values = row![
                place.n,
                "ok",
                (!note.is_empty()).then_some(note.as_str()),
                equation.parameters as u64,
                place.n - equation.parameters as u64,
                if equation.t_df.is_some() { "t" } else { "z" },
                equation.rss,
                equation.rmse,
                equation.r2,
                equation.adjusted_r2,
                u64::from(fit.iterations),
            ];
            self.fits.push(place, estimator, name(at), &values);
            for coefficient in &equation.coefficients {
                self.coefficients.push(
                    place,
                    estimator,
                    name(at),
                    &coefficient_row(coefficient, place.n),
                );
            }
        }
        for correlation in &fit.residual_correlations {
            let (first, second) = correlation.equations;
            self.correlations.push(
                place,
                estimator,
                name(first),
                &row![name(second), correlation.value, place.n],
            );
        }
    }

    fn add_reduced_form(
        &mut self,
        place: &Place<'_>,
        estimator: &str,
        forms: Option<&Outcome<Vec<ReducedForm>>>,
    ) {
        match forms {
            None => {}
            Some(Ok(forms)) => {
                for form in forms {
                    for coefficient in &form.coefficients {
                        let values = coefficient_row(coefficient, place.n);
                        self.reduced_form.push(place, estimator, Some(&form.variable), &values);
                    }
                }
            }
            Some(Err(failure)) => {
                let mut values = vec![Value::Null; COEFFICIENT.len() - 2];
                values.extend(row![place.n, failure.status.name(), failure.reason.as_str()]);
                self.reduced_form.push(place, estimator, None, &values);
            }
        }
    }
}

fn coefficient_row(coefficient: &Coefficient, n: u64) -> [Value<'_>; 9] {
    let estimate = coefficient.estimate;
    row![
        coefficient.term.as_str(),
        estimate.map(|e| e.value),
        estimate.map(|e| e.std_error),
        estimate.and_then(|e| e.statistic),
        estimate.and_then(|e| e.p_value),
        estimate.map(|e| e.interval.0),
        estimate.map(|e| e.interval.1),
        n,
        if estimate.is_some() { "ok" } else { "omitted" },
    ]
}
