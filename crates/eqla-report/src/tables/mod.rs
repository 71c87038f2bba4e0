//! Journal-style tables: a column for each estimator, and a panel for each equation.

mod latex;
mod markdown;
mod sheets;

use eqla_publish::StoredRun;
use eqla_spec::{Error, Result};
use indexmap::IndexSet;

use crate::estimates::{Group, POOLED, estimator_title, method_note, read_group, section};
use crate::numbers::{star_legend, stars};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Latex,
    Markdown,
    Csv,
    Xlsx,
}

#[derive(Clone, Debug)]
pub struct TableOptions {
    pub format: Format,
    /// None for all.
    pub models: Vec<String>,
    pub group: String,
    pub digits: usize,
    /// The levels of p that earn a star each.
    pub stars: Vec<f64>,
}

struct Table {
    title: String,
    columns: Vec<String>,
    lines: Vec<Line>,
    note: String,
}

enum Line {
    /// Starts an equation's panel.
    Heading(String),
    Rule,
    Values(String, Vec<Cell>),
}

enum Cell {
    Blank,
    Word(String),
    /// With its stars.
    Estimate(f64, String),
    Error(f64),
    Count(u64),
}

/// `digits` decimals, or as many significant ones where those would hide or bloat the number.
fn decimal(value: f64, digits: usize) -> String {
    let is_plain =
        value == 0.0 || (10f64.powi(-(digits as i32)).min(0.01)..1e7).contains(&value.abs());
    match format!("{:.digits$}", value + 0.0) {
        _ if !is_plain => format!("{value:.*e}", digits.max(2) - 1),
        text if text.trim_start_matches(['-', '0', '.']).is_empty() => text.replace('-', ""),
        text => text,
    }
}

impl Cell {
    fn text(&self, digits: usize) -> String {
        match self {
            Self::Blank => String::new(),
            Self::Word(word) => word.clone(),
            Self::Estimate(value, stars) => decimal(*value, digits) + stars,
            Self::Error(value) => format!("({})", decimal(*value, digits)),
            Self::Count(count) => crate::numbers::count(*count),
        }
    }
}

/// The run's tables `fits`, `coefficients` and `tests` must have been fetched.
pub fn table(run: &StoredRun, options: &TableOptions) -> Result<Vec<u8>> {
    let known: Vec<&str> = run.manifest.models.iter().map(|model| model.name.as_str()).collect();
    if let Some(unknown) = options.models.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(Error::pipeline(format!("the run has no model `{unknown}`"))
            .suggest(unknown, &known)
            .help("it fitted none"));
    }
    let is_wanted =
        |model: &str| options.models.is_empty() || options.models.iter().any(|name| name == model);
    let groups = read_group(run, &options.group)?;
    let tables: Vec<Table> = groups
        .iter()
        .filter(|(model, _)| is_wanted(model))
        .map(|(model, group)| build(run, model, group, options))
        .collect();
    if tables.is_empty() {
        let mut names = IndexSet::new();
        run.rows("fits", |row| {
            names.extend(is_wanted(row.text("model")).then(|| row.text("group").to_string()))
        })?;
        let error = Error::pipeline(format!("there is no fit in the group `{}`", options.group))
            .at("--group");
        return Err(error
            .suggest(&options.group, &Vec::from_iter(names))
            .help("the run has no models"));
    }
    match options.format {
        Format::Latex => Ok(latex::write(&tables, options.digits).into_bytes()),
        Format::Markdown => Ok(markdown::write(&tables, options.digits).into_bytes()),
        Format::Csv => {
            sheets::csv(&tables, options.digits).map_err(|cause| Error::system(cause.to_string()))
        }
        Format::Xlsx => sheets::xlsx(&tables, options.digits).map_err(|cause| {
            Error::system(format!("cannot make the workbook: {cause}")).help("use --format csv")
        }),
    }
}

fn build(run: &StoredRun, model: &str, group: &Group, options: &TableOptions) -> Table {
    let (estimators, mut lines) = (group.estimators(), Vec::new());
    let values = |label: &str, cell: &dyn Fn(&str) -> Option<Cell>| {
        Line::Values(
            label.to_string(),
            estimators.iter().map(|estimator| cell(estimator).unwrap_or(Cell::Blank)).collect(),
        )
    };
    let has_values = |line: &Line| matches!(line, Line::Values(_, cells) if cells.iter().any(|cell| !matches!(cell, Cell::Blank)));
    let number = |value: f64| Cell::Estimate(value, String::new());
    for equation in group.equations() {
        lines.push(Line::Heading(format!("Equation {equation}")));
        for term in group.terms(equation) {
            let found = |estimator: &str| group.coefficient(estimator, equation, term);
            lines.push(values(term, &|estimator| {
                let found = found(estimator)?;
                Some(found.estimate.map_or(Cell::Word("omitted".into()), |value| {
                    Cell::Estimate(value, stars(found.p_value, &options.stars))
                }))
            }));
            lines.extend(
                Some(values("", &|estimator| found(estimator)?.std_error.map(Cell::Error)))
                    .filter(has_values),
            );
        }
        let fit = |estimator: &str| group.fit(estimator, equation);
        let measures = [
            values("Not fitted", &|e| {
                fit(e)
                    .filter(|fit| fit.status != "ok")
                    .map(|fit| Cell::Word(fit.status.replace('_', " ")))
            }),
            values("R\u{b2}", &|estimator| fit(estimator)?.r2.map(number)),
        ];
        lines.extend(measures.into_iter().filter(has_values));
    }
    lines.push(Line::Rule);
    let first_fit = |estimator: &str| group.fits.iter().find(|fit| fit.estimator == estimator);
    let restrictions = |estimator: &str| {
        group.tests.iter().find(|test| test.name == "restrictions" && test.estimator == estimator)
    };
    let foot = [
        values("Observations", &|estimator| Some(Cell::Count(first_fit(estimator)?.n))),
        values("Clusters", &|estimator| Some(Cell::Count(first_fit(estimator)?.clusters? as u64))),
        values("Restrictions (p)", &|estimator| {
            Some(Cell::Word(crate::numbers::p_value(restrictions(estimator)?.p_value?)))
        }),
    ];
    lines.extend(foot.into_iter().filter(has_values));
    let legend = if options.stars.is_empty() {
        String::new()
    } else {
        format!(" {}.", star_legend(&options.stars))
    };
    Table {
        title: if options.group == POOLED {
            model.to_string()
        } else {
            format!("{model}, {}", options.group)
        },
        columns: estimators.iter().map(|name| estimator_title(name)).collect(),
        note: method_note(section(run, model), group) + &legend,
        lines,
    }
}
