//! The rows of a table or a query, streamed as Arrow batches from one snapshot.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array,
    RecordBatch, StringViewArray,
};
use arrow::datatypes::{DataType, Field, Float64Type};
use eqla_base::format::Source;
use eqla_base::{Error, LARGEST_EXACT, Result};
use eqla_formats::WHOLE;
use eqla_postgres::{Address, describe_failure, quoted};
use futures::{StreamExt, TryStreamExt};
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Row, Statement};

use crate::names::keys;

const BATCH_ROWS: usize = 4096;

/// How the server is asked for a `numeric` column that turns out to hold identifiers.
const AS_WHOLE: &str = "CASE WHEN abs(#) < 1e38 THEN round(#)::text END";

/// What the values of a `numeric` column have shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Digits {
    Few,
    TooManyForFloatingPoint,
    NotWhole,
}

fn digits(array: &dyn Array) -> Digits {
    let values = array.as_primitive_opt::<Float64Type>().into_iter().flatten().flatten();
    let of = |value: f64| match value.abs() {
        size if size.fract() > 0.0 || size >= 1e38 => Digits::NotWhole,
        size if size >= LARGEST_EXACT => Digits::TooManyForFloatingPoint,
        _ => Digits::Few,
    };
    values.filter(|value| value.is_finite()).map(of).max().unwrap_or(Digits::Few)
}

/// A database's table or query, whose columns are known.
#[derive(Clone)]
pub struct Query {
    /// The server, and the table if it is one.
    pub name: String,
    /// Its columns.
    pub fields: Vec<Field>,
    address: Address,
    /// What follows `FROM`.
    relation: String,
    types: Vec<Type>,
}

/// The Arrow type for a column, and how the server is asked for it, with `#` for the column.
fn conversion(of: &Type) -> (DataType, &'static str) {
    match *of {
        Type::INT2 | Type::INT4 | Type::INT8 => (DataType::Int64, "#::int8"),
        Type::FLOAT4 | Type::FLOAT8 | Type::NUMERIC => (DataType::Float64, "#::float8"),
        Type::MONEY => (DataType::Float64, "#::numeric::float8"),
        Type::BOOL => (DataType::Boolean, "#"),
        Type::DATE | Type::TIMESTAMP | Type::TIMESTAMPTZ => {
            (DataType::Date32, "CASE WHEN isfinite(#) THEN #::date - date '1970-01-01' END")
        }
        _ => (DataType::Utf8View, "#::text"),
    }
}

/// A query is the user's own SQL, and even so a source must not change anything.
async fn read_only(address: &Address) -> Result<Client> {
    address.begin("READ ONLY").await
}

/// Also locks the tables against a change of their columns, until the transaction ends.
async fn describe(client: &Client, relation: &str, name: &str) -> Result<Statement> {
    let statement = client.prepare(&format!("SELECT * FROM {relation} AS source")).await;
    statement.map_err(|cause| failure(name, &cause))
}

fn failure(name: &str, cause: &tokio_postgres::Error) -> Error {
    let message = format!("cannot read {name}: {}", describe_failure(cause));
    match cause.code().map(|state| &state.code()[..2]) {
        Some("42" | "25" | "0A") => {
            Error::pipeline(message).help("check `table` or `query`, and your right to read it")
        }
        Some("22") => Error::data(message).help("leave the value out, or convert it, with `query`"),
        _ => Error::system(message)
            .help("run again once the server is back; earlier results are as they were"),
    }
}

impl Query {
    /// Learns the columns, and reads no row.
    pub async fn open(source: Source<'_>) -> Result<Self> {
        let address = Address::parse(source.path)?;
        let table = address.table.as_deref().or(source.table);
        let name = table
            .map_or(format!("the query on {address}"), |table| format!("{address}?table={table}"));
        let (client, relation) = match (table, source.query) {
            (None, Some(query)) => {
                (read_only(&address).await?, format!("({}\n)", query.trim().trim_end_matches(';')))
            }
            (Some(table), None) => {
                let client = read_only(&address).await?;
                let found =
                    find_table(&client, table).await.map_err(|cause| failure(&name, &cause))?;
                let absent = || {
                    Error::data(format!("{address} has no table `{table}`"))
                        .help("write it as schema.table")
                };
                (client, found.ok_or_else(absent)?)
            }
            _ => {
                return Err(Error::pipeline(format!("{address} needs either a table or a query"))
                    .help(
                        "beside `path`, set  table = \"comp.funda\"  or  query = \"SELECT ...\"",
                    ));
            }
        };
        let statement = describe(&client, &relation, &name).await?;
        let types: Vec<Type> =
            statement.columns().iter().map(|column| column.type_().clone()).collect();
        let fields = statement
            .columns()
            .iter()
            .map(|column| Field::new(column.name(), conversion(column.type_()).0, true));
        Ok(Self { fields: fields.collect(), name, address, relation, types })
    }

