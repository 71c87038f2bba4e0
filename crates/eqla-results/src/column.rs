//! The kinds of column that a result table has, and the types that are stored in them.

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int32Array, Int64Array, StringViewArray,
};
use arrow::datatypes::DataType;

/// The type of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Text.
    Text,
    /// Floating point.
    Number,
    /// A 64-bit integer.
    Count,
    /// A 32-bit integer.
    Year,
}

/// One cell on its way into a table.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    /// Text.
    Text(&'a str),
    /// A number, which is stored as null unless it is finite.
    Number(f64),
    /// A count.
    Count(u64),
    /// A year.
    Year(i32),
    /// Nothing.
    Null,
}

/// A column that has been read.
#[derive(Clone, Copy)]
pub(crate) enum Column<'a> {
    Text(&'a StringViewArray),
    Number(&'a Float64Array),
    Count(&'a Int64Array),
    Year(&'a Int32Array),
    /// One that the table lacks, as an earlier release's may. It is all null.
    Absent,
}

impl<'a> Column<'a> {
    pub fn of(array: &'a ArrayRef) -> Self {
        match array.data_type() {
            DataType::Utf8View => Self::Text(array.as_string_view()),
            DataType::Float64 => Self::Number(array.as_primitive()),
            DataType::Int64 => Self::Count(array.as_primitive()),
            DataType::Int32 => Self::Year(array.as_primitive()),
            _ => Self::Absent,
        }
    }

    pub fn text(&self, row: usize) -> Option<&'a str> {
        match self {
            Self::Text(texts) => texts.is_valid(row).then(|| texts.value(row)),
            _ => None,
        }
    }

    pub fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Number(values) => values.is_valid(row).then(|| values.value(row)),
            Self::Count(values) => values.is_valid(row).then(|| values.value(row) as f64),
            Self::Year(values) => values.is_valid(row).then(|| values.value(row).into()),
            _ => None,
        }
    }
}

/// A type that a row's field is written from.
pub(crate) trait ToCell {
    const KIND: Kind;

    fn to_cell(&self) -> Value<'_>;
}

/// A type that a row's field is read as. `None` if the cell holds no such value.
pub(crate) trait FromCell<'a>: Sized {
    fn from_cell(column: Column<'a>, row: usize) -> Option<Self>;
}

/// Blank text is null.
impl ToCell for &str {
    const KIND: Kind = Kind::Text;

    fn to_cell(&self) -> Value<'_> {
        if self.is_empty() { Value::Null } else { Value::Text(self) }
    }
}

impl<'a> FromCell<'a> for &'a str {
    fn from_cell(column: Column<'a>, row: usize) -> Option<Self> {
        Some(column.text(row).unwrap_or_default())
    }
}

impl FromCell<'_> for String {
    fn from_cell(column: Column<'_>, row: usize) -> Option<Self> {
        <&str>::from_cell(column, row).map(String::from)
    }
}

impl<T: ToCell> ToCell for Option<T> {
    const KIND: Kind = T::KIND;

    fn to_cell(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, T::to_cell)
    }
}

impl<'a, T: FromCell<'a>> FromCell<'a> for Option<T> {
    fn from_cell(column: Column<'a>, row: usize) -> Option<Self> {
        let is_null = column.text(row).is_none() && column.number(row).is_none();
        if is_null { Some(None) } else { T::from_cell(column, row).map(Some) }
    }
}

macro_rules! numeric_cells {
    ($($type:ty => $kind:ident),*) => {$(
        impl ToCell for $type {
            const KIND: Kind = Kind::$kind;

            fn to_cell(&self) -> Value<'_> {
                Value::$kind(*self)
            }
        }

        impl FromCell<'_> for $type {
            fn from_cell(column: Column<'_>, row: usize) -> Option<Self> {
                column.number(row).map(|number| number as $type)
            }
        }
    )*};
}

numeric_cells!(f64 => Number, u64 => Count, i32 => Year);
