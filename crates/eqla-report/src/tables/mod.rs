//! Journal-style tables: a column for each estimator, and a panel for each equation.

mod latex;
mod layout;
mod markdown;
mod sheets;

use eqla_base::{Error, Result};
use eqla_results::{FitRow, FittedBy, ResultStatus, Rows, Run};
use eqla_spec::plan::POOLED;
use eqla_stats::TestKind;
use indexmap::IndexSet;

use self::layout::{Cell, Line, Table};
use crate::numbers::{p_value, star_legend, stars};
use crate::titles::{estimator_title, in_words, method_note};
use crate::view::group::{GroupView, read_group};

/// The format of a table for a paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PaperFormat {
    /// LaTeX, with booktabs.
    Latex,
    /// Markdown.
    Markdown,
    /// CSV.
    Csv,
    /// An Excel workbook.
    Xlsx,
}

/// The choices for a table for a paper.
#[derive(Clone, Debug)]
pub struct TableOptions {
    /// Its format.
    pub format: PaperFormat,
    /// The models to show. None for all.
    pub models: Vec<String>,
    /// The group whose fits it shows.
    pub group: String,
    /// The digits after the decimal point.
    pub digits: usize,
    /// The levels of p that earn a star each.
    pub stars: Vec<f64>,
}

/// A run's estimates as tables for a paper. Its tables `fits`, `coefficients`, `tests` and `notices` must have been fetched.
pub fn table(run: &Run, options: &TableOptions) -> Result<Vec<u8>> {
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
        run.visit::<FitRow>(Rows::All, |row, _| {
            names.extend(is_wanted(row.model).then(|| row.group.to_string()))
        })?;
        let error = Error::pipeline(format!("there is no fit in the group `{}`", options.group))
            .at("--group");
        return Err(error
            .suggest(&options.group, &Vec::from_iter(names))
            .help("the run has no models"));
    }
    match options.format {
        PaperFormat::Latex => Ok(latex::write(&tables, options.digits).into_bytes()),
        PaperFormat::Markdown => Ok(markdown::write(&tables, options.digits).into_bytes()),
        PaperFormat::Csv => {
            sheets::csv(&tables, options.digits).map_err(|cause| Error::system(cause.to_string()))
        }
        PaperFormat::Xlsx => sheets::xlsx(&tables, options.digits).map_err(|cause| {
            Error::system(format!("cannot make the workbook: {cause}")).help("use --format csv")
        }),
    }
}

fn build(run: &Run, model: &str, group: &GroupView, options: &TableOptions) -> Table {
    let (estimators, mut lines) = (group.estimators(), Vec::new());
    let values = |label: &str, cell: &dyn Fn(FittedBy) -> Option<Cell>| {
        Line::Values(
            label.to_string(),
            estimators.iter().map(|&estimator| cell(estimator).unwrap_or(Cell::Blank)).collect(),
        )
    };
    let has_values = |line: &Line| matches!(line, Line::Values(_, cells) if cells.iter().any(|cell| !matches!(cell, Cell::Blank)));
    let number = |value: f64| Cell::Estimate(value, String::new());
    for equation in group.equations() {
        lines.push(Line::Heading(format!("Equation {equation}")));
        for term in group.terms(equation) {
            let found = |estimator: FittedBy| group.coefficient(estimator, equation, term);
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
        let fit = |estimator: FittedBy| group.fit(estimator, equation);
        let measures = [
            values("Not fitted", &|e| {
                fit(e)
                    .filter(|fit| fit.status != ResultStatus::Ok)
                    .map(|fit| Cell::Word(in_words(fit.status.name())))
            }),
            values(
                &format!("R\u{b2}, {}", group.r2_title(equation).unwrap_or_default()),
                &|estimator| fit(estimator)?.r2.map(number),
            ),
            values("R\u{b2}, overall", &|estimator| fit(estimator)?.overall_r2.map(number)),
        ];
        lines.extend(measures.into_iter().filter(has_values));
    }
    lines.push(Line::Rule);
    let first_fit = |estimator: FittedBy| group.fits.iter().find(|fit| fit.estimator == estimator);
    let restrictions = |estimator: FittedBy| {
        group
            .tests
            .iter()
            .find(|test| test.test == TestKind::Restrictions && test.estimator == estimator)
    };
    let foot = [
        values("Observations", &|estimator| Some(Cell::Count(first_fit(estimator)?.n))),
        values("Clusters", &|estimator| Some(Cell::Count(first_fit(estimator)?.clusters?))),
        values("Restrictions (p)", &|estimator| {
            Some(Cell::Word(p_value(restrictions(estimator)?.p_value?)))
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
        columns: estimators.iter().map(|&estimator| estimator_title(estimator)).collect(),
        note: format!(
            "{}{legend} {}",
            method_note(&run.manifest, model, &group.fits),
            group.caveat
        )
        .trim_end()
        .to_string(),
        lines,
    }
}
