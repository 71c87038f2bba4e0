//! The order, partitioning, format and key type of the input, and the resources given, change nothing.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, StringArray, UInt32Array};
use arrow::compute::take_record_batch;
use arrow::datatypes::{Int32Type, Int64Type};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::support::*;

const PIPELINE: &str = "
[variables]
growth = 'diff(sales) / lag(sales)'
next_opac = 'lead(opac)'
earlier_industry = 'lag(industry, 2)'

[[model]]
name = 'autoregression'
preset = 'accrual_autoregression'
by = [[], ['industry']]
min_rows = 100

[[model]]
name = 'growth'
equations.next = 'next_opac ~ growth + lag(growth, 2)'
effects = ['year']
cluster = ['firm', 'industry']

[[model]]
name = 'within'
equations.e = 'opac ~ lag(opac) + growth'
absorb = ['firm', ['industry', 'year']]
errors = 'robust'
";

fn reorder(rows: &RecordBatch, order: impl IntoIterator<Item = u32>) -> RecordBatch {
    take_record_batch(rows, &UInt32Array::from_iter_values(order)).unwrap()
}

pub fn shuffled(rows: &RecordBatch, seed: u64) -> RecordBatch {
    let mut order: Vec<u32> = (0..rows.num_rows() as u32).collect();
    order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    reorder(rows, order)
}

/// Hive folders, one for each year of a generated ledger.
pub fn write_by_year(scratch: &Scratch, folder: &str, rows: &RecordBatch) {
    let years = rows.column(1).as_primitive::<Int32Type>();
    for year in 2000..=2024 {
        let mut piece = reorder(
            rows,
            (0..rows.num_rows() as u32).filter(|&row| years.value(row as usize) == year),
        );
        piece.remove_column(1);
        scratch.write_parquet(&format!("{folder}/year={year}/part-0.parquet"), &piece, 1000);
    }
}

fn with_text_firms(rows: &RecordBatch) -> RecordBatch {
    let firms = rows.column(0).as_primitive::<Int64Type>().values().iter();
    let mut columns = rows.columns().to_vec();
    columns[0] = Arc::new(StringArray::from_iter_values(firms.map(i64::to_string)));
    RecordBatch::try_from_iter(rows.schema().fields().iter().map(|f| f.name().clone()).zip(columns))
        .unwrap()
}

#[derive(Clone, Debug)]
struct Layout {
    shuffle: Option<u64>,
    files: usize,
    threads: usize,
    csv: bool,
    text_firms: bool,
}

impl Layout {
    fn check(&self, rows: &RecordBatch, baseline: &Run) {
        let mut rows = self.shuffle.map_or(rows.clone(), |seed| shuffled(rows, seed));
        if self.text_firms {
            rows = with_text_firms(&rows);
        }
        let scratch = Scratch::new();
        // Files are cut by row count, so most cuts fall inside a firm.
        let size = rows.num_rows().div_ceil(self.files);
        for (part, start) in (0..rows.num_rows()).step_by(size).enumerate() {
            let piece = rows.slice(start, size.min(rows.num_rows() - start));
            if self.csv {
                let mut writer = arrow::csv::Writer::new(Vec::new());
                writer.write(&piece).unwrap();
                scratch.write(&format!("in/part-{part}.csv"), writer.into_inner());
            } else {
                scratch.write_parquet(&format!("in/part-{part}.parquet"), &piece, 173);
            }
        }
        let run = scratch
            .run(PIPELINE, &["--input", "in", "--threads", &self.threads.to_string()])
            .succeeded();
        let order = if self.shuffle.is_some() { "sorted" } else { "as_read" };
        assert_eq!(run.manifest()["order"], order, "{self:?}");
        assert_same_results(&run, baseline, 1e-9);
        assert!(run.table("panel") == baseline.table("panel"), "the panel differs for {self:?}");
    }
}

#[test]
fn rows_shuffled_or_not_over_1_or_40_files_on_1_or_8_threads() {
    let scratch = Scratch::new();
    let rows = scratch.generate(2500);
    let baseline = scratch.run(PIPELINE, &["--input", "ledger", "--threads", "1"]).succeeded();
    for shuffle in [None, Some(1)] {
        for (files, threads) in [(1, 1), (1, 8), (40, 1), (40, 8)] {
            Layout { shuffle, files, threads, csv: false, text_firms: false }
                .check(&rows, &baseline);
        }
    }
}

