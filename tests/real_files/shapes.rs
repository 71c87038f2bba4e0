//! Long and wide tables, and a file for each statement.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::notices::raised;
use crate::services::Cluster;

const PIVOT: &str = "pivot = { names = 'tag', values = 'value', keys = ['firm', 'year'] }";

fn long() -> String {
    let rows = statements();
    let lines = ITEMS.iter().flat_map(|item| {
        rows.iter().map(move |row| format!("{},{item},{}\n", firm_year(row), row.text(item)))
    });
    format!("firm,year,tag,value\n{}", String::from_iter(lines))
}

/// A row for each firm, and a column for each item and year.
fn wide(name: impl Fn(&str, &str) -> String) -> String {
    let rows = statements();
    let line = |first: &str, firm: &[Row], cell: &dyn Fn(&str, &Row) -> String| {
        format!(
            "{first},{}\n",
            Vec::from_iter(
                ITEMS.iter().flat_map(|item| firm.iter().rev().map(move |row| cell(item, row)))
            )
            .join(",")
        )
    };
    let body = rows
        .chunks(6)
        .map(|firm| line(firm[0].text("firm"), firm, &|item, row| row.text(item).to_string()));
    line("firm", &rows[..6], &|item, row| name(item, row.text("year"))) + &String::from_iter(body)
}

#[test]
fn each_shape_is_noticed_by_a_run_and_by_init() {
    let scratch = Scratch::new();
    let pipeline = format!("input.path = 'rows.csv'\n{JONES}");
    for (text, key) in [
        (long(), "pivot"),
        (wide(|item, year| format!("{item}_{year}")), "unpivot"),
        (wide(|item, year| format!("{item} (FY{year})")), "unpivot"),
        (wide(|item, year| format!("{year}.{item}")), "unpivot"),
    ] {
        scratch.write("rows.csv", text);
        let refusal = scratch.run(&pipeline, &[]);
        refusal.assert_fails(2, &["may need reshaping"]);
        assert_clean(&following(&scratch, &refusal.stderr, ("input", key), &pipeline));
        assert_clean(&unedited(&scratch, "rows.csv").1);
    }
}

#[test]
fn init_reshapes_a_row_for_each_item_with_the_years_across() {
    let (scratch, rows) = (Scratch::new(), statements());
    let line = |firm: &[Row], item: &str| {
        format!(
            "{},{item},{}\n",
            firm[0].text("firm"),
            Vec::from_iter(firm.iter().map(|row| row.text(item))).join(",")
        )
    };
    let body = rows.chunks(6).flat_map(|firm| ITEMS.map(|item| line(firm, item)));
    scratch.write(
        "rows.csv",
        format!("Ticker,Series,2011,2012,2013,2014,2015,2016\n{}", String::from_iter(body)),
    );
    assert_clean(&unedited(&scratch, "rows.csv").1);
}

#[test]
fn a_file_for_each_statement_is_joined_by_init_and_a_run_says_so() {
    let (scratch, rows) = (Scratch::new(), statements());
    for (name, header, items) in [
        ("income", "Revenue,Net Income", &ITEMS[..2]),
        ("cash", "Operating Cash Flow,Net Income", &[ITEMS[2], ITEMS[1]]),
        ("balance", "Total Assets,Gross PPE", &ITEMS[3..]),
    ] {
        let body =
            rows.iter().map(|row| format!("{},{}\n", firm_year(row), row.key(items).join(",")));
        scratch.write(
            &format!("in/{name}.csv"),
            format!("Ticker,Fiscal Year,{header}\n{}", String::from_iter(body)),
        );
    }
    scratch.run("variables.v = 'Revenue'", &["--input", "in"]).assert_fails(3, &["[[input.join]]"]);
    assert_clean(&unedited(&scratch, "in").1);
}

