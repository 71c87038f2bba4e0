//! Skimmed lines give the cells that were written, wherever a file is cut into stretches and blocks.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use eqla_formats::{DataFile, Origin, PlainScan};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

type Rows = Vec<Vec<Option<String>>>;

fn cells(batch: &RecordBatch) -> Rows {
    let texts = &batch.columns()[..batch.num_columns() - 1];
    let cell = |column: &ArrayRef, row| {
        column.is_valid(row).then(|| column.as_string_view().value(row).to_string())
    };
    (0..batch.num_rows())
        .map(|row| texts.iter().map(|column| cell(column, row)).collect())
        .collect()
}

fn scan(
    text: &[u8],
    width: usize,
    columns: &[usize],
    cuts: &[usize],
    block: usize,
) -> Option<Rows> {
    let mut rows = Vec::new();
    for stretch in cuts.windows(2).filter(|ends| ends[0] < ends[1]) {
        let mut scan = PlainScan::new(b',', width, columns, stretch[0] as u64..stretch[1] as u64);
        while let Some(start) = scan.wants() {
            let end = text.len().min(start as usize + block);
            rows.extend(
                scan.feed(&text[start as usize..end], end == text.len())?.iter().flat_map(cells),
            );
        }
    }
    Some(rows)
}

fn staged(text: &[u8], columns: &[usize]) -> eqla_base::Result<Rows> {
    let folder = tempfile::tempdir().unwrap();
    let origin = Origin {
        path: folder.path().join("rows.csv"),
        name: "rows.csv".into(),
        format: Default::default(),
    };
    std::fs::write(&origin.path, text).unwrap();
    let mut rows = Vec::new();
    DataFile::open(origin, folder.path())?.read(columns, &mut |batch| {
        rows.extend(cells(&batch));
        Ok(true)
    })?;
    Ok(rows)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn cells_come_back_as_the_csv_crate_wrote_them(
        (table, columns) in (2..70usize).prop_flat_map(|width| (
            prop::collection::vec(prop::collection::vec("|[0-9]{1,9}|[a,\" é]{1,14}", width), 1..9),
            prop::collection::vec(0..width, 1..6),
        )),
        (quotes_all, is_dos, is_ended) in any::<(bool, bool, bool)>(),
        (cut, block) in (any::<prop::sample::Index>(), 1..400usize),
    ) {
        let (width, mut table) = (table[0].len(), table);
        table.iter_mut().for_each(|row| row[0].push('7'));
        let mut writer = csv::WriterBuilder::new()
            .quote_style(if quotes_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary })
            .terminator(if is_dos { csv::Terminator::CRLF } else { csv::Terminator::Any(b'\n') })
            .from_writer(Vec::new());
        writer.write_record((0..width).map(|at| format!("name{at}"))).unwrap();
        table.iter().for_each(|row| writer.write_record(row).unwrap());
        let text = writer.into_inner().unwrap();
        let text = if is_ended { &text[..] } else { text.trim_ascii_end() };
        let cell = |text: &str| Some(text.trim().to_string()).filter(|text| !text.is_empty());
        let expected: Rows = table.iter().map(|row| columns.iter().map(|&at| cell(&row[at])).collect()).collect();
        prop_assert_eq!(&scan(text, width, &columns, &[0, cut.index(text.len()), text.len()], block).unwrap(), &expected);
        prop_assert_eq!(staged(text, &columns).unwrap(), expected);
    }
}

#[test]
fn a_line_that_needs_care_is_refused_even_where_the_fault_is_in_an_unused_cell() {
    let lines: [&[u8]; 9] = [
        b"1,2",
        b"1,2,3,4",
        b"1,2,\"3",
        b"1,\"2\"x,3",
        b"1, \"2,3\"",
        b"1,2\r3,4",
        b"\xe9,2,3",
        b"1\0,2,3",
        b"\"\",\"\",\"\"",
    ];
    for line in lines {
        let text = [b"a,b,c\n", line, b"\n4,5,6\n"].concat();
        assert_eq!(scan(&text, 3, &[0], &[0, text.len()], 64), None, "{}", line.escape_ascii());
    }
}

#[test]
fn the_careful_reader_takes_over_with_the_right_line_numbers() {
    let start = format!("a,b,c\n{}\n,,\n", "1,5\" disk,3\n".repeat(100_000));
    let rows = staged(format!("{start}4,\"two\nlines\",6\n7,8,9\n").as_bytes(), &[1]).unwrap();
    let texts = Vec::from_iter(rows[99_999..].iter().map(|row| row[0].as_deref().unwrap()));
    assert_eq!(texts, ["5\" disk", "two\nlines", "8"]);
    for (rest, fault) in
        [("4,5\n7,8,9\n", "a row has 2 cells"), ("4,\"5,6\n7,8,9\n", "never closed")]
    {
        let error = staged(format!("{start}{rest}").as_bytes(), &[1]).unwrap_err().to_string();
        assert!(error.contains(fault) && error.contains("line 100004"), "{error}");
    }
}