#[test]
fn any_order_partitioning_and_format_gives_the_same_results() {
    let scratch = Scratch::new();
    let rows = scratch.generate(900);
    let baseline = scratch.run(PIPELINE, &["--input", "ledger", "--threads", "1"]).succeeded();
    let layouts = (any::<Option<u64>>(), 1..150usize, 1..70usize, any::<bool>(), any::<bool>())
        .prop_map(|(shuffle, files, threads, csv, text_firms)| Layout {
            shuffle,
            files,
            threads,
            csv,
            text_firms,
        });
    let config = Config {
        cases: 12,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&layouts, |layout| {
        layout.check(&rows, &baseline);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn hive_folders_by_year_are_sorted_even_when_each_task_sees_order() {
    let scratch = Scratch::new();
    let rows = scratch.generate(2500);
    let baseline = scratch.run(PIPELINE, &["--input", "ledger"]).succeeded();
    write_by_year(&scratch, "lake", &rows);
    scratch.write("lake/_SUCCESS", "");
    // With more tasks than files, no task sees two years, and only their overlap tells.
    for (input, threads) in [("lake", "2"), ("lake/*/*.parquet", "200")] {
        let run = scratch.run(PIPELINE, &["--input", input, "--threads", threads]).succeeded();
        assert_eq!(run.manifest()["order"], "sorted");
        assert_same_results(&run, &baseline, 1e-9);
        assert!(run.table("panel") == baseline.table("panel"));
    }
}

#[test]
fn a_sort_and_a_panel_larger_than_the_memory_limit_spill_to_disk() {
    let scratch = Scratch::new();
    let rows = scratch.generate(160_000);
    scratch.write_parquet("shuffled.parquet", &shuffled(&rows, 3), 50_000);
    let pipeline = "[[model]]\nname = 'm'\npreset = 'accrual_autoregression'\n[output]\npartition_by = ['jurisdiction']";
    let baseline = scratch.run(pipeline, &["--input", "ledger"]).succeeded();
    let tight = [
        "run",
        "pipeline.toml",
        "--input",
        "shuffled.parquet",
        "--memory-limit",
        "64MB",
        "--threads",
        "2",
    ];
    let run = scratch.eqla(&tight).succeeded();
    assert_same_results(&run, &baseline, 1e-9);

    // The written panel, run through eqla again with its lags as columns, must give the same fit.
    let refit = "[[model]]\nname = 'm'\nequations.e = 'opac ~ lag_sal + lag_nff'\nby = [['jurisdiction']]\n[output]\npanel = false";
    scratch.write("refit.toml", format!("version = 1\n{refit}"));
    let panel_of = |run: &Run| {
        scratch.eqla(&[
            "run",
            "refit.toml",
            "--input",
            run.folder.as_ref().unwrap().join("panel").to_str().unwrap(),
        ])
    };
    assert_same_results(&panel_of(&run).succeeded(), &panel_of(&baseline).succeeded(), 1e-9);

    // Without a temporary folder the same run cannot finish, which shows that it spills.
    scratch.write("not_a_folder", "");
    let without_disk =
        scratch.finish(scratch.command(&tight).env("TMPDIR", scratch.path("not_a_folder")));
    without_disk.assert_fails(1, &["TMPDIR"]);
}

#[test]
fn an_emptied_level_vanishes_and_repeating_each_row_100_000_times_changes_no_estimate() {
    let rows = "a,1,1\na,2,3\na,3,2\nb,1,9\nc,1,4\nc,2,7\nc,3,7\n";
    let pipeline = "[[model]]\nname = 'm'\nequations.e = 'y ~ x'\neffects = ['g']\nwhere = \"g <> 'b'\"\n[output]\npanel = false";
    for copies in [1, 100_000] {
        let scratch = Scratch::new();
        scratch.write("rows.csv", format!("g,x,y\n{}", rows.repeat(copies)));
        let found = scratch.run(pipeline, &["--input", "rows.csv"]).table("coefficients");
        // Within levels the slope is (1 + 3) / (2 + 2), and the levels' means are 2 and 6 at x = 2.
        assert_eq!(
            found.iter().map(|row| row.text("term")).collect::<Vec<_>>(),
            ["intercept", "g=c", "x"]
        );
        for (row, expected) in found.iter().zip([0.0, 4.0, 1.0]) {
            assert!((row.number("estimate") - expected).abs() < 1e-10, "{row:?}");
            assert_eq!(row.number("n"), 6.0 * copies as f64);
        }
    }
}

#[test]
fn a_quoted_line_break_far_into_a_csv_file_is_not_taken_for_a_new_row() {
    let scratch = Scratch::new();
    let with_note = |line: &str| {
        let (plain, note) = (|rows| "1,plain\n".repeat(rows), line.repeat(3000));
        scratch.write("rows.csv", format!("y,note\n{}4,\"{note}\"\n{}", plain(1200), plain(1799)));
        scratch.run(
            "[[model]]\nname = 'm'\nequations.e = 'y ~ 1'",
            &["--input", "rows.csv", "--threads", "2"],
        )
    };
    // Lines with as many cells as the header could be rows between two stray quotes.
    with_note("a line, of text\n").assert_fails(3, &["line 1202", "not to be closed", "Parquet"]);
    let run = with_note("a line, of, text\n");
    let mean = &run.table("coefficients")[0];
    assert_eq!(mean.text("n"), "3000");
    assert!((mean.number("estimate") - 1.001).abs() < 1e-12);
}
