//! The columns and partitions that a Delta table has once it has taken a run's.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use arrow::error::ArrowError;
use eqla_base::{Error, Result};
use eqla_delta::Head;

/// Delta takes these in a name only with column mapping, which many readers lack.
const UNFIT: [char; 10] = [' ', ',', ';', '{', '}', '(', ')', '\n', '\t', '='];

pub(super) struct Shape {
    /// The table's columns, and then those that are new to it.
    pub columns: SchemaRef,
    /// The positions of the partition columns.
    pub partitions: Vec<usize>,
    /// For each column, its position among the run's, if the run has it.
    sources: Vec<Option<usize>>,
}

fn column_name(name: &str, taken: &[Field]) -> String {
    let name = if name.is_empty() { "_".to_string() } else { name.replace(UNFIT, "_") };
    let mut names =
        [name.clone()].into_iter().chain((2..).map(|number| format!("{name}_{number}")));
    names
        .find(|name| !taken.iter().any(|field| is_named(field, name)))
        .expect("there are suffixes without end")
}

/// Delta ignores case.
fn is_named(field: &Field, name: &str) -> bool {
    field.name().to_lowercase() == name.to_lowercase()
}

fn delta_type(of: &DataType) -> DataType {
    use DataType::*;
    match of {
        Float64 | Int64 | Int32 | Boolean | Date32 => of.clone(),
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.as_ref().map(|_| "UTC".into())),
        _ => Utf8,
    }
}

fn holds(column: &DataType, values: &DataType) -> bool {
    use DataType::*;
    column == values || matches!((column, values), (Utf8, _) | (Int64 | Float64, Int32))
}

impl Shape {
    /// The last `keys` of the `given` columns partition the run's table. A table keeps its own partitions.
    pub fn new(table: &str, head: Option<&Head>, given: &Schema, keys: usize) -> Result<Self> {
        let mut own = Vec::new();
        for field in given.fields() {
            own.push(Field::new(
                column_name(field.name(), &own),
                delta_type(field.data_type()),
                true,
            ));
        }
        let Some(head) = head else {
            let (sources, partitions) =
                ((0..own.len()).map(Some).collect(), (own.len() - keys..own.len()).collect());
            return Ok(Self { columns: Arc::new(Schema::new(own)), partitions, sources });
        };
        let anew = "remove that table's folder to start it again, or give another path";
        if head.columns.iter().any(|column| column.stored_name != *column.field.name()) {
            return Err(Error::data(format!(
                "the Delta table {table} uses columnMapping, which eqla does not write"
            ))
            .help(anew));
        }
        let mut columns = Vec::from_iter(head.columns.iter().map(|column| column.field.clone()));
        let mut sources = vec![None; columns.len()];
        for (source, field) in own.into_iter().enumerate() {
            match columns.iter().position(|column| is_named(column, field.name())) {
                Some(at) if holds(columns[at].data_type(), field.data_type()) => {
                    sources[at] = Some(source)
                }
                Some(at) => {
                    let (name, old, new) =
                        (field.name(), columns[at].data_type(), field.data_type());
                    return Err(Error::pipeline(format!(
                        "column `{name}` is {old} in the Delta table {table}, and {new} in this run"
                    ))
                    .help(format!("give the variable a new name, or {anew}")));
                }
                None => {
                    columns.push(field);
                    sources.push(Some(source));
                }
            }
        }
        let partitions = head
            .partitions()
            .iter()
            .filter_map(|name| columns.iter().position(|column| is_named(column, name)))
            .collect();
        Ok(Self { columns: Arc::new(Schema::new(columns)), partitions, sources })
    }

    pub fn partition_names(&self) -> Vec<String> {
        self.partitions.iter().map(|&at| self.columns.field(at).name().clone()).collect()
    }

    /// Of a batch of the run's rows: what a data file holds, and the partition columns as text.
    pub fn split(&self, batch: &RecordBatch) -> Result<(RecordBatch, Vec<ArrayRef>), ArrowError> {
        let strictly = CastOptions { safe: false, ..CastOptions::default() };
        let column = |at: usize, of: &DataType| match self.sources[at] {
            Some(source) => cast_with_options(batch.column(source), of, &strictly),
            None => Ok(new_null_array(of, batch.num_rows())),
        };
        let stored =
            Vec::from_iter((0..self.sources.len()).filter(|at| !self.partitions.contains(at)));
        let values = stored.iter().map(|&at| column(at, self.columns.field(at).data_type()));
        Ok((
            RecordBatch::try_new(
                Arc::new(self.columns.project(&stored)?),
                values.collect::<Result<_, _>>()?,
            )?,
            self.partitions
                .iter()
                .map(|&at| column(at, &DataType::Utf8))
                .collect::<Result<_, _>>()?,
        ))
    }
}
