//! Numbers, years and dates as people write them. Expected values are by hand.

use chrono::NaiveDate;
use eqla_base::ColumnKind;
use eqla_base::format::{Dates, Decimal, FormatSection};
use eqla_formats::Parsed::{self, Ambiguous, Missing, Unreadable, Value};
use eqla_formats::{Evidence, Marks, Reading, settle};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn evidence(values: &[&str]) -> Evidence {
    let mut evidence = Evidence::default();
    evidence.observe(values.iter().copied(), &Reading::default());
    evidence
}

/// The first column, in a file with semicolons.
fn reading(columns: &[&[&str]]) -> Reading {
    let columns: Vec<Evidence> = columns.iter().map(|values| evidence(values)).collect();
    settle(&columns, &FormatSection::default(), Marks::Undecided).remove(0)
}

fn date(year: i32, month: u32, day: u32) -> Parsed<NaiveDate> {
    Value(NaiveDate::from_ymd_opt(year, month, day).unwrap())
}

#[test]
fn a_number_that_speaks_for_itself_is_read_as_meant() {
    let undecided = reading(&[&[]]);
    #[rustfmt::skip]
    let numbers = [
        ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234", 1234.0), ("1\u{a0}234,5", 1234.5), ("1'234.5", 1234.5),
        ("\u{2212}5", -5.0), ("5-", -5.0), ("(12)", -12.0), ("(1,234,567)", -1234567.0), ("$(1,234.50)", -1234.5),
        ("-$5", -5.0), ("12,5 €", 12.5), ("1.2E+10", 1.2e10), ("1,2E+10", 1.2e10), ("0,123", 0.123), (".5", 0.5),
        ("1234.567", 1234.567), ("12,34,567", 1234567.0), (" +7 ", 7.0),
    ];
    for (text, value) in numbers {
        assert_eq!(undecided.number(text), Value(value), "{text}");
    }
    for text in
        ["N/A", "n.a.", "n.s.", ".", "#N/A", "#ERROR", "$$ER: E100,NO DATA", ".b", "NaN", " "]
    {
        assert_eq!(undecided.number(text), Missing, "{text}");
    }
    for text in [
        "about 5",
        "5%",
        "-",
        "1,23,4",
        "1 23",
        "(-5)",
        "--5",
        "-5-",
        "31.12.2013",
        "e5",
        "1e",
        "()",
    ] {
        assert_eq!(undecided.number(text), Unreadable, "{text}");
    }
}

#[test]
fn a_number_with_two_meanings_takes_its_column_s_and_then_its_file_s() {
    assert_eq!(reading(&[&["(1,234)", "5"]]).number("(1,234)"), Ambiguous);
    assert_eq!(reading(&[&["1.234"]]).number("1.234"), Ambiguous);
    assert_eq!(reading(&[&["(1,234)", "0.5"], &["0,5"]]).number("(1,234)"), Value(-1234.0));
    assert_eq!(reading(&[&["1.234"], &["0,5"]]).number("1.234"), Value(1234.0));
    assert_eq!(reading(&[&["1.234"], &["0,5"], &["0.5"]]).number("1.234"), Ambiguous);
    assert_eq!(reading(&[&["0.5"]]).number("0,5"), Ambiguous);
    let usual = Reading::default();
    assert_eq!([usual.number("1.234"), usual.number("1,234")], [Value(1.234), Ambiguous]);
}

#[test]
fn years_and_dates_are_read_as_meant_and_never_swapped() {
    let usual = Reading::default();
    for text in ["FY2013", "fy 2013", "2013.0", "2,013", "2013"] {
        assert_eq!(usual.year(text), Value(2013.0), "{text}");
    }
    assert_eq!(usual.year("FY13"), Unreadable);
    #[rustfmt::skip]
    let spellings = [
        "20131231", "20131231.0", "31DEC2013", "31dec2013:00:00:00", "12/31/2013", "31.12.2013", "41639", "2013/12/31",
        "2013-12-31T10:00:00Z", "31-Dec-13", "December 31, 2013", "31 Dec 2013", "12/31/2013 0:00", "201312",
    ];
    for text in spellings {
        assert_eq!(usual.date(text), date(2013, 12, 31), "{text}");
    }
    // 19723 is that day in Stata and SAS, and a day of 1953 in a spreadsheet.
    for text in ["01/02/2013", "12/11/13", "19723"] {
        assert_eq!(usual.date(text), Ambiguous, "{text}");
    }
    for text in ["2013", "2013-02-30", "31/31/2013", "201313", "2013-12-31 or so"] {
        assert_eq!(usual.date(text), Unreadable, "{text}");
    }
    assert_eq!(Reading { dates: Some(Dates::Stata), ..usual }.date("19723"), date(2013, 12, 31));
    assert_eq!(reading(&[&["31/01/2013"]]).date("01/02/2013"), date(2013, 2, 1));
    assert_eq!(reading(&[&["1/31/2013"]]).date("01/02/2013"), date(2013, 1, 2));
    assert_eq!(reading(&[&["1/31/2013", "31/1/2013"]]).date("01/02/2013"), Ambiguous);
}

#[test]
fn codes_amounts_and_dates_are_told_apart() {
    let kinds = [&["0100", "2834"][..], &["1,5", "NA", "x", "2"], &["01/02/2013"], &["2013-12-31"]];
    let expected =
        [ColumnKind::Text, ColumnKind::NumericText, ColumnKind::DateText, ColumnKind::Text];
    assert_eq!(kinds.map(|values| evidence(values).kind()), expected);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_is_read_or_refused_and_the_sample_agrees(
        text in prop_oneof![".{0,12}", "[-0-9.,() eE/:TFY$€\u{2212}]{0,14}", "-?[0-9]{0,20}", "[0-9]{1,4}[-/ ]?(dec|é|1|13)[-/ ]?[0-9]{1,11}"],
    ) {
        let own = reading(&[&[&text]]);
        for dates in [None, Some(Dates::Dmy), Some(Dates::Mdy), Some(Dates::Ymd), Some(Dates::Excel), Some(Dates::Stata)] {
            let reading = Reading { dates, ..own.clone() };
            let (_, date) = (reading.year(&text), reading.date(&text));
            prop_assert_eq!(date == Missing, reading.number(&text) == Missing);
        }
        prop_assert!(own.number(&text) != Unreadable || evidence(&[&text]).kind() != ColumnKind::NumericText);
    }

    #[test]
    fn a_grouped_amount_comes_back(cents in -99_999_999_999i64..99_999_999_999, is_comma: bool) {
        let (group, mark) = if is_comma { (".", ",") } else { (",", ".") };
        let whole = (cents.abs() / 100).to_string();
        let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        let text = format!("{}{mark}{:02}", groups.join(group), cents.abs() % 100);
        let text = if cents < 0 { format!("({text})") } else { text };
        let own = reading(&[&[&text]]);
        prop_assert_eq!(own.marks, Marks::Known(if is_comma { Decimal::Comma } else { Decimal::Point }));
        prop_assert_eq!(own.number(&text), Value(cents as f64 / 100.0));
    }
}
