//! What is done with runs afterwards: `diff`, `explain`, `refit`, and opening those of earlier releases.

use std::fs;

use crate::support::*;

const ITEMS: &str = "sales,depreciation,operating_profit,interest,pretax_profit,earnings,equity,short_term_debt,\
    capital_employed,fixed_assets,cash,current_assets,current_liabilities,assets_employed,total_debt";
const STATEMENT: &str = "100,5,20,2,18,12,50,4,80,60,10,40,20,80,24";

/// Firms A and B report the same statement in each of 2000 to 2005, but for the `edit`.
fn steady_firms(edit: impl Fn(&str, i32) -> Option<String>) -> String {
    let rows =
        ["A", "B", "C"].into_iter().flat_map(|firm| (2000..2006).map(move |year| (firm, year)));
    let rows = rows
        .filter_map(|(firm, year)| Some(format!("{firm},{year},Steel,{}\n", edit(firm, year)?)));
    format!("firm,year,industry,{ITEMS}\n{}", rows.collect::<String>())
}

fn usual(firm: &str) -> Option<String> {
    (firm != "C").then(|| STATEMENT.to_string())
}

#[test]
fn diff_names_a_restated_firm_year_and_the_later_years_that_it_touches_and_no_other() {
    let scratch = Scratch::new();
    let run = |out: &str, rows: String, threads: &str| {
        scratch.write("rows.csv", rows);
        scratch.run("input.path = 'rows.csv'", &["--out", out, "--threads", threads]).succeeded()
    };
    run("before", steady_firms(|firm, _| usual(firm)), "1");
    let changes = |year: i32, from: &str, to: &str| {
        let rows = steady_firms(|firm, own| {
            usual(firm)
                .map(|row| if (firm, own) == ("A", year) { row.replacen(from, to, 1) } else { row })
        });
        run("after", rows, "3");
        let listed =
            parse_csv(&scratch.eqla(&["diff", "before", "after", "--csv"]).succeeded().stdout);
        listed.iter().map(|row| row.key(&["change", "firm", "year"]).join(" ")).collect::<Vec<_>>()
    };
    assert_eq!(changes(2002, "", ""), [""; 0]);
    // Sales enter that year's flows, and so the next year's lags. Cash enters two years' changes.
    assert_eq!(changes(2002, "100,", "101,"), ["restated A 2002", "affected A 2003"]);
    assert_eq!(
        changes(2002, ",10,", ",11,"),
        ["restated A 2002", "affected A 2003", "affected A 2004"]
    );
    // A first year has no flows of its own to show it.
    assert_eq!(
        changes(2000, ",10,", ",11,"),
        ["restated A 2000", "affected A 2001", "affected A 2002"]
    );
    assert_eq!(changes(2005, ",80,", ",180,"), ["restated A 2005"]);
    scratch.eqla(&["diff", "before/latest", "after/latest"]).assert_prints(&[
        "firm A, year 2005: usable, now unbalanced",
        "unbalanced",
        "+1",
    ]);

    run(
        "after",
        steady_firms(|firm, year| {
            ((firm, year) != ("B", 2005) && (firm != "C" || year == 2001))
                .then(|| STATEMENT.to_string())
        }),
        "2",
    );
    scratch.eqla(&["diff", "before", "after"]).assert_prints(&[
        "1 added",
        "firm C, year 2001",
        "1 removed",
        "firm B, year 2005",
        "0 restated",
        "0 affected",
    ]);
    scratch.eqla(&["diff", "before", "absent"]).assert_fails(3, &["no whole run at absent"]);
}

#[test]
fn diff_gives_a_coefficient_s_move_in_the_earlier_run_s_errors() {
    let scratch = Scratch::new();
    for (out, values) in [("a", "1\n2\n3\n4\n5"), ("b", "3\n4\n5\n6\n7")] {
        scratch.write("rows.csv", format!("y\n{values}\n"));
        scratch.run("input.path = 'rows.csv'\noutput.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ 1'", &["--out", out]).succeeded();
    }
    scratch.eqla(&["diff", "a", "b"]).assert_prints(&[
        "has no panel",
        "1 of 1 moved",
        "3.0000     5.0000      2.8284",
    ]);
}