    /// Where the `columns` are now. The table may have been rebuilt since they were named.
    fn positions(&self, columns: &[usize], now: &Statement) -> Result<Vec<usize>> {
        let named = keys(self.fields.iter().map(|field| field.name().as_str()), false);
        let present = keys(now.columns().iter().map(|column| column.name()), false);
        let position = |&at: &usize| {
            let found = present.get_index_of(&named[at]);
            found.filter(|&found| *now.columns()[found].type_() == self.types[at]).ok_or_else(
                || {
                    Error::system(format!(
                        "column `{}` of {} changed during the run",
                        self.fields[at].name(),
                        self.name
                    ))
                    .help("run again once nothing is rebuilding it")
                },
            )
        };
        columns.iter().map(position).collect()
    }

    /// Gives `sink` batches of the `columns`, which are not none. Says whether they were exact. If
    /// not, some of [`Query::fields`] now have a type that keeps every digit, for a second reading.
    pub async fn read(
        &mut self,
        columns: &[usize],
        limit: Option<u64>,
        mut sink: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<bool> {
        let client = read_only(&self.address).await?;
        let now = describe(&client, &self.relation, &self.name).await?;
        // By position, since a query's names may repeat.
        let aliases: Vec<String> = (0..now.columns().len()).map(|at| format!("c{at}")).collect();
        let select = |(&at, position): (&usize, usize)| {
            let is_whole = *self.fields[at].data_type() == WHOLE;
            if is_whole { AS_WHOLE } else { conversion(&self.types[at]).1 }
                .replace('#', &aliases[position])
        };
        let selected =
            Vec::from_iter(columns.iter().zip(self.positions(columns, &now)?).map(select));
        let limit = limit.map_or("ALL".to_string(), |rows| rows.to_string());
        let sql = format!(
            "SELECT {} FROM {} AS source({}) LIMIT {limit}",
            selected.join(", "),
            self.relation,
            aliases.join(", ")
        );
        let failed = |cause| failure(&self.name, &cause);

        let rows = client.query_raw(&sql, [0i32; 0]).await.map_err(failed)?;
        let mut chunks = rows.try_chunks(BATCH_ROWS).boxed();
        let mut shown = vec![Digits::Few; columns.len()];
        while let Some(rows) = chunks.try_next().await.map_err(|stopped| failed(stopped.1))? {
            let arrays = columns.iter().enumerate().map(|(column, &at)| {
                Ok((at.to_string(), array(&rows, column, self.fields[at].data_type())?, true))
            });
            let arrays: Vec<_> = arrays.collect::<Result<_, _>>().map_err(failed)?;
            for ((shown, &at), (_, array, _)) in shown.iter_mut().zip(columns).zip(&arrays) {
                if self.types[at] == Type::NUMERIC && *shown != Digits::NotWhole {
                    *shown = digits(array).max(*shown);
                }
            }
            sink(
                RecordBatch::try_from_iter_with_nullable(arrays)
                    .map_err(|cause| Error::system(cause.to_string()))?,
            )?;
        }
        for (_, &at) in
            shown.iter().zip(columns).filter(|(of, _)| **of == Digits::TooManyForFloatingPoint)
        {
            self.fields[at].set_data_type(WHOLE);
        }
        Ok(!shown.contains(&Digits::TooManyForFloatingPoint))
    }
}

/// As one name, or as a schema and a name, and then in lower case as SQL would read it.
async fn find_table(client: &Client, table: &str) -> Result<Option<String>, tokio_postgres::Error> {
    for spelling in [table.to_string(), table.to_lowercase()] {
        let in_schema = spelling
            .split_once('.')
            .map(|(schema, name)| format!("{}.{}", quoted(schema), quoted(name)));
        for candidate in in_schema.into_iter().chain([quoted(&spelling)]) {
            if client
                .query_one("SELECT to_regclass($1::text) IS NOT NULL", &[&candidate])
                .await?
                .get(0)
            {
                return Ok(Some(candidate));
            }
        }
    }
    Ok(None)
}

fn array(
    rows: &[Row],
    column: usize,
    data_type: &DataType,
) -> Result<ArrayRef, tokio_postgres::Error> {
    macro_rules! collect {
        ($value:ty => $array:ty) => {
            Arc::new(
                rows.iter()
                    .map(|row| row.try_get::<_, Option<$value>>(column))
                    .collect::<Result<$array, _>>()?,
            )
        };
    }
    Ok(match data_type {
        DataType::Int64 => collect!(i64 => Int64Array),
        DataType::Float64 => collect!(f64 => Float64Array),
        DataType::Boolean => collect!(bool => BooleanArray),
        DataType::Date32 => collect!(i32 => Date32Array),
        DataType::Decimal128(..) => {
            let whole = |row: &Row| {
                Ok(row
                    .try_get::<_, Option<&str>>(column)?
                    .and_then(|text| text.parse::<i128>().ok()))
            };
            let values: Result<Decimal128Array, tokio_postgres::Error> =
                rows.iter().map(whole).collect();
            Arc::new(values?.with_data_type(WHOLE))
        }
        _ => collect!(&str => StringViewArray),
    })
}
