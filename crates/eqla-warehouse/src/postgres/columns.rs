//! Gives a table the columns that a run has for it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use eqla_base::Result;
use eqla_postgres::quoted;

use super::transaction::Transaction;

/// PostgreSQL would cut a longer name short without failing.
pub(crate) const NAME_BYTES: usize = 63;
pub(crate) const RUN_ID: &str = "run_id";
/// Every table has these.
const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

/// What a table needs in order to take some columns.
pub(crate) struct Fitting {
    /// The columns as the table will have them, and then the run's id.
    pub target: SchemaRef,
    /// Whether a column is to change its type, which only an empty table can take.
    pub retypes: bool,
    changes: Vec<String>,
    restorations: BTreeSet<String>,
}

impl Transaction {
    pub async fn fitting(&self, name: &str, source: &Schema) -> Result<Fitting> {
        let sql = "SELECT attname::text, format_type(atttypid, NULL) FROM pg_attribute
                   WHERE attrelid = to_regclass($1::text) AND attnum > 0 AND NOT attisdropped";
        let table = self.table(name);
        let rows = self.rows(sql, &[&table]).await?;
        let existing: HashMap<&str, &str> =
            rows.iter().map(|row| (row.get(0), row.get(1))).collect();
        let mut taken = SYSTEM_COLUMNS.into_iter().chain([RUN_ID]).map(String::from).collect();
        let own = source
            .fields()
            .iter()
            .map(|field| (column_name(field.name(), &mut taken), field.data_type()));
        let (mut fields, mut changes, mut restorations, mut retypes) =
            (Vec::new(), Vec::new(), BTreeSet::new(), false);
        for (column, data_type) in own.chain([(RUN_ID.to_string(), &DataType::Utf8)]) {
            let (mut data_type, sql_type) = types(data_type);
            match existing.get(&column[..]).copied() {
                None => changes.push(format!("ADD COLUMN {} {sql_type}", quoted(&column))),
                Some(same) if same == sql_type => {}
                Some("text") => data_type = DataType::Utf8,
                // ALTER … TYPE rewrites the table, which then looks empty to every older snapshot.
                Some(_) => {
                    retypes = true;
                    restorations.extend(
                        self.texts(include_str!("column_dependents.sql"), &[&table, &column])
                            .await?,
                    );
                    changes.push(format!(
                        "DROP COLUMN {0}, ADD COLUMN {0} {sql_type}",
                        quoted(&column)
                    ));
                }
            }
            fields.push(Field::new(column, data_type, true));
        }
        Ok(Fitting { target: Arc::new(Schema::new(fields)), retypes, changes, restorations })
    }

    pub async fn fit(&self, name: &str, fitting: &Fitting) -> Result<()> {
        if fitting.changes.is_empty() {
            return Ok(());
        }
        let change = format!("ALTER TABLE {} {}", self.table(name), fitting.changes.join(", "));
        let statements =
            Vec::from_iter([&change].into_iter().chain(&fitting.restorations).map(String::as_str));
        self.execute(&statements.join(";")).await.map_err(|error| {
            error.help(format!("the columns of `{name}` have changed; drop the views that use them, or load another schema"))
        })
    }
}

pub(crate) fn types(data_type: &DataType) -> (DataType, &'static str) {
    let sql_type = match data_type {
        DataType::Float64 => "double precision",
        DataType::Int64 => "bigint",
        DataType::Int32 => "integer",
        DataType::Boolean => "boolean",
        DataType::Date32 => "date",
        DataType::Timestamp(..) => {
            return (
                DataType::Timestamp(TimeUnit::Microsecond, None),
                "timestamp without time zone",
            );
        }
        _ => return (DataType::Utf8, "text"),
    };
    (data_type.clone(), sql_type)
}

fn column_name(name: &str, taken: &mut Vec<String>) -> String {
    let suffixes = [String::new()].into_iter().chain((2..).map(|number| format!("_{number}")));
    let mut names = suffixes.map(|suffix| {
        format!("{}{suffix}", &name[..name.floor_char_boundary(NAME_BYTES - suffix.len())])
    });
    let name = names.find(|name| !taken.contains(name)).expect("there are suffixes without end");
    taken.push(name.clone());
    name
}