#[test]
fn explain_shows_the_flows_and_says_why_a_row_is_kept_or_dropped() {
    let scratch = Scratch::new();
    let edit = |firm: &str, year| {
        let (from, to) = match (firm, year) {
            ("A", 2001) => (",80,", ",83,"),
            ("A", 2004) => (",2,18,", ",-2,18,"),
            ("B", 2001) => (",10,", ",,"),
            ("B", 2005) => (",80,", ",180,"),
            ("C", 2001) => ("100,", "7,"),
            _ => ("", ""),
        };
        Some(STATEMENT.replacen(from, to, 1))
    };
    scratch.write("rows.csv", steady_firms(edit));
    scratch.run("input = { path = 'rows.csv', where = 'sales > 10' }\n[[model]]\nname = 'm'\nequations.e = 'opac ~ 0 + lag(sal)'", &[]).succeeded();
    let explain =
        |firm: &str, year: &str| scratch.eqla(&["explain", "--firm", firm, "--year", year]);

    // By hand: nothing changes but capital employed, which is 3 too high.
    let repaired = explain("A", "2001");
    repaired.assert_prints(&[
        "Status: usable",
        "off by 3",
        "repaired",
        "m: left out, since it lacks lagged flows",
    ]);
    let lines: Vec<String> = repaired
        .stdout
        .lines()
        .map(|line| line.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
        .collect();
    #[rustfmt::skip]
    let by_hand = [
        "sal -100", "rec 100", "pur 75", "pay -75", "pro 0", "set 3", "dep 5", "nce -5", "txc 6", "txp -6", "int 2",
        "nff -2", "ear 12", "ndv -12", "gap 0", "flow_size 406",
    ];
    assert!(lines.windows(by_hand.len()).any(|found| found == by_hand), "{}", repaired.stdout);

    explain("A", "2003").assert_prints(&["both identities hold", "m: in the sample"]);
    explain("A", "2000").assert_prints(&["no_prior_year", "no single row for 1999"]);
    explain("A", "2004").assert_prints(&["wrong_sign", "int is -2"]);
    explain("B", "2001").assert_prints(&["missing_item", "It lacks cash"]);
    explain("B", "2002").assert_prints(&["no_prior_year", "The row for 2001 lacks cash"]);
    explain("B", "2005").assert_prints(&["unbalanced", "off by 100", "tolerance of 9"]);
    explain("C", "2001").assert_prints(&["filtered", "sales > 10"]);
    explain("C", "1990").assert_fails(3, &["the firm has 2000, 2002"]);
    scratch
        .eqla(&["explain", "pipeline.toml", "--firm", "x'; --", "--year", "2001"])
        .assert_fails(3, &["no row for firm x'; --"]);
}

#[test]
fn a_refit_equals_a_full_run_and_reads_no_row() {
    let scratch = Scratch::new();
    scratch.generate(4000);
    let pipeline = |first: &str, second: &str| {
        format!(
            "version = 1\ninput.path = 'ledger'\noutput.partition_by = ['industry']
             [[model]]\nname = 'a'\npreset = 'accrual_autoregression'\nmin_rows = 50\n{first}
             [[model]]\nname = 'b'\nequations.e = 'opac ~ sal + pur'\nabsorb = ['firm', 'year']\n{second}"
        )
    };
    scratch.write(
        "stored.toml",
        pipeline("estimators = ['ols']\nby = [['jurisdiction', 'industry']]", ""),
    );
    scratch.eqla(&["run", "stored.toml"]).succeeded();
    let changed = "estimators = ['sur', 'restricted_sur']\nrestrictions = ['opac.lag(sal) = fiac.lag(ear)']\neffects = ['jurisdiction']\nby = [[], ['jurisdiction']]";
    scratch.write("changed.toml", pipeline(changed, "restrictions = ['e.sal = e.pur']"));
    let full = scratch.eqla(&["run", "changed.toml", "--out", "full"]).succeeded();
    fs::remove_dir_all(scratch.path("ledger")).unwrap();

    let refusals = [
        ("by = [['year']]", "", "not divided by `year`"),
        ("errors = 'robust'", "", "robust and clustered errors"),
        ("residuals = true", "", "needed for residuals"),
        ("where = 'sales > 0'", "", "the same rows"),
        ("", "by = [['industry']]", "the same `absorb` and `by`"),
        ("", "[screen]\ntolerance = 1", "the screens"),
        ("", "[variables]\nv = 'sal * 2'", "did not compute `v`"),
        ("", "instruments = ['dep']", "do not include `dep`"),
    ];
    for (first, second, fragment) in refusals {
        scratch.write("refused.toml", pipeline(first, second));
        scratch
            .eqla(&["refit", "refused.toml"])
            .assert_fails(2, &["cannot refit", fragment, "eqla run"]);
    }
    scratch.write("refused.toml", pipeline("", "").replace("'ledger'", "'other'"));
    scratch.eqla(&["refit", "refused.toml"]).assert_fails(2, &["the input"]);

    let refit = scratch.eqla(&["refit", "changed.toml"]).succeeded();
    assert_same_results(&refit, &full, 1e-8);
    for table in ["fits", "tests", "summary", "gaps", "sweep_summary", "panel"] {
        assert_same_table(&refit.table(table), &full.table(table), 1e-7);
    }
    assert_eq!(refit.manifest()["passes"], 0);
}

/// `tests/stored/format-1` was written by the first release. Never write it again.
#[test]
fn a_run_folder_of_format_1_opens_in_every_command() {
    let (scratch, stored) = (Scratch::new(), repository().join("tests/stored/format-1"));
    let [run, pipeline] =
        ["run", "pipeline.toml"].map(|name| stored.join(name).to_str().unwrap().to_string());
    // By hand, for x = 1..5 and y = 1, 3, 2, 5, 4: the slope is 0.8, with an error of √0.12.
    scratch.eqla(&["table", &run]).assert_prints(&["| x | 0.800 |", "(0.346)"]);
    scratch.eqla(&["report", &run, "--out", "report.html"]).succeeded();
    assert!(fs::read_to_string(scratch.path("report.html")).unwrap().contains("6 firm-years"));

    let (refit, again) = (
        scratch.eqla(&["refit", &pipeline, "--from", &run]).succeeded(),
        scratch.eqla(&["run", &pipeline, "--out", "again"]).succeeded(),
    );
    for later in [&refit, &again] {
        assert_same_results(later, &Run::at(run.clone().into()), 1e-9);
    }
    scratch.eqla(&["diff", &run, "again"]).assert_prints(&[
        "0 added",
        "0 removed",
        "0 restated",
        "0 affected",
        "0 of 4 moved",
    ]);
    let compared = scratch.eqla(&["diff", &run, "again"]);
    assert!(!compared.stderr.contains("different amounts"), "{}", compared.stderr);
    scratch
        .eqla(&[
            "explain",
            &run,
            "--firm",
            "A",
            "--year",
            "2001",
            "--input",
            stored.join("rows.csv").to_str().unwrap(),
        ])
        .assert_prints(&["usable"]);

    let manifest = fs::read_to_string(stored.join("run/manifest.json")).unwrap();
    scratch.write(
        "later/manifest.json",
        manifest.replace("\"format_version\": 1", "\"format_version\": 99"),
    );
    scratch.eqla(&["table", "later"]).assert_fails(3, &["format 99", "a later eqla"]);
}
