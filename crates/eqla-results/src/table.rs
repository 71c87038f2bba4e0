//! A table's schema, writer and reader, all from the one declaration of its row.

use eqla_base::Result;

use crate::column::{Kind, Value};
use crate::reader::Cells;

/// A result table, by the type of its rows. [`table!`] implements it.
pub trait Table: Sized {
    /// The table's name, which is its file's without `.parquet`.
    const NAME: &'static str;

    /// A row whose text is borrowed.
    type Borrowed<'a>;

    /// The columns, in the order of the row's fields.
    fn columns() -> Vec<(&'static str, Kind)>;

    /// The cells that a row is written as.
    fn cells<'r>(row: &'r Self::Borrowed<'_>) -> impl Iterator<Item = Value<'r>>;

    /// Reads a row. The error says what is wrong with it.
    fn read(cells: &mut Cells<'_>) -> Result<Self, String>;

    /// Reads a row without copying its text.
    fn read_borrowed<'a>(cells: &mut Cells<'a>) -> Result<Self::Borrowed<'a>, String>;
}

/// Declares a table. Each field is a column of that name, and `S` is text, which is blank where
/// it is null. A `keyed` table starts with the four columns that say what a row is of.
macro_rules! table {
    (keyed $name:literal: $(#[$doc:meta])* pub struct $row:ident { $($fields:tt)* }) => {
        $crate::table::table! {
            $name: $(#[$doc])* pub struct $row {
                /// The model's name.
                model: S,
                /// The estimator.
                estimator: $crate::words::FittedBy,
                /// The group, such as `pooled` or `year=2010`, or all of a sweep's, as `year=*`.
                group: S,
                /// The equation. Blank for the whole system.
                equation: S,
                $($fields)*
            }
        }
    };
    ($name:literal: $(#[$doc:meta])* pub struct $row:ident { $($(#[$about:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $row<S = String> { $($(#[$about])* pub $field: $type,)* }

        impl $crate::table::Table for $row {
            const NAME: &'static str = $name;
            type Borrowed<'a> = $row<&'a str>;

            fn columns() -> Vec<(&'static str, $crate::column::Kind)> {
                type S = &'static str;
                vec![$((stringify!($field), <$type as $crate::column::ToCell>::KIND)),*]
            }

            fn cells<'r>(row: &'r Self::Borrowed<'_>) -> impl Iterator<Item = $crate::column::Value<'r>> {
                [$($crate::column::ToCell::to_cell(&row.$field)),*].into_iter()
            }

            fn read(cells: &mut $crate::reader::Cells<'_>) -> Result<Self, String> {
                Ok($row { $($field: cells.take(stringify!($field))?,)* })
            }

            fn read_borrowed<'a>(cells: &mut $crate::reader::Cells<'a>) -> Result<Self::Borrowed<'a>, String> {
                Ok($row { $($field: cells.take(stringify!($field))?,)* })
            }
        }
    };
}
pub(crate) use table;
