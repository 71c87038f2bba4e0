//! Tables as rows of text, read without any of eqla's code.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use arrow::array::{Array, RecordBatch};
use arrow::util::display::array_value_to_string;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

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

pub(super) fn read_batches(path: &Path) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(path).unwrap()).unwrap();
    reader.build().unwrap().map(Result::unwrap).collect()
}

pub(super) fn read_parquet(path: &Path) -> Vec<Row> {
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

pub fn to_csv(batch: &RecordBatch) -> String {
    let mut writer = arrow::csv::Writer::new(Vec::new());
    writer.write(batch).unwrap();
    String::from_utf8(writer.into_inner()).unwrap()
}