#[test]
fn a_pivot_invents_no_zero_counts_a_row_without_an_item_and_refuses_two_values() {
    let scratch = Scratch::new();
    let with = |more: &str| {
        scratch.write(
            "rows.csv",
            format!(
                "firm,year,tag,value\nA,2000,sale,10\nA,2000,at,0\nB,2000,sale,7\nB,2000,,3\n{more}"
            ),
        );
        scratch.run(
            &format!(
                "variables = {{ s = 'sale', a = '\"at\"' }}\n[input]\npath = 'rows.csv'\n{PIVOT}"
            ),
            &[],
        )
    };
    let run = with("A,2000,sale,NA\nA ,2000,sale,10\nC,2000,other,1\n,2000,sale,1\n,2000,sale,2\n");
    assert_eq!(lines(&run, "panel", "firm,s,a"), "A,10.0,0.0\nB,7.0,\nC,,");
    assert_eq!(
        (raised(&run, "input_skipped")[0].number("value"), &run.manifest()["rows"]["missing_key"]),
        (1.0, &2.into())
    );
    with("A,2000,sale,12\n")
        .assert_fails(3, &["two values of `sale`", "10 and 12", "firm = A, year = 2000"]);
    with("C,2000,sale,ten\n").assert_fails(3, &["`ten` is not a number", "the rows for C, 2000"]);
}

#[test]
fn an_unpivot_leaves_an_absent_year_missing_and_refuses_two_columns_for_one_cell() {
    let scratch = Scratch::new();
    let with = |header: &str| {
        scratch.write("wide.csv", format!("id,{header}\nA,1,2,3\n"));
        scratch.write("rows.csv", "firm,year\nA,2000\nA,2001\n");
        scratch.run("variables = { a = 'x', b = 'y' }\n[input]\npath = 'rows.csv'\n[[input.join]]\npath = 'wide.csv'\nunpivot = '{item}{year}'\non = { firm = 'id', year = 'year' }", &[])
    };
    assert_eq!(lines(&with("x2001,x2000,y2001"), "panel", "a,b"), "2.0,\n1.0,3.0");
    with("x2001,X2001,y2001").assert_fails(3, &["columns 2 and 3 both hold X for 2001"]);
    with("x,y,z").assert_fails(2, &["no column has a name like"]);
}

#[test]
fn a_shuffled_pivot_that_spills_is_the_same_here_and_on_a_cluster() {
    const FIRM_YEARS: i64 = 90_000;
    let scratch = Scratch::new();
    let mut cells = Vec::from_iter(0..4 * FIRM_YEARS);
    cells.shuffle(&mut ChaCha8Rng::seed_from_u64(20));
    let whole = |of: fn(i64) -> i64| {
        Arc::new(Int64Array::from_iter_values(cells.iter().map(|&cell| of(cell / 4)))) as ArrayRef
    };
    let value = |cell: &i64| [cell / 4, 3 * (cell / 4) + 1, 0, 0][(cell % 4) as usize] as f64;
    let batch = RecordBatch::try_from_iter([
        ("firm", whole(|row| row / 10)),
        ("year", whole(|row| 2000 + row % 10)),
        (
            "tag",
            Arc::new(StringArray::from_iter_values(
                cells.iter().map(|cell| ["x", "y", "a", "b"][(cell % 4) as usize]),
            )),
        ),
        ("value", Arc::new(Float64Array::from_iter_values(cells.iter().map(value)))),
    ]);
    scratch.write_parquet("long.parquet", &batch.unwrap(), 50_000);
    let pipeline = format!(
        "variables = {{ gap = 'y - 3 * x + a + b', step = 'diff(x)' }}\noutput.panel = false\n[input]\npath = 'long.parquet'\n{PIVOT}"
    );
    let cluster = Cluster::start(&scratch, 2);
    for flags in [["--memory-limit", "64MB"], ["--cluster", &cluster.address]] {
        assert_eq!(
            lines(&scratch.run(&pipeline, &flags), "summary", "variable,count,min,max"),
            "gap,90000,1.0,1.0\nstep,81000,1.0,1.0"
        );
    }
}
