//! Each format that other programs wrote, and the refusal of those that are not read.

use super::*;
use crate::files::{fill, grid};
use crate::notices::raised;

const FIRMS: &str = "keys = { firm = 'gvkey', period_end = 'datadate' }\nvariables = { v = 'amount', n = 'name' }\n";
const BY_HAND: &str = "001004,2012-12-31,1.5,Société\n001004,2013-12-31,4.0,Société\n012345,1958-06-30,,B\n012345,1959-06-30,-2.25,";

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(repository().join("tests/files").join(name)).unwrap()
}

fn run_on(scratch: &Scratch, bytes: impl AsRef<[u8]>, pipeline: &str) -> Run {
    scratch.write("rows", bytes);
    scratch.run(pipeline, &["--input", "rows"])
}

#[test]
fn workbooks_r_data_transport_files_and_json_give_one_table() {
    let scratch = Scratch::new();
    let listed = format!(
        "[\n{}]",
        String::from_utf8(stored("firms.jsonl")).unwrap().trim().replace('\n', ",\n")
    );
    let files = ["xls", "xlsb", "ods", "rds", "xpt", "jsonl"]
        .map(|ending| stored(&format!("firms.{ending}")));
    for bytes in files.iter().chain([&listed.into_bytes()]) {
        assert_eq!(lines(&run_on(&scratch, bytes, FIRMS), "panel", "firm,period_end,v,n"), BY_HAND);
        let cut = run_on(&scratch, &bytes[..bytes.len() * 2 / 3 - 1], FIRMS);
        cut.assert_fails(3, &["rows", "help: "]);
    }
    let refusal = run_on(&scratch, stored("firms.RData"), FIRMS);
    refusal.assert_fails(3, &["several tables: rows, other"]);
    let chosen = following(
        &scratch,
        &refusal.stderr,
        ("input", "format.sheet"),
        &format!("input.path = 'rows'\n{FIRMS}"),
    );
    assert_eq!(lines(&chosen, "panel", "firm,period_end,v,n"), BY_HAND);
}

#[test]
fn every_way_in_which_r_stores_a_column_is_read() {
    let pipeline = "[variables]\nr = '\"row\"'\ns = \"spelt || ''\"\no = 'sorted'\nt = 'truth'\nl = 'latin'\nd = 'tokyo'\nc = 'chicago'";
    let scratch = Scratch::new();
    let run = run_on(&scratch, stored("kinds.rds"), pipeline);
    run.assert_fails(0, &["column `nested`"]);
    let expected = (1..=3000).map(|row: usize| {
        let [truth, latin] = [["", "1.0", "0.0"], ["b", "é", ""]].map(|values| values[row % 3]);
        format!("{row}.0,{},{:?},{truth},{latin},2011-12-31,2011-12-31", row + 10, row as f64 / 4.0)
    });
    let mut found = Vec::from_iter(lines(&run, "panel", "r,s,o,t,l,d,c").lines().map(String::from));
    found.sort_by_key(|line| line.split('.').next().unwrap().parse::<usize>().unwrap());
    assert_eq!(found, Vec::from_iter(expected));
}

#[test]
fn a_json_key_may_come_late_and_change_its_type() {
    let scratch = Scratch::new();
    let records = "{\"firm\":1,\"year\":2000,\"x\":1}\n\n{\"firm\":2,\"year\":2000,\"x\":1.234,\"y\":true}\n{\"firm\":3,\"year\":2000,\"x\":\"2,5\",\"z\":[1]}\n";
    assert_eq!(
        lines(&run_on(&scratch, records, "variables = { a = 'x', b = 'y' }"), "panel", "a,b"),
        "1.0,\n1.234,1.0\n2.5,"
    );
}

#[test]
fn what_is_not_read_is_named_with_the_way_to_convert_it() {
    let scratch = Scratch::new();
    let files: [(&[u8], &str); 6] = [
        (
            b"{\n \"firm\": \"A\",\n \"rows\": [{\"year\": 2011}]\n}",
            "JSON, but not a record for each row",
        ),
        (b"$FL2@(#) IBM SPSS STATISTICS", "an SPSS file"),
        (b"\x80\x04\x95\x10\0\0", "a Python pickle"),
        (b"SQLite format 3\0\x10", "an SQLite database"),
        (b"<!DOCTYPE html>\n<table>", "a web page"),
        (b"**COMPRESSED** **COMPRESSED**", "CPORT"),
    ];
    files
        .into_iter()
        .for_each(|(bytes, name)| run_on(&scratch, bytes, "").assert_fails(3, &[name, "help: "]));
}

#[test]
fn rows_of_labels_under_the_header_are_skipped_aloud_or_as_stated() {
    let scratch = Scratch::new();
    let text = table("firm,year", |row| vec![firm_year(row)]).replacen(
        '\n',
        "\nCode,Fiscal year,Sales,Profit,Cash,Assets,Plant\n,,USD m,USD m,USD m,USD m,USD m\n",
        1,
    );
    let mut book = rust_xlsxwriter::Workbook::new();
    fill(book.add_worksheet(), &grid(&text), (1, 0));
    for bytes in [text.into_bytes(), book.save_to_buffer().unwrap()] {
        let guessed = run_on(&scratch, bytes, JONES);
        let notice = raised(&guessed, "input_skipped").remove(0);
        let stated = following(
            &scratch,
            notice.text("message"),
            ("input", "format.label_rows"),
            &format!("input.path = 'rows'\n{JONES}"),
        );
        for run in [&guessed, &stated, &unedited(&scratch, "rows").1] {
            assert_clean(run);
            assert_eq!(run.manifest()["rows"]["read"], 72);
        }
        assert_eq!((notice.number("value"), raised(&stated, "input_skipped")), (2.0, Vec::new()));
    }
    let blank = run_on(&scratch, "name,x,y\nA,NA,n.a.\nB,1,2\n", "variables.v = 'x'");
    assert_eq!(blank.manifest()["rows"]["read"], 2);
}
