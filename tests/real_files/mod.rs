//! Files as people have them give the clean file's result, unedited or by following what eqla says.

mod advice;
mod blanks;
mod faults;
mod formats;
mod init;
mod keys;
mod sec;
mod shapes;

use std::path::Path;

use crate::support::*;

/// The rows of the first model's first fit.
#[track_caller]
fn rows_fitted(run: &Run) -> f64 {
    run.table("fits")[0].number("n")
}

/// `eqla init` and then `eqla run`, with no edit between.
#[track_caller]
fn unedited(scratch: &Scratch, input: impl AsRef<Path>) -> (Run, Run) {
    let init = scratch.eqla(&["init", input.as_ref().to_str().unwrap(), "--force"]).succeeded();
    (init, scratch.eqla(&["run", "pipeline.toml"]).succeeded())
}

/// Puts the line that a message offers for `key` into the pipeline's `section`, and runs that.
#[track_caller]
fn following(
    scratch: &Scratch,
    message: &str,
    (section, key): (&str, &str),
    pipeline: &str,
) -> Run {
    let offered = &message[message
        .find(&format!("  {key} = "))
        .unwrap_or_else(|| panic!("no {key} in {message}"))
        + 2..];
    let line = offered.lines().next().unwrap().split("  ").next().unwrap();
    let mut file: toml::Table = toml::from_str(pipeline).unwrap();
    let table = file.entry(section).or_insert(toml::Table::new().into()).as_table_mut().unwrap();
    table.extend(toml::from_str::<toml::Table>(line).unwrap());
    file.remove("version");
    scratch.run(&file.to_string(), &[]).succeeded()
}

/// Some columns of a table, a line for each row.
#[track_caller]
fn lines(run: &Run, table: &str, columns: &str) -> String {
    Vec::from_iter(
        run.table(table).iter().map(|row| row.key(&Vec::from_iter(columns.split(','))).join(",")),
    )
    .join("\n")
}

/// Twelve firms from 2011 to 2016, with all that the Jones model on cash flows needs.
fn statements() -> Vec<Row> {
    let scratch = Scratch::new();
    crate::notices::write_drawn(
        &scratch,
        "firm,year,sales,earnings,operating_cash_flow,total_assets,gross_ppe",
        72,
        |row, [a, b, c, d, e, _]| {
            let [sales, earnings, cash, assets, plant] = [
                900.0 + 90.0 * a,
                40.0 + 20.0 * b,
                60.0 + 20.0 * c,
                700.0 + 80.0 * d,
                600.0 + 70.0 * e,
            ];
            format!(
                "F{:02},{},{sales:.2},{earnings:.2},{cash:.2},{assets:.2},{plant:.2}",
                row / 6,
                2011 + row % 6
            )
        },
    );
    read_csv(&scratch.path("rows.csv"))
}

const ITEMS: [&str; 5] = ["sales", "earnings", "operating_cash_flow", "total_assets", "gross_ppe"];
const JONES: &str = "[[model]]\nname = 'jones'\npreset = 'jones'\naccruals = 'cash_flow'\n";

/// The statements under a header of the caller's, each row after the cells that `keys` gives it.
fn table(header: &str, keys: impl Fn(&Row) -> Vec<String>) -> String {
    let rows = statements();
    let lines = rows.iter().flat_map(|row| {
        keys(row).into_iter().map(move |keys| format!("{keys},{}\n", row.key(&ITEMS).join(",")))
    });
    format!("{header},{}\n{}", ITEMS.join(","), String::from_iter(lines))
}

fn firm_year(row: &Row) -> String {
    row.key(&["firm", "year"]).join(",")
}

/// The same estimates as from the clean table.
#[track_caller]
fn assert_clean(run: &Run) {
    let scratch = Scratch::new();
    scratch.write("clean.csv", table("firm,year", |row| vec![firm_year(row)]));
    let clean = scratch.run(JONES, &["--input", "clean.csv"]).succeeded();
    assert_eq!((rows_fitted(run), rows_fitted(&clean)), (60.0, 60.0));
    run.table("coefficients")
        .iter()
        .zip(&clean.table("coefficients"))
        .for_each(|(found, wanted)| assert_estimate(found, wanted, 1e-9));
}
