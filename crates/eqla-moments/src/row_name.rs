//! The keys by which a message names a row.

use serde::{Deserialize, Serialize};

/// A firm's key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FirmKey {
    /// One that is stored as an integer.
    Integer(i64),
    /// Any other.
    Text(String),
}

/// A row's keys, as far as it has them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RowName {
    /// Its firm.
    pub firm: Option<FirmKey>,
    /// Its year.
    pub year: Option<i32>,
}

impl RowName {
    /// Such as ` (firm 7, year 2010)`. Empty if the row has no keys.
    pub fn in_brackets(&self) -> String {
        let firm = self.firm.as_ref().map(|firm| match firm {
            FirmKey::Integer(number) => format!("firm {number}"),
            FirmKey::Text(text) => format!("firm {text}"),
        });
        let keys =
            Vec::from_iter(firm.into_iter().chain(self.year.map(|year| format!("year {year}"))));
        if keys.is_empty() { String::new() } else { format!(" ({})", keys.join(", ")) }
    }
}

/// The firms of a batch's rows.
#[derive(Clone, Copy, Default)]
pub enum Firms<'a> {
    /// The table has none.
    #[default]
    Unknown,
    /// One for each row.
    Integers(&'a [i64]),
    /// Puts a row's in the place of a text, whose room it reuses.
    Texts(&'a dyn Fn(usize, &mut String)),
}

/// The keys of a batch's rows.
#[derive(Clone, Copy, Default)]
pub struct RowKeys<'a> {
    /// Their firms.
    pub firms: Firms<'a>,
    /// Their years, if the table has any.
    pub years: Option<&'a [i32]>,
}

impl RowKeys<'_> {
    /// The keys of one row.
    pub fn name(&self, row: usize) -> RowName {
        let firm = match self.firms {
            Firms::Unknown => None,
            Firms::Integers(firms) => Some(FirmKey::Integer(firms[row])),
            Firms::Texts(write) => {
                let mut text = String::new();
                write(row, &mut text);
                Some(FirmKey::Text(text))
            }
        };
        RowName { firm, year: self.years.map(|years| years[row]) }
    }
}
