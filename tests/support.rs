//! Running the binary in a scratch folder, and reading its tables back as text.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use arrow::array::{Array, RecordBatch};
use arrow::util::display::array_value_to_string;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;
use percent_encoding::percent_decode_str;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// Outside CI, says so past the test harness's capture and lets the test return.
pub fn skip(needed: &str) {
    assert!(std::env::var_os("CI").is_none(), "{needed} must be there in CI");
    let test = std::thread::current().name().unwrap_or_default().to_string();
    let line = format!("SKIPPED {test}: it needs {needed}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// The reference data, which is kept beside the checkout.
pub fn shared() -> Option<PathBuf> {
    let folder = repository().join("../shared");
    if !folder.join("reference").is_dir() {
        skip("the reference data in ../shared");
        return None;
    }
    Some(folder)
}

/// A Python that has the packages of requirements-dev.txt.
pub fn python() -> Option<PathBuf> {
    let path = std::env::var_os("EQLA_TEST_PYTHON").map(PathBuf::from).filter(|path| path.exists());
    if path.is_none() {
        skip("the Python tools, which `make tools` installs for `make test`");
    }
    path
}

/// Whether a program that the test needs is on the PATH.
pub fn has_program(name: &str) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&folders).any(|folder| folder.join(name).is_file());
    if !is_there {
        skip(name);
    }
    is_there
}

/// Its standard output.
#[track_caller]
pub fn must_run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(
        output.status.success(),
        "{command:?}\n{text}{}",
        String::from_utf8_lossy(&output.stderr)
    );
    text
}

/// The names that hazards.md wants kept as text, and others that LaTeX, Markdown or a path could take ill.
pub const HOSTILE: [&str; 9] = [
    "=1+1",
    "<b>",
    "a/b",
    "..",
    "x'; --",
    "</script><img src=x>",
    "\\end{table} 50% & $_#|",
    "Société 中",
    "01",
];

/// Six firm-years in each hostile industry, whose one firm has that name too.
pub fn hostile_csv() -> String {
    let mut text = "firm,year,industry,x,y\n".to_string();
    for (at, name) in HOSTILE.iter().enumerate() {
        (0..6).for_each(|t| {
            text += &format!("{name},{},{name},{t},{}\n", 2000 + t, (t * t + at * t) % 7)
        });
    }
    text
}

pub fn to_csv(batch: &RecordBatch) -> String {
    let mut writer = arrow::csv::Writer::new(Vec::new());
    writer.write(batch).unwrap();
    String::from_utf8(writer.into_inner()).unwrap()
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn write_parquet(&self, name: &str, batch: &RecordBatch, group_rows: usize) {
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group_rows));
        let mut writer =
            ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
        writer.write(batch).unwrap();
        self.write(name, writer.into_inner().unwrap());
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_eqla"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        self.ended(command.output().unwrap())
    }

    pub fn ended(&self, output: std::process::Output) -> Run {
        let (stdout, stderr) =
            (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        let folder = stdout
            .lines()
            .find_map(|line| line.strip_prefix("Results: "))
            .map(|path| self.path(path));
        Run { code: output.status.code().unwrap(), folder, stdout, stderr }
    }

    pub fn eqla(&self, arguments: &[&str]) -> Run {
        self.finish(&mut self.command(arguments))
    }

    /// Runs the text, after a version line, as `pipeline.toml`.
    pub fn run(&self, pipeline: &str, flags: &[&str]) -> Run {
        self.write("pipeline.toml", format!("version = 1\n{pipeline}"));
        self.eqla(&[&["run", "pipeline.toml"], flags].concat())
    }

    /// Writes a ledger and its pipeline to `ledger/`, and returns the rows.
    pub fn generate(&self, rows: usize) -> RecordBatch {
        self.eqla(&["generate", "ledger", "--rows", &rows.to_string()]).succeeded();
        self.read_parquet("ledger/ledger-00000.parquet")
    }

    pub fn read_parquet(&self, name: &str) -> RecordBatch {
        let batches = read_batches(&self.path(name));
        arrow::compute::concat_batches(batches[0].schema_ref(), &batches).unwrap()
    }
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    pub folder: Option<PathBuf>,
}

impl Run {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, fragments: &[&str]) {
        assert_eq!(self.code, code, "{}", self.stderr);
        for fragment in fragments {
            assert!(self.stderr.contains(fragment), "no `{fragment}` in:\n{}", self.stderr);
        }
    }

    /// A run that is already there.
    pub fn at(folder: PathBuf) -> Self {
        Self { code: 0, stdout: String::new(), stderr: String::new(), folder: Some(folder) }
    }

    #[track_caller]
    pub fn assert_prints(&self, fragments: &[&str]) {
        self.assert_fails(0, &[]);
        for fragment in fragments {
            assert!(self.stdout.contains(fragment), "no `{fragment}` in:\n{}", self.stdout);
        }
    }

    /// A table that must have rows, since any comparison with an empty one would pass.
    #[track_caller]
    pub fn table(&self, name: &str) -> Vec<Row> {
        let rows = self.table_or_none(name);
        assert!(!rows.is_empty(), "{name} has no rows");
        rows
    }

    pub fn table_or_none(&self, name: &str) -> Vec<Row> {
        let folder = self.folder.as_ref().unwrap_or_else(|| panic!("no results: {}", self.stderr));
        let path = folder.join(name);
        if !path.is_dir() {
            return read_parquet(&path.with_extension("parquet"));
        }
        let mut rows = Vec::new();
        for file in files_under(&path) {
            let decode = |text: &str| percent_decode_str(text).decode_utf8().unwrap().into_owned();
            let folders = file
                .strip_prefix(&path)
                .unwrap()
                .iter()
                .filter_map(|part| part.to_str()?.split_once('='));
            let keys: Vec<(String, String)> =
                folders.map(|(key, value)| (decode(key), decode(value))).collect();
            for mut row in read_parquet(&file) {
                keys.iter().for_each(|(key, value)| {
                    assert!(row.0.insert(key.clone(), value.clone()).is_none())
                });
                rows.push(row);
            }
        }
        rows.sort_by_cached_key(|row| ["firm", "year", "model"].map(|key| row.0.get(key).cloned()));
        rows
    }

    pub fn manifest(&self) -> serde_json::Value {
        serde_json::from_slice(
            &fs::read(self.folder.as_ref().unwrap().join("manifest.json")).unwrap(),
        )
        .unwrap()
    }
}

