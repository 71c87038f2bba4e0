//! One table saved in many ways gives one result, and a file that cannot be trusted is refused.

use std::io::{Cursor, Write};

use arrow::array::RecordBatch;
use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet};

use crate::reference::assert_sp500_reference;
use crate::support::*;

const CLEAN: &str = "firm,period end,x,name\n001004,2012-12-31,1234.5,Société\n001004,2013-12-31,-2000.25,\"Smith, Jones\"\n\
    NA,2012-06-30,,Plain\nNA,2013-06-30,7,Plain\n";
const PIPELINE: &str =
    "keys.period_end = 'period end'\nvariables = { v = 'x', d = 'diff(x)', n = 'name' }";
const BY_HAND: &str = "firm,year,period_end,v,d,n\n001004,2012,2012-12-31,1234.5,,Société\n001004,2013,2013-12-31,-2000.25,-3234.75,\"Smith, Jones\"\n\
    NA,2012,2012-06-30,,,Plain\nNA,2013,2013-06-30,7.0,,Plain\n";

pub type Grid = Vec<Vec<String>>;

pub fn grid(text: &str) -> Grid {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text.as_bytes());
    reader.into_records().map(|row| row.unwrap().iter().map(String::from).collect()).collect()
}

pub fn delimited(rows: &Grid, separator: u8, respell: impl Fn(&str) -> String) -> String {
    let mut writer =
        csv::WriterBuilder::new().delimiter(separator).flexible(true).from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(row.iter().map(|cell| respell(cell))).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn decimal_comma(cell: &str) -> String {
    if cell.parse::<f64>().is_ok() { cell.replace('.', ",") } else { cell.to_string() }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// Numbers and dates become such cells, as they would if typed.
pub fn fill(sheet: &mut Worksheet, rows: &Grid, (top, left): (u32, u16)) {
    for (row, cells) in (top..).zip(rows) {
        for (column, cell) in (left..).zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            let date = ExcelDateTime::parse_from_str(cell)
                .ok()
                .filter(|_| cell.len() == 10 && cell.matches('-').count() == 2);
            match (cell.parse::<f64>().ok().filter(|_| !cell.starts_with("00")), date) {
                (_, Some(date)) => sheet.write_datetime_with_format(
                    row,
                    column,
                    date,
                    &Format::new().set_num_format("dd/mm/yyyy"),
                ),
                (Some(number), _) => sheet.write_number(row, column, number),
                _ => sheet.write_string(row, column, cell),
            }
            .unwrap();
        }
    }
}

fn titled_workbook(rows: &Grid) -> Vec<u8> {
    let mut book = Workbook::new();
    book.add_worksheet().write_string(0, 0, "Notes on the next sheet").unwrap();
    fill(book.add_worksheet().write_string(0, 1, "Annual statements").unwrap(), rows, (2, 1));
    book.save_to_buffer().unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[track_caller]
fn assert_panel(run: &Run, expected: &str, what: &str) {
    assert_eq!(run.code, 0, "{what}: {}", run.stderr);
    let expected = parse_csv(expected);
    let columns: Vec<&str> = expected[0].0.keys().map(String::as_str).collect();
    let cells = |rows: &[Row]| rows.iter().map(|row| row.key(&columns)).collect::<Vec<_>>();
    assert_eq!(cells(&run.table("panel")), cells(&expected), "{what}");
    assert_eq!(run.manifest()["rows"]["read"], expected.len(), "{what}");
}

#[test]
fn a_table_saved_in_any_ordinary_way_is_the_same_table() {
    let rows = grid(CLEAN);
    let (header, body) = CLEAN.split_once('\n').unwrap();
    let semicolons = delimited(&rows, b';', decimal_comma);
    let numbered: String =
        body.lines().zip(1..).map(|(line, at)| format!("\"{at}\",{line}\n")).collect();
    let texts = [
        ("clean", CLEAN.to_string()),
        ("bom", format!("\u{feff}{CLEAN}")),
        ("crlf", CLEAN.replace('\n', "\r\n")),
        ("cr", CLEAN.replace('\n', "\r")),
        ("unended", CLEAN.trim_end().to_string()),
        ("tabs", delimited(&rows, b'\t', str::to_string)),
        ("bars", delimited(&rows, b'|', str::to_string)),
        ("semicolons", semicolons.clone()),
        ("hint", format!("sep=;\n{semicolons}")),
        ("grouped", semicolons.replace("1234,5", "1.234,5").replace("-2000,25", "(2 000,25)")),
        ("dates", CLEAN.replace("2012-12-31", "12/31/2012").replace("2013-06-30", "30JUN2013")),
        ("spaced", CLEAN.replace(',', ", ").replace(",  Jones", ", Jones")),
        ("titled", format!("Annual statements, in dollars\n# exported today\n,,,\n\n{CLEAN}")),
        ("grouped header", format!("Keys,,Figures,\n{CLEAN}")),
        ("row names", format!("{header}\n{numbered}")),
        (
            "broken header",
            CLEAN.replacen("period end", "\"Period\nEnd\"", 1).replacen("firm", "FIRM ", 1),
        ),
        ("blank rows", CLEAN.replace("\nNA,2012", "\n\n   \n,,,\nNA,2012") + ",,,\n\n"),
        ("trailing separators", format!("{header}\n{}", body.replace('\n', ",\n"))),
    ];
    let mut files: Vec<(&str, Vec<u8>)> =
        texts.into_iter().map(|(name, text)| (name, text.into_bytes())).collect();
    files.extend([
        (
            "utf-16le",
            utf16(
                &format!("\u{feff}{}", delimited(&rows, b'\t', str::to_string)),
                u16::to_le_bytes,
            ),
        ),
        ("utf-16be unmarked", utf16(CLEAN, u16::to_be_bytes)),
        ("windows-1252", WINDOWS_1252.encode(CLEAN).0.into_owned()),
        ("gzip", gzip(semicolons.as_bytes())),
        ("zstd", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
        ("zip", zipped(&[("README.txt", b"notes"), ("data/rows.csv", CLEAN.as_bytes())])),
        ("workbook", titled_workbook(&rows)),
        (
            "workbook with text",
            titled_workbook(&grid(
                &CLEAN.replace(",,", ",#N/A,").replace("-2000.25", "\"-2.000,25\""),
            )),
        ),
        ("zipped workbook", zipped(&[("rows.xlsx", &titled_workbook(&rows))])),
    ]);
    let scratch = Scratch::new();
    for (name, bytes) in files {
        scratch.write(name, bytes);
        let run = scratch.run(PIPELINE, &["--input", name]);
        assert_panel(&run, BY_HAND, name);
        assert_eq!(
            run.stderr.contains("warning"),
            name == "windows-1252",
            "{name}: {}",
            run.stderr
        );
    }

    scratch.write("folder/1.csv", CLEAN.lines().take(3).collect::<Vec<_>>().join("\n"));
    scratch.write(
        "folder/2.tsv.gz",
        gzip(b"NAME\tx\tperiod end\tfirm\nPlain\t\t2012-06-30\tNA\nPlain\t7\t2013-06-30\tNA\n"),
    );
    assert_panel(
        &scratch.run(PIPELINE, &["--input", "folder"]),
        BY_HAND,
        "columns in another order",
    );
    let (start, end) = CLEAN.split_once("té\n").unwrap();
    scratch.write("rows.csv", [start.as_bytes(), b"t\xe9\n", end.as_bytes()].concat());
    scratch.run(PIPELINE, &["--input", "rows.csv"]).assert_fails(3, &["line 2", "mixes UTF-8"]);
    for (encoding, name) in [(WINDOWS_1251, "Газпром"), (SHIFT_JIS, "トヨタ表")] {
        scratch.write("rows.csv", encoding.encode(&CLEAN.replace("Société", name)).0);
        scratch
            .run(PIPELINE, &["--input", "rows.csv"])
            .assert_fails(3, &["rows.csv, line 2", "format.encoding"]);
        let stated = scratch.run(
            &format!("input.format.encoding = '{}'\n{PIPELINE}", encoding.name()),
            &["--input", "rows.csv"],
        );
        assert_panel(&stated, &BY_HAND.replace("Société", name), encoding.name());
    }
}

#[test]
fn what_lies_beyond_the_sample_of_a_plain_file_is_read_as_carefully() {
    // Long rows, so that few of them pass the first megabyte.
    let start = format!("x,note\n{}", format!("1,{}\n", "n".repeat(1000)).repeat(1100));
    let scratch = Scratch::new();
    let run = |end: &[u8]| {
        scratch.write("rows.csv", [start.as_bytes(), end].concat());
        scratch.run(
            "variables = { v = 'x', n = 'length(note)' }\noutput.panel = false",
            &["--input", "rows.csv", "--threads", "3"],
        )
    };
    let ends: [(&[u8], f64); 5] = [
        (b"2,a\n", 2.0),
        (b",\n  \n2,a\n", 2.0),
        (b"2,\"a\nb\"\n", 2.0),
        (b"2,caf\xe9\n", 2.0),
        (b"\"1,234\",a\n0.5,b\n", 1234.0),
    ];
    for (end, greatest) in ends {
        let found = run(end).succeeded();
        let summary = &found.table("summary")[0];
        assert_eq!(
            (summary.number("max"), summary.number("count")),
            (greatest, found.manifest()["rows"]["read"].as_f64().unwrap())
        );
    }
    run(b"about 2,a\n")
        .assert_fails(3, &["`about 2` is not a number", "column `x`", "line 1102 of", "rows.csv"]);
    run(b"2,a,b\n").assert_fails(3, &["3 cells", "rows.csv, line 1102"]);
    run(b"2,\"open\n3,b\n4,c\n").assert_fails(3, &["never closed", "line 1102"]);
    run(b"2,\"open\n3,b\n4,c\"\n").assert_fails(3, &["quote before `open`", "line 1102"]);
}

#[test]
fn a_file_that_cannot_be_trusted_is_refused_with_its_place() {
    let mut twins = Workbook::new();
    (0..2).for_each(|_| fill(twins.add_worksheet(), &grid(CLEAN), (0, 0)));
    let (packed, book) = (gzip(CLEAN.repeat(50).as_bytes()), titled_workbook(&grid(CLEAN)));
    let stored = |name: &str| std::fs::read(repository().join("tests/files").join(name)).unwrap();
    let files: [(Vec<u8>, &str); 11] = [
        (Vec::new(), "is empty"),
        (format!("{CLEAN}Source: a vendor\n").into(), "line 6"),
        (CLEAN.replace("1234.5,Société", "1,234,").into(), "5 cells"),
        (CLEAN.replace(",7,", ",7\0,").into(), "zero byte"),
        (packed[..packed.len() - 12].into(), "cut short"),
        (zipped(&[("a.csv", b"x\n1"), ("b.csv", b"x\n2")]), "holds 2 files"),
        (book[..book.len() / 2].into(), "cut short"),
        (twins.save_to_buffer().unwrap(), "format.sheet = \"Sheet1\""),
        (titled_workbook(&grid(&CLEAN.replace(",7,", ",seven,"))), "row 7 of"),
        (stored("firms.dta")[..1500].into(), "cut short"),
        (stored("firms.sas7bdat")[..9000].into(), "cut short"),
    ];
    let scratch = Scratch::new();
    for (bytes, fragment) in files {
        scratch.write("rows", bytes);
        scratch.run(PIPELINE, &["--input", "rows"]).assert_fails(3, &["rows", fragment, "help: "]);
    }
    scratch.run("", &["--input", "absent.csv"]).assert_fails(3, &["absent.csv"]);
    scratch.run("", &["--input", "*.parquet"]).assert_fails(3, &["no data file"]);
    scratch.write("rows", "name,x\nA,1\nB,2\nTotal,3\n");
    scratch.run("variables.v = 'x'", &["--input", "rows"]).assert_fails(0, &["looks like totals"]);
}

#[test]
fn stata_and_sas_files_give_their_dates_labels_and_missing_values() {
    let scratch = Scratch::new();
    let run = |name: &str, more: &str| {
        let path = repository().join("tests/files").join(name);
        scratch.run(&format!("keys = {{ firm = 'gvkey', period_end = 'datadate' }}\n[variables]\nv = 'amount'\nn = 'name'\n{more}"), &["--input", path.to_str().unwrap()])
    };
    let expected = "firm,period_end,v,n\n001004,2012-12-31,1.5,Société\n001004,2013-12-31,4.0,Société\n012345,1958-06-30,,B\n012345,1959-06-30,-2.25,\n";
    for name in ["firms.sas7bdat", "firms.dta"] {
        assert_panel(&run(name, ""), expected, name);
    }
    let labelled = "industry,code,q\nEnergy,1,2012-12-31\nEnergy,1,2013-12-31\nRetail,2,1958-06-30\n7,7,1959-06-30\n";
    for name in ["firms.dta", "firms_stata12.dta"] {
        assert_panel(
            &run(name, "code = 'cast(input.industry AS int)'\nq = 'quarter'"),
            labelled,
            name,
        );
    }
    assert_panel(
        &run("firms.dta", "length = 'length(note)'"),
        "n,length\nSociété,2499\nSociété,\nB,5\n,\n",
        "a strL",
    );
}

#[test]
fn arrow_files_and_parquet_of_any_page_layout_give_one_result() {
    use parquet::basic::{Compression, Encoding};
    use parquet::file::properties::{WriterProperties, WriterVersion};
    let scratch = Scratch::new();
    let rows: RecordBatch = scratch.generate(5000);
    let mut file = arrow::ipc::writer::FileWriter::try_new(Vec::new(), rows.schema_ref()).unwrap();
    let mut stream =
        arrow::ipc::writer::StreamWriter::try_new(Vec::new(), rows.schema_ref()).unwrap();
    file.write(&rows).and(stream.write(&rows)).unwrap();
    let mut files = vec![
        ("rows.feather", file.into_inner().unwrap()),
        ("rows.arrows", stream.into_inner().unwrap()),
    ];
    let snappy = || {
        WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_write_batch_size(100)
            .set_data_page_row_count_limit(300)
    };
    let layouts = [
        (
            "dictionary.parquet",
            snappy().set_dictionary_page_size_limit(4000).set_max_row_group_row_count(Some(1700)),
        ),
        (
            "version2.parquet",
            snappy().set_writer_version(WriterVersion::PARQUET_2_0).set_dictionary_enabled(false),
        ),
        (
            "mixed.parquet",
            snappy()
                .set_dictionary_enabled(false)
                .set_column_encoding("cash".into(), Encoding::BYTE_STREAM_SPLIT)
                .set_column_compression("equity".into(), Compression::LZ4_RAW)
                .set_column_data_page_size_limit("sales".into(), 500),
        ),
    ];
    for (name, properties) in layouts {
        let mut writer = parquet::arrow::ArrowWriter::try_new(
            Vec::new(),
            rows.schema(),
            Some(properties.build()),
        )
        .unwrap();
        writer.write(&rows).unwrap();
        files.push((name, writer.into_inner().unwrap()));
    }
    scratch.write("rows.csv", to_csv(&rows));
    let panel = |name: &str| {
        scratch
            .run("output = { partition_by = [], report = false }", &["--input", name])
            .succeeded()
            .table("panel")
    };
    let expected = panel("rows.csv");
    for (name, bytes) in files {
        scratch.write(name, bytes);
        assert!(panel(name) == expected, "{name}");
    }
}

#[test]
fn the_sp500_table_saved_in_other_ways_gives_the_reference_results() {
    let Some(shared) = shared() else { return };
    let data = |name: &str| shared.join("data/nyse").join(name).to_str().unwrap().to_string();
    let text = std::fs::read_to_string(data("fundamentals.csv")).unwrap();
    let (scratch, rows) = (Scratch::new(), grid(&text));
    scratch.write("semicolons.csv", delimited(&rows, b';', decimal_comma));
    scratch.write("utf16.txt", utf16(&format!("\u{feff}{text}"), u16::to_le_bytes));
    scratch.write("titled.xlsx", titled_workbook(&rows));
    let pipeline = shared.join("pipelines/nyse.toml");
    let run = |input: &str| {
        scratch.eqla(&["run", pipeline.to_str().unwrap(), "--input", input]).succeeded()
    };
    for input in ["semicolons.csv", "utf16.txt", "titled.xlsx", &data("fundamentals_row_names.csv")]
    {
        assert_sp500_reference(&run(input), &shared);
    }
    scratch.eqla(&["convert", "semicolons.csv", "converted.parquet"]).succeeded();
    assert_sp500_reference(&run("converted.parquet"), &shared);

    // Its amounts are rounded, but its dates are the same.
    let keys = |rows: Vec<Row>| index(rows, &["firm", "year"]).into_keys().collect::<Vec<_>>();
    assert_eq!(
        keys(run(&data("fundamentals_bom_mdy.csv")).table("panel")),
        keys(read_csv(&shared.join("reference/nyse/panel.csv")))
    );
}

#[test]
fn convert_sorts_and_types_a_file_and_check_says_how_it_is_read() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "id;fy;filed;x;code\n20;FY2001;31.01.2002;1.234;12345678901234567\n007;FY2001;01.02.2002;n.a.;1\n20;FY2000;01.02.2001;0,5;2\n");
    scratch.eqla(&["convert", "rows.csv", "rows.parquet"]).assert_prints(&[
        "3 rows",
        "dates: filed",
        "text: id, fy, code",
    ]);
    let expected = "id,fy,filed,x,code\n007,FY2001,2002-02-01,,1\n20,FY2000,2001-02-01,0.5,2\n20,FY2001,2002-01-31,1234.0,12345678901234567\n";
    assert_eq!(to_csv(&scratch.read_parquet("rows.parquet")), expected);
    scratch.eqla(&["convert", "rows.csv", "rows.parquet"]).assert_fails(2, &["--force"]);
    scratch
        .eqla(&["convert", "rows.csv", "other.parquet", "--firm", "absent"])
        .assert_fails(2, &["unknown column `absent`"]);
    assert!(!scratch.path("other.parquet").exists());

    let pipeline =
        "keys = { firm = 'id', year = 'fy' }\nitems.sales = 'x'\nvariables.d = 'diff(sales)'";
    assert_eq!(scratch.run(pipeline, &["--input", "rows.parquet"]).manifest()["order"], "as_read");
    let checked = scratch.eqla(&["check", "pipeline.toml", "--input", "rows.csv"]);
    checked.assert_prints(&[
        "text with semicolons",
        "numbers with a decimal comma; 1 words for missing",
        "Of all 3 rows",
        "1   33.3%  x",
    ]);
}
