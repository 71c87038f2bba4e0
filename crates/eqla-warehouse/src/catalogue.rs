//! The tables of a run: what each holds, and what tells its rows apart.

use eqla_publish::StoredRun;
use eqla_results::{ADJUSTED, PANEL, RESIDUALS, table_file};

/// The table that says which runs were loaded.
pub(crate) const RUNS: &str = "eqla_runs";

/// The columns that name an equation of a fit.
const EQUATION: [&str; 4] = ["model", "estimator", "group", "equation"];

/// A table's name, its key, and its comment. In a key, `*` stands for [`EQUATION`].
#[rustfmt::skip]
const TABLES: [(&str, &[&str], &str); 20] = [
    ("panel", &["firm", "year"], "The cleaned panel: a row for each firm-year"),
    ("residuals", &["firm", "year", "*"], "Fitted values and residuals: a row for each row of each fit"),
    ("adjusted_residuals", &["firm", "year", "*"], "Matched or winsorised residuals"),
    ("coefficients", &["*", "term"], "Estimates: a row for each term of each fit"),
    ("fits", &["*"], "A row for each equation in each group, fitted or not"),
    ("tests", &["*", "term", "test", "focus"], "Test statistics"),
    ("sweep_summary", &["*", "term"], "Each term's estimates across the groups of a sweep"),
    ("residual_correlations", &["*", "other_equation"], "Correlations between equations' residuals"),
    ("reduced_form", &["*", "term"], "Reduced forms, estimated or solved"),
    ("confidence_sets", &["*", "term", "test", "low"], "Confidence sets that hold with weak instruments"),
    ("break_even", &["*", "term", "rho_xu", "rho_zu"], "The errors of OLS and IV under assumed correlations"),
    ("residual_summary", &["*"], "The shape of each fit's residuals"),
    ("residual_histogram", &["*", "low"], "Counts of residuals in bins"),
    ("notices", &[], "What to know before trusting a result"),
    ("funnel", &["jurisdiction", "industry", "year", "status"], "Every row read, counted by its status"),
    ("gaps", &["identity", "low"], "Rows by how far they miss an identity"),
    ("samples", &["model", "reason", "variable"], "Every row read, counted by why each model used it or not"),
    ("summary", &["variable", "part"], "Means, spreads and ranges of the variables"),
    ("descriptives", &["name", "group", "variable"], "Moments and percentiles of the variables that a describe lists"),
    ("correlations", &["name", "group", "variable", "other", "kind"], "Pearson and Spearman correlations of those"),
];

/// Those columns of a table's key that it `has`.
pub(crate) fn key(table: &str, has: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let columns = TABLES.iter().filter(|(name, ..)| *name == table).flat_map(|(_, key, _)| *key);
    let columns = columns
        .flat_map(|column| if *column == "*" { &EQUATION } else { std::slice::from_ref(column) });
    columns.copied().filter(|column| has(column)).collect()
}

pub(crate) fn comment(table: &str) -> Option<&'static str> {
    TABLES.iter().find(|(name, ..)| *name == table).map(|(.., comment)| *comment)
}

/// Each table that a run has, with its files.
pub(crate) fn stored_tables(run: &StoredRun) -> Vec<(&str, Vec<&str>)> {
    let singles = run.tables().into_iter().filter_map(|table| {
        let file = run.manifest.outputs.iter().find(|file| file.path == table_file(&table))?;
        Some((&file.path[..table.len()], vec![&file.path[..]]))
    });
    let folders = [PANEL, RESIDUALS, ADJUSTED]
        .map(|folder| (folder, run.files_in(folder).map(|file| &file.path[..]).collect()));
    singles.chain(folders).filter(|(_, files)| !files.is_empty()).collect()
}
