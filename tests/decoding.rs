//! Bytes that are damaged, or in another code page than they seem: never a wrong number or a merged key.

use std::fs;
use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, Decimal128Array, Float64Array, RecordBatch};
use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::files::zipped;
use crate::support::*;

fn replaced(bytes: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let at = bytes.windows(from.len()).position(|own| own == from).unwrap();
    [&bytes[..at], to, &bytes[at + from.len()..]].concat()
}

fn column(run: Run, name: &str) -> Vec<String> {
    run.succeeded().table("panel").iter().map(|row| row.text(name).to_string()).collect()
}

#[test]
fn every_page_that_eqla_writes_has_a_checksum_and_a_flipped_bit_is_refused() {
    let scratch = Scratch::new();
    scratch.generate(300);
    scratch.eqla(&["convert", "ledger", "converted.parquet"]).succeeded();
    let pipeline = "output.partition_by = []\n[[model]]\nname = 'm'\nequations.e = 'sal ~ lag(sal)'\nresiduals = true";
    let run = scratch.run(pipeline, &["--input", "converted.parquet"]).succeeded();
    let written = files_under(&run.folder.unwrap())
        .into_iter()
        .filter(|file| file.extension().unwrap() == "parquet");
    let mut flipped = 0;
    for file in written.chain([scratch.path("converted.parquet")]) {
        let open =
            |path| ParquetRecordBatchReaderBuilder::try_new(fs::File::open(path).unwrap()).unwrap();
        for chunk in
            open(file.clone()).metadata().row_groups().iter().flat_map(|group| group.columns())
        {
            let (mut bytes, (start, length)) = (fs::read(&file).unwrap(), chunk.byte_range());
            bytes[(start + length - 1) as usize] ^= 1;
            scratch.write("bad.parquet", bytes);
            let failure =
                open(scratch.path("bad.parquet")).build().unwrap().find_map(Result::err).unwrap();
            assert!(failure.to_string().contains("checksum"), "{file:?}: {failure}");
            flipped += 1;
        }
    }
    assert!(flipped > 100);
    let mut bytes = fs::read(scratch.path("converted.parquet")).unwrap();
    let footer = ParquetRecordBatchReaderBuilder::try_new(
        fs::File::open(scratch.path("converted.parquet")).unwrap(),
    )
    .unwrap();
    let sales = footer
        .metadata()
        .row_group(0)
        .columns()
        .iter()
        .find(|chunk| chunk.column_descr().name() == "sales")
        .unwrap();
    bytes[sales.byte_range().0 as usize + 100] ^= 1;
    scratch.write("bad.parquet", bytes);
    scratch
        .run(pipeline, &["--input", "bad.parquet"])
        .assert_fails(3, &["bad.parquet is not a whole", "checksum"]);
}

#[test]
fn unmarked_bytes_are_checked_or_decoded_in_parquet_and_arrow_files() {
    let scratch = Scratch::new();
    let bytes = |values: [&[u8]; 2]| Arc::new(BinaryArray::from_vec(values.to_vec())) as ArrayRef;
    let columns = [
        ("firm", bytes([b"Caf\xe8", b"Caf\xe9"])),
        ("sound", bytes(["Müll".as_bytes(), b"Ox"])),
        ("year", Arc::new(Float64Array::from(vec![2000.0; 2]))),
    ];
    let rows = RecordBatch::try_from_iter(columns).unwrap();
    scratch.write_parquet("rows.parquet", &rows, 10);
    let mut writer =
        arrow::ipc::writer::FileWriter::try_new(Vec::new(), rows.schema_ref()).unwrap();
    writer.write(&rows).unwrap();
    scratch.write("rows.arrow", writer.into_inner().unwrap());
    for input in ["rows.parquet", "rows.arrow"] {
        let run = |pipeline: &str| {
            scratch.run(&format!("variables.v = 'year'\n{pipeline}"), &["--input", input])
        };
        run("").assert_fails(
            3,
            &["column `firm`", "is not text in UTF-8", "Caf\\xe8", "format.encoding"],
        );
        assert_eq!(column(run("input.format.encoding = 'latin1'"), "firm"), ["Cafè", "Café"]);
        assert_eq!(column(run("keys.firm = 'sound'"), "firm"), ["Müll", "Ox"]);
        scratch.eqla(&["convert", input, "converted.parquet"]).assert_fails(3, &["column `firm`"]);
    }
}

#[test]
fn long_keys_stay_apart_as_decimals_with_a_scale() {
    let scratch = Scratch::new();
    let ids = Decimal128Array::from_iter_values(
        (1..3).map(|id| (100_000_000_000_000_000 + id) * 10_000_000_000),
    );
    let columns = [
        ("firm", Arc::new(ids.with_precision_and_scale(38, 10).unwrap()) as ArrayRef),
        ("year", Arc::new(Float64Array::from(vec![2000.0, 2001.0]))),
    ];
    scratch.write_parquet("rows.parquet", &RecordBatch::try_from_iter(columns).unwrap(), 10);
    assert_eq!(
        column(scratch.run("variables.v = 'year'", &["--input", "rows.parquet"]), "firm"),
        ["100000000000000001", "100000000000000002"]
    );
}