/// A null is the empty text.
#[derive(Clone, Debug, PartialEq)]
pub struct Row(pub BTreeMap<String, String>);

impl Row {
    #[track_caller]
    pub fn text(&self, column: &str) -> &str {
        self.0.get(column).unwrap_or_else(|| panic!("no column {column} in {self:?}"))
    }

    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or_else(|_| panic!("{column} is no number in {self:?}"))
    }

    /// With only the columns of `like`, which it must all have.
    #[track_caller]
    pub fn narrowed(&self, like: &Row) -> Row {
        Row(like.0.keys().map(|column| (column.clone(), self.text(column).to_string())).collect())
    }

    pub fn key(&self, columns: &[&str]) -> Vec<String> {
        columns.iter().map(|column| self.text(column).to_string()).collect()
    }
}

pub fn index(rows: Vec<Row>, columns: &[&str]) -> BTreeMap<Vec<String>, Row> {
    let count = rows.len();
    let indexed: BTreeMap<_, _> = rows.into_iter().map(|row| (row.key(columns), row)).collect();
    assert_eq!(indexed.len(), count, "{columns:?} repeat");
    indexed
}

pub fn files_under(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.to_path_buf()];
    }
    let mut files: Vec<PathBuf> =
        path.read_dir().unwrap().flat_map(|entry| files_under(&entry.unwrap().path())).collect();
    files.sort();
    files
}

fn read_batches(path: &Path) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    reader.build().unwrap().map(Result::unwrap).collect()
}

fn read_parquet(path: &Path) -> Vec<Row> {
    let mut rows = Vec::new();
    for batch in read_batches(path) {
        for row in 0..batch.num_rows() {
            let cells =
                batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, column)| {
                    let text = array_value_to_string(column, row).unwrap();
                    let is_number = column.data_type().is_floating() && column.is_valid(row);
                    assert!(
                        !is_number || text.parse::<f64>().unwrap().is_finite(),
                        "{text} in {path:?}"
                    );
                    (field.name().clone(), text)
                });
            rows.push(Row(cells.collect()));
        }
    }
    rows
}

pub fn parse_csv(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(|row| Row(row.unwrap())).collect()
}

#[track_caller]
pub fn read_csv(path: &Path) -> Vec<Row> {
    let rows = parse_csv(&fs::read_to_string(path).unwrap());
    assert!(!rows.is_empty(), "{path:?} has no rows");
    rows
}

/// The counts and statuses exactly, and the estimates to `share` of a standard error.
#[track_caller]
pub fn assert_same_results(found: &Run, expected: &Run, share: f64) {
    assert_eq!(found.table("funnel"), expected.table("funnel"));
    assert_eq!(found.table("samples"), expected.table("samples"));
    let (ours, theirs) = (found.table("coefficients"), expected.table("coefficients"));
    assert_eq!(ours.len(), theirs.len());
    assert!(ours.iter().any(|row| row.text("status") == "ok"), "nothing was estimated");
    for (row, other) in ours.iter().zip(&theirs) {
        let labels = ["model", "estimator", "group", "equation", "term", "n", "status"];
        assert_eq!(row.key(&labels), other.key(&labels));
        if row.text("status") == "ok" {
            assert_estimate(row, other, share);
        }
    }
}

/// The same rows, of which there are some, and the same columns. Text exactly, and numbers to a
/// relative `tolerance`.
#[track_caller]
pub fn assert_same_table(found: &[Row], expected: &[Row], tolerance: f64) {
    assert!(!expected.is_empty(), "there is nothing to compare");
    assert_eq!(found.len(), expected.len());
    for (row, other) in found.iter().zip(expected) {
        assert_eq!(Vec::from_iter(row.0.keys()), Vec::from_iter(other.0.keys()));
        let same = |(column, text): (&String, &String)| match (
            text.parse::<f64>(),
            other.text(column).parse::<f64>(),
        ) {
            (Ok(a), Ok(b)) => (a - b).abs() <= tolerance * b.abs().max(1e-3),
            _ => text == other.text(column),
        };
        assert!(row.0.iter().all(same), "{row:?} is not {other:?}");
    }
}

#[track_caller]
pub fn assert_estimate(found: &Row, expected: &Row, share: f64) {
    for column in ["estimate", "std_error"] {
        let gap = (found.number(column) - expected.number(column)).abs();
        assert!(gap <= share * expected.number("std_error"), "{found:?} is not {expected:?}");
    }
}

#[track_caller]
pub fn assert_relative(found: f64, expected: f64, tolerance: f64, what: &dyn std::fmt::Debug) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected}: {what:?}"
    );
}
