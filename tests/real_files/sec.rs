//! The SEC's Financial Statement Data Sets.

use std::process::Command;

use super::*;
use crate::files::zipped;

const SUB: &str = "adsh|cik|name|sic|countryba|form|period|filed|accepted\n";

fn quarter(sub: &str, num: &str) -> Vec<u8> {
    zipped(&[
        ("sub.txt", format!("{SUB}{sub}").replace('|', "\t").as_bytes()),
        ("num.txt", num.replace('|', "\t").as_bytes()),
        ("pre.txt", b""),
    ])
}

#[test]
fn only_the_latest_consolidated_dollar_figure_of_an_annual_report_counts() {
    let scratch = Scratch::new();
    let figures = [
        "k23|Revenues|gaap|20231231|4|USD|Segment=A;||60|",
        "k23|Revenues|gaap|20231231|4|USD||Subsidiary|30|",
        "k23|Revenues|gaap|20231231|4|USD|||100|a 5\" disk",
        "k23|SalesRevenueNet|gaap|20231231|4|USD|||99|",
        "k23|Revenues|gaap|20231231|4|EUR|||170|",
        "k23|Revenues|k23|20231231|4|USD|||180|",
        "k23|Revenues|gaap|20231231|1|USD|||28|",
        "k23|SalesRevenueNet|gaap|20221231|4|USD|||90|",
        "k23|Assets|gaap|20221231|0|USD|||450|",
        "k23|Assets|gaap|20231231|0|USD|||500|",
        "k23|Assets|gaap|20230930|0|USD|||480|",
        "k23|Goodwill|gaap|20231231|0|USD|||4|",
        "q24|Assets|gaap|20231231|0|USD|||777|",
    ];
    // An older file has no segments.
    let older = "adsh|tag|version|coreg|ddate|qtrs|uom|value|footnote\nk22|Revenues|gaap||20221231|4|USD|85|\nk22|Assets|gaap||20211231|0|USD|400|\n";
    scratch
        .write("sec/2023q1.zip", quarter("k22|42|A \"CO|3571|US|10-K|20221231|20230301|\n", older));
    for figures in [figures.to_vec(), figures.into_iter().rev().collect()] {
        let num = format!(
            "adsh|tag|version|ddate|qtrs|uom|segments|coreg|value|footnote\n{}\n",
            figures.join("\n")
        );
        scratch.write("sec/2024q1.zip", quarter("k23|42|A CO|3571|US|10-K/A|20231231|20240301|\nq24|42|A CO|3571|US|10-Q|20240331|20240501|\n", &num));
        let run = scratch.run("variables = { s = 'sales', a = 'total_assets', g = 'goodwill' }\n[input]\npath = 'sec'\npreset = 'sec'\ntags.balances.goodwill = ['Goodwill']", &[]);
        let expected = "42,2021-12-31,35,,400.0,\n42,2022-12-31,35,90.0,450.0,\n42,2023-12-31,35,100.0,500.0,4.0";
        assert_eq!(lines(&run, "panel", "firm,period_end,industry,s,a,g"), expected);
        scratch.write("resolved.toml", toml::to_string(&run.manifest()["pipeline"]).unwrap());
        assert_eq!(
            lines(
                &scratch.eqla(&["run", "resolved.toml"]),
                "panel",
                "firm,period_end,industry,s,a,g"
            ),
            expected
        );
    }
    scratch.run("", &["--input", "sec"]).assert_fails(3, &["preset = \"sec\""]);
    unedited(&scratch, "sec").0.assert_prints(&["with the preset sec"]);
    scratch.write("sec/more/num.txt", "");
    scratch
        .run("input.preset = 'sec'", &["--input", "sec"])
        .assert_fails(3, &["no `sub` beside it"]);
}

#[test]
fn real_quarters_give_the_items_of_a_pivot_in_pandas() {
    let (Some(shared), Some(python), scratch) = (shared(), python(), Scratch::new()) else {
        return;
    };
    let (data, tags) =
        (shared.join("data/sec"), repository().join("crates/eqla-spec/presets/vendors/sec.toml"));
    let expected = parse_csv(&must_run(
        Command::new(python).arg(repository().join("tests/scripts/sec.py")).arg(tags).arg(&data),
    ));
    let items = Vec::from_iter(
        expected[0]
            .0
            .keys()
            .filter_map(|name| name.strip_prefix("its_"))
            .map(|item| format!("its_{item} = '{item}'\n")),
    );
    let run = scratch.run(
        &format!("input.preset = 'sec'\n[variables]\n{}", items.concat()),
        &["--input", data.to_str().unwrap()],
    );
    let found = index(
        run.table("panel").iter().map(|row| row.narrowed(&expected[0])).collect(),
        &["firm", "period_end"],
    );
    assert!(items.len() == 25 && expected.len() > 1000);
    assert_same_table(
        &Vec::from_iter(found.into_values()),
        &Vec::from_iter(index(expected, &["firm", "period_end"]).into_values()),
        0.0,
    );
}

#[test]
fn a_real_quarter_fits_a_model_unedited_and_by_the_ready_pipeline() {
    let (Some(shared), scratch) = (shared(), Scratch::new()) else { return };
    let (quarter, pipeline) =
        (shared.join("data/sec/2010q1"), repository().join("pipelines/sec.toml"));
    for run in [
        unedited(&scratch, &quarter).1,
        scratch.eqla(&["run", pipeline.to_str().unwrap(), "--input", quarter.to_str().unwrap()]),
    ] {
        assert!(
            rows_fitted(&run) > 50.0 && run.table("fits")[0].text("status") == "ok",
            "{}",
            run.stdout
        );
    }
}
