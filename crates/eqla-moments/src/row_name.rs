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
