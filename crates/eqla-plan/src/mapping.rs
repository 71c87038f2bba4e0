//! The way from source columns to the first slots.

use std::collections::BTreeSet;

use eqla_ledger::YearCutoff;
use serde::{Deserialize, Serialize};

use crate::slot::Slot;

/// Two source columns that a lookup matches.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct JoinKey {
    /// The column of the input, or of an earlier lookup.
    pub left: usize,
    /// The lookup's own column.
    pub right: usize,
    /// One side is stored as a number and the other as text, so 0042 matches 42.
    pub as_numbers: bool,
}

/// A row-by-row expression. Its text calls its inputs `c0`, `c1` and so on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sql<From = usize> {
    /// Its text.
    pub text: String,
    /// Its inputs.
    pub inputs: Vec<Input<From>>,
    /// The place where the user wrote it.
    pub place: String,
}

impl<From: Copy> Sql<From> {
    /// The expression that is one input and nothing more.
    pub fn of(input: Input<From>, place: &str) -> Self {
        Self { text: "c0".to_string(), inputs: vec![input], place: place.to_string() }
    }

    /// The input, if the expression is nothing more.
    pub fn sole_input(&self) -> Option<Input<From>> {
        (self.text == "c0").then(|| self.inputs[0])
    }
}

/// One input of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Input<From = usize> {
    /// A source column in a [`Mapping`], a slot in a [`Step`].
    pub from: From,
    /// What is made of its text.
    pub parsing: Parsing,
}

impl<From> Input<From> {
    /// An input that is taken as it is.
    pub fn plain(from: From) -> Self {
        Self { from, parsing: Parsing::None }
    }
}

/// What is made of text before an expression sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Parsing {
    /// Nothing: the column is taken as its kind suggests.
    None,
    /// A number.
    Number,
    /// A number for `try_cast`, to which a word is missing.
    NumberOrMissing,
    /// A date.
    Date,
    /// A whole number with all its digits, which floating point would not keep.
    Whole,
    /// Text as it was written, even where that is a word for missing among numbers.
    Verbatim,
}

/// What becomes of a firm-year that has several rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Repeated {
    /// The run stops.
    Stop,
    /// All its rows.
    Drop,
    /// The row with the highest or lowest value in a mapped slot. A tie stops the run.
    Keep {
        /// The slot that decides.
        by: Slot,
        /// Whether its highest value wins.
        highest: bool,
    },
}

/// The way from source columns to the first slots.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mapping {
    /// The input's `where`.
    pub filter: Option<Sql>,
    /// For each lookup, its pairs of source columns, by which unmatched rows are counted.
    pub joins: Vec<Vec<JoinKey>>,
    /// How each mapped slot is made.
    pub columns: Vec<Mapped>,
}

impl Mapping {
    /// The source columns that it reads.
    pub fn source_columns(&self) -> BTreeSet<usize> {
        let expressions = self.filter.iter().chain(self.columns.iter().map(|mapped| &mapped.sql));
        expressions.flat_map(|sql| &sql.inputs).map(|input| input.from).collect()
    }

    /// Each mapped slot, with how it is made.
    pub fn slots(&self) -> impl Iterator<Item = (Slot, &Mapped)> {
        (0..).map(Slot::mapped).zip(&self.columns)
    }
}

/// An expression, and the form of its result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mapped<From = usize> {
    /// The expression.
    pub sql: Sql<From>,
    /// The form.
    pub form: Form,
}

/// What a value is converted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Form {
    /// Whatever type the expression has.
    Natural,
    /// Floating point, with NaN and the infinities as missing.
    Number,
    /// True or false.
    Condition,
    /// Integers stay integers, and anything else is text.
    Firm,
    /// Text that names a level.
    Label,
    /// A year.
    Year,
    /// A date.
    Date,
    /// The fiscal year of a period end.
    FiscalYear(YearCutoff),
}
