//! A table for a paper, before it is written in any format.

use crate::numbers::count;
pub(super) struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub lines: Vec<Line>,
    pub note: String,
}

pub(super) enum Line {
    /// Starts an equation's panel.
    Heading(String),
    Rule,
    Values(String, Vec<Cell>),
}

pub(super) enum Cell {
    Blank,
    Word(String),
    /// With its stars.
    Estimate(f64, String),
    Error(f64),
    Count(u64),
}

/// `digits` decimals, or as many significant ones where those would hide or bloat the number.
pub(super) fn decimal(value: f64, digits: usize) -> String {
    let is_plain =
        value == 0.0 || (10f64.powi(-(digits as i32)).min(0.01)..1e7).contains(&value.abs());
    match format!("{:.digits$}", value + 0.0) {
        _ if !is_plain => format!("{value:.*e}", digits.max(2) - 1),
        text if text.trim_start_matches(['-', '0', '.']).is_empty() => text.replace('-', ""),
        text => text,
    }
}

impl Cell {
    pub fn text(&self, digits: usize) -> String {
        match self {
            Self::Blank => String::new(),
            Self::Word(word) => word.clone(),
            Self::Estimate(value, stars) => decimal(*value, digits) + stars,
            Self::Error(value) => format!("({})", decimal(*value, digits)),
            Self::Count(rows) => count(*rows),
        }
    }
}
