//! What an error or a notice advises gives the right result when it is followed.

use super::*;
use crate::notices::raised;

const RULE: (&str, &str) = ("input", "duplicates");

fn pipeline() -> String {
    format!("[input]\npath = 'rows.csv'\n{JONES}")
}

/// Runs the statements with `header`, and gives the error.
fn refusal(scratch: &Scratch, header: &str, keys: impl Fn(&Row) -> Vec<String>) -> String {
    scratch.write("rows.csv", table(header, keys));
    let run = scratch.run(&pipeline(), &[]);
    run.assert_fails(3, &["help: "]);
    run.stderr
}

/// `usual` for each row, and in one firm-year `odd` too.
fn repeated(usual: &'static str, odd: &'static str) -> impl Fn(&Row) -> Vec<String> {
    move |row| {
        let cells = [odd, usual]
            .map(|own| format!("{},{}", firm_year(row), own.replace("YEAR", row.text("year"))));
        cells[usize::from(firm_year(row) != "F03,2013")..].to_vec()
    }
}

#[test]
fn the_advice_on_a_repeated_firm_year_loses_only_the_odd_row() {
    let scratch = Scratch::new();
    for (columns, usual, odd, key) in [
        ("note,period_end", ",YEAR-12-31", "moved,YEAR-06-30", RULE),
        ("format", "INDL", "FS", ("input", "where")),
        ("note", "", "it's restated", ("input", "where")),
        ("filed", "YEAR-09-01", "YEAR-03-01", RULE),
        ("same", "A", "A", RULE),
    ] {
        let error = refusal(&scratch, &format!("firm,year,{columns}"), repeated(usual, odd));
        assert_clean(&following(&scratch, &error, key, &pipeline()));
    }
}

#[test]
fn a_value_that_few_rows_have_is_never_offered_as_a_filter() {
    let error = refusal(&Scratch::new(), "firm,year,name", |row| {
        repeated("Inc", "Ltd")(row)
            .into_iter()
            .map(|cells| format!("{cells} {}", row.text("firm")))
            .collect()
    });
    assert!(error.contains("duplicates = \"drop\"") && !error.contains("where"), "{error}");
}

#[test]
fn quarterly_rows_are_named_whether_they_stop_the_run_or_one_is_kept() {
    let scratch = Scratch::new();
    let ending = |days: &'static [&str]| {
        move |row: &Row| {
            Vec::from_iter(
                days.iter().map(|day| format!("{},{day}.{}", row.text("firm"), row.text("year"))),
            )
        }
    };
    let error = refusal(&scratch, "firm,period_end", ending(&["31.03", "30.06", "30.09", "31.12"]));
    assert!(error.contains("look quarterly: in 12 firms"), "{error}");
    assert_clean(&following(&scratch, &error, ("input", "where"), &pipeline()));

    let keeping =
        pipeline().replace("[input]", "[input]\nduplicates = { keep_highest = 'period_end' }");
    let notice = raised(&scratch.run(&keeping, &["--threads", "3"]), "looks_quarterly").remove(0);
    assert_eq!(notice.number("value"), 12.0);
    let mended = following(&scratch, notice.text("message"), ("input", "where"), &keeping);
    assert_clean(&mended);
    assert_eq!(raised(&mended, "looks_quarterly"), []);
    refusal(&scratch, "firm,period_end", ending(&["30.06", "31.12"]));
    assert_eq!(raised(&scratch.run(&keeping, &[]), "looks_quarterly"), []);
}

#[test]
fn a_short_year_is_offered_only_the_orders_that_it_allows() {
    let scratch = Scratch::new();
    let error = refusal(&scratch, "firm,period_end", |row| {
        vec![format!("{},31-12-{}", row.text("firm"), &row.text("year")[2..])]
    });
    assert!(
        error.contains("the day or the year first") && error.contains("\"dmy\"  or  \"ymd\""),
        "{error}"
    );
    assert_clean(&following(&scratch, &error, ("input", "format.dates"), &pipeline()));
    assert_clean(&unedited(&scratch, "rows.csv").1);
}

#[test]
fn an_item_of_the_wrong_sign_is_turned_by_its_notice_and_by_init() {
    let scratch = Scratch::new();
    let negated = statements()
        .into_iter()
        .map(|row| format!("{},-{}\n", firm_year(&row), row.key(&ITEMS).join(",")));
    scratch.write(
        "rows.csv",
        format!("firm,year,Net Sales,{}\n{}", ITEMS[1..].join(","), String::from_iter(negated)),
    );
    let pipeline = format!("items.sales = 'Net Sales'\n{}", pipeline());
    let notice = raised(&scratch.run(&pipeline, &[]), "wrong_sign_item").remove(0);
    assert_eq!((notice.text("term"), notice.number("value")), ("sales", 1.0));
    assert_clean(&following(&scratch, notice.text("message"), ("items", "sales"), &pipeline));
    let (init, run) = unedited(&scratch, "rows.csv");
    init.assert_prints(&["given a minus: sales"]);
    assert_clean(&run);
}