#[test]
fn sas_files_in_east_asian_code_pages_give_their_names_and_values() {
    let scratch = Scratch::new();
    let original = fs::read(repository().join("tests/files/firms.sas7bdat")).unwrap();
    let run = |bytes: &[u8], code: u8, lines: &str| {
        scratch.write("firms.sas7bdat", [&bytes[..70], &[code], &bytes[71..]].concat());
        scratch.run(
            &format!("keys = {{ firm = 'gvkey', period_end = 'datadate' }}\n{lines}"),
            &["--input", "firms.sas7bdat"],
        )
    };
    for (code, encoding, [name, first, second]) in [
        (138, SHIFT_JIS, ["業種", "銀行", "保険"]),
        (141, EUC_KR, ["업종", "은행", "보험"]),
        (126, GBK, ["行业", "银行", "保险"]),
        (118, BIG5, ["產業", "銀行", "保險"]),
    ] {
        let mut bytes = replaced(&original, b"name", &encoding.encode(name).0);
        for value in [first, second] {
            bytes = replaced(
                &bytes,
                "Société".as_bytes(),
                &encoding.encode(&format!("{value}     ")).0,
            );
        }
        let (variable, expected) =
            (format!("variables.n = '\"{name}\"'"), [first, second, "B", ""]);
        assert_eq!(column(run(&bytes, code, &variable), "n"), expected);
        assert_eq!(
            column(
                run(
                    &bytes,
                    62,
                    &format!("{variable}\ninput.format.encoding = '{}'", encoding.name())
                ),
                "n"
            ),
            expected
        );
    }
    // 41 is a code page of DOS, and 20 is UTF-8.
    run(&original, 41, "variables.n = 'name'")
        .assert_fails(3, &["`name` in observation 1", "CP437", "format.encoding"]);
    let latin = replaced(&original, "Société".as_bytes(), b"Soci\xe9t\xe9  ");
    run(&latin, 20, "variables.n = 'name'").assert_fails(3, &["`name` in observation 1", "UTF-8"]);
    run(&latin, 20, "variables.v = 'amount'").succeeded();
    let cut = replaced(&original, "Société".as_bytes(), b"Soci\xc3\xa9t \xc3");
    assert_eq!(column(run(&cut, 20, "variables.n = 'name'"), "n")[0], "Sociét \\xc3");
}

#[test]
fn a_stata_file_with_an_old_byte_or_few_labels_is_read() {
    let scratch = Scratch::new();
    let original = repository().join("tests/files/firms.dta");
    scratch.write(
        "firms.dta",
        replaced(&fs::read(&original).unwrap(), "Société".as_bytes(), b"Soci\xe9t\xe9\0\0"),
    );
    let run = |lines: &str| {
        scratch.run(
            &format!("keys = {{ firm = 'gvkey', period_end = 'datadate' }}\n{lines}"),
            &["--input", "firms.dta"],
        )
    };
    run("variables.v = 'amount'").succeeded();
    run("variables.n = 'name'").assert_fails(3, &["`name` in observation 1", "format.encoding"]);
    assert_eq!(
        column(run("variables.n = 'name'\ninput.format.encoding = 'latin1'"), "n")[0],
        "Société"
    );

    scratch.write("codes.dta", replaced(&fs::read(&original).unwrap(), b"Energy", b"100000"));
    scratch.eqla(&["convert", "codes.dta", "codes.parquet"]).succeeded();
    let labels = parse_csv(&to_csv(&scratch.read_parquet("codes.parquet")));
    assert_eq!(
        Vec::from_iter(labels.iter().map(|row| row.text("industry_label"))),
        ["100000", "100000", "Retail", "7"]
    );
}

/// A workbook with these cells in its second and third rows.
pub fn workbook(cells: [&str; 2]) -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    book.add_worksheet().write(0, 0, "x").unwrap().write_column(1, 0, [11, 22]).unwrap();
    let mut archive =
        zip::ZipArchive::new(std::io::Cursor::new(book.save_to_buffer().unwrap())).unwrap();
    let members = Vec::from_iter((0..archive.len()).map(|at| {
        let member = archive.by_index(at).unwrap();
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        (
            name,
            std::io::read_to_string(member)
                .unwrap()
                .replace("<v>11</v>", cells[0])
                .replace("<v>22</v>", cells[1]),
        )
    }));
    zipped(&Vec::from_iter(members.iter().map(|(name, text)| (&name[..], text.as_bytes()))))
}

#[test]
fn an_archive_whose_headers_differ_in_their_times_is_read() {
    let scratch = Scratch::new();
    for (name, mut bytes) in [
        ("rows.xlsx", workbook(["<v>1</v>", "<v>5</v>"])),
        ("rows.zip", zipped(&[("rows.csv", b"x\n1\n5\n")])),
    ] {
        let headers =
            Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"PK\x03\x04")));
        headers.iter().for_each(|at| bytes[at + 10] ^= 1);
        scratch.write(name, bytes);
        let run = scratch
            .run("[[model]]\nname = 'm'\nequations.e = 'x ~ 1'", &["--input", name])
            .succeeded();
        assert_eq!(run.table("summary")[0].number("mean"), 3.0);
    }
}

#[test]
fn a_table_with_a_log_is_refused_by_its_kind() {
    for (log, kind) in [
        ("_delta_log/00000000000000000000.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ] {
        let scratch = Scratch::new();
        scratch.write("lake/t/data/rows.csv", "x\n1\n");
        scratch.write("lake/t/metadata/notes.md", "");
        scratch.run("variables.v = 'x'", &["--input", "lake/t"]).succeeded();
        scratch.write(&format!("lake/t/{log}"), "{}");
        let own = if kind == "Delta" { "lake/t/**/*.csv" } else { "lake/t" };
        for input in ["lake", "lake/t/data", "lake/t/data/*.csv", "lake/t/**/*.csv", own] {
            scratch
                .run("variables.v = 'x'", &["--input", input])
                .assert_fails(3, &[&format!("{kind} table"), "may include deleted rows"]);
        }
    }
}
