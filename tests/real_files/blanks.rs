//! A row is lost only for what a model uses, and a run says what was blank.

use super::*;
use crate::notices::raised;

/// Firms 0 to 2 have no industry, and firm 3 has no country. Odd firms report in yen.
fn write_gappy(scratch: &Scratch) {
    scratch.write(
        "rows.csv",
        table("firm,year,jurisdiction,industry,currency", |row| {
            let firm: usize = row.text("firm")[1..].parse().unwrap();
            let (country, industry) = (
                if firm == 3 { "" } else { ["US", "JP"][firm % 2] },
                if firm < 3 { "" } else { ["A", "B"][firm / 8] },
            );
            vec![format!("{},{country},{industry},{}", firm_year(row), ["USD", "JPY"][firm % 2])]
        }),
    );
}

#[test]
fn a_model_loses_a_row_only_for_a_key_that_it_uses() {
    let scratch = Scratch::new();
    write_gappy(&scratch);
    let with = |keys: &str| {
        scratch
            .run(&format!("{JONES}{keys}"), &["--input", "rows.csv", "--threads", "3"])
            .succeeded()
    };
    let plain = with("");
    assert_clean(&plain);
    plain.assert_prints(&["missing: 18 in industry, 6 in jurisdiction"]);
    assert_eq!(plain.manifest()["blanks"]["missing"]["industry"], 18);
    for (keys, fitted, keyless) in [
        ("winsorise.before = [5, 95]\nresiduals = true", 60.0, 0.0),
        ("by = [[], ['industry']]", 60.0, 0.0),
        ("effects = ['industry']", 45.0, 18.0),
        ("cluster = 'jurisdiction'", 55.0, 6.0),
        ("absorb = ['industry', 'jurisdiction']", 40.0, 24.0),
    ] {
        let run = with(keys);
        let samples = run.table("samples");
        let rows = |is_counted: &dyn Fn(&str) -> bool| {
            samples
                .iter()
                .filter(|row| is_counted(row.text("reason")))
                .map(|row| row.number("rows"))
                .sum::<f64>()
        };
        assert_eq!(
            (rows_fitted(&run), rows(&|reason| reason == "missing_key"), rows(&|_| true)),
            (fitted, keyless, 72.0),
            "{keys}"
        );
    }
    assert_eq!(
        lines(&with("by = [['industry']]"), "fits", "group,n,status"),
        "industry=A,25,ok\nindustry=B,20,ok\nindustry=,15,missing_key"
    );
}

#[test]
fn moments_of_rows_that_needed_a_key_are_not_refitted_without_it() {
    let scratch = Scratch::new();
    write_gappy(&scratch);
    let pipeline =
        "input.path = 'rows.csv'\n[[model]]\nname = 'm'\nequations.e = 'earnings ~ sales'\n";
    scratch.run(&format!("{pipeline}effects = ['industry']"), &[]).succeeded();
    scratch.write("without.toml", format!("version = 1\n{pipeline}"));
    scratch
        .eqla(&["refit", "without.toml"])
        .assert_fails(2, &["lack a jurisdiction or an industry"]);
}

#[test]
fn only_a_fit_whose_terms_have_units_is_warned_of_spanning_currencies() {
    let scratch = Scratch::new();
    write_gappy(&scratch);
    let warned = |model: &str| {
        let notices = raised(
            &scratch.run(model, &["--input", "rows.csv", "--threads", "3"]).succeeded(),
            "mixed_currencies",
        );
        Vec::from_iter(notices.iter().map(|row| row.key(&["group", "term"]).join(" "))).join("; ")
    };
    assert_eq!(warned(JONES), "pooled inverse_assets");
    assert_eq!(warned(&format!("{JONES}by = [['jurisdiction'], ['currency']]")), "");
    assert_eq!(warned(&format!("{JONES}where = \"currency = 'USD'\"")), "");
    assert_eq!(
        warned(&format!("{JONES}by = [['industry']]\nabsorb = ['firm']")),
        "industry=A inverse_assets; industry=B inverse_assets"
    );
    for (term, has_units) in [
        ("ln(total_assets)", true),
        ("rank(sales)", true),
        ("(diff(sales) / lag(sales))", false),
        ("(earnings < 0)", false),
        ("diff(ln(sales))", false),
    ] {
        let found = warned(&format!(
            "[[model]]\nname = 'm'\nequations.e = '(earnings / total_assets) ~ {term}'"
        ));
        assert_eq!(found, if has_units { format!("pooled {term}") } else { String::new() });
    }
}

#[test]
fn compustats_blanks_are_filled_as_it_means_them_and_counted() {
    let scratch = Scratch::new();
    scratch.write("funda.csv", "gvkey,fyear,xint,dlc,dltt,dp,dpc,lt,seq,lct,mibt,mib,mibn\n1,2000,,0,0,,7,50,40,10,,,3\n2,2000,,0,5,6,7,50,40,10,9,1,3\n3,2000,2,,,,,50,40,10,,1,3\n");
    let run = scratch.run("input.preset = 'compustat'\nvariables = { i = 'interest', d = 'depreciation', c = 'capital_employed' }", &["--input", "funda.csv"]);
    assert_eq!(lines(&run, "panel", "i,d,c"), "0.0,7.0,83.0\n,6.0,89.0\n2.0,,84.0");
    run.assert_prints(&[
        "missing: 1 in interest, 1 in depreciation",
        "filled in: 2 in mibt, 1 in xint, 1 in dp",
    ]);
}

#[test]
fn a_preset_reads_the_input_alone_and_in_one_currency() {
    let scratch = Scratch::new();
    scratch.write("funda.csv", "gvkey,fyear,datadate,at\n1,2000,2000-12-31,5\n");
    scratch.write("other.csv", "gvkey,datadate,at,indfmt,sale\n1,1999-01-01,6,FS,8\n");
    let with = |item: &str| {
        scratch.run(&format!("variables.v = '{item}'\n[input]\npath = 'funda.csv'\npreset = 'compustat'\njoin = [{{ path = 'other.csv', on = 'gvkey' }}]"), &[])
    };
    assert_eq!(lines(&with("total_assets"), "panel", "period_end,v"), "2000-12-31,5.0");
    with("sales").assert_fails(2, &["`sales`"]);

    scratch.write(
        "series.csv",
        "WC06105,WC05350,WC02999,X(WC02999)~U$,X(WC01001)~U$\nA,2001-03-31,500,5,8\n",
    );
    let run = scratch.run(
        "input.preset = 'worldscope'\nvariables.v = 'sales / total_assets'",
        &["--input", "series.csv"],
    );
    assert_eq!(lines(&run, "panel", "year,v"), "2000,1.6");
}
