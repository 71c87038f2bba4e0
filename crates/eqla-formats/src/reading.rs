//! How one column's text becomes numbers and dates.

use chrono::NaiveDate;
use eqla_base::format::{Dates, Decimal};
use eqla_base::normalised;
use serde::{Deserialize, Serialize};

use crate::numbers::Spelling;
use crate::parsed::Parsed;
use crate::{dates, numbers};

/// These mean "missing" in an amount or a date. In a key they do so only among numbers, since
/// NA is Namibia.
#[rustfmt::skip]
const MISSING_WORDS: [&str; 22] = [
    ".", "NA", "N/A", "n.a.", "n.a", "n.s.", "n/m", "null", "None", "NaN", "NaT", "<NA>", "\\N",
    "#N/A", "#NA", "#ERROR", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
];

/// What is known of a column's decimal mark.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Marks {
    /// A point, as programs write it, though nothing shows that a comma sets off thousands.
    #[default]
    Usual,
    /// The mark that its values or the pipeline have settled.
    Known(Decimal),
    /// Each value has to speak for itself.
    Undecided,
}

/// The way in which a column's text is read as numbers and dates.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reading {
    /// Its decimal mark.
    pub marks: Marks,
    /// Its way of writing dates, if that is known.
    pub dates: Option<Dates>,
    /// The user's own words for missing.
    pub missing: Vec<String>,
}

impl Reading {
    /// Whether a word means missing. `text` is trimmed, and not blank.
    #[inline]
    pub fn is_missing_word(&self, text: &str) -> bool {
        let is_builtin = || {
            MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
                || text.starts_with("$$ER")
                // Stata's .a to .z, and SAS's .A and ._
                || matches!(text.as_bytes(), [b'.', b'a'..=b'z' | b'A'..=b'Z' | b'_'])
        };
        let may_be_a_word =
            !text.as_bytes().last().is_some_and(u8::is_ascii_digit) || text.starts_with('$');
        self.missing.iter().any(|word| word == text) || (may_be_a_word && is_builtin())
    }

    /// Reads a number.
    pub fn number(&self, text: &str) -> Parsed<f64> {
        let text = text.trim();
        if text.is_empty() || self.is_missing_word(text) {
            return Parsed::Missing;
        }
        let ungrouped = match self.marks {
            Marks::Usual => numbers::ungrouped(text, Decimal::Point),
            Marks::Known(mark) => numbers::ungrouped(text, mark),
            Marks::Undecided => None,
        };
        if let Some(value) = ungrouped {
            return Parsed::Value(value);
        }
        match (numbers::spelling(text), self.marks) {
            (Spelling::Plain(value), _) | (Spelling::Only(_, value), Marks::Undecided) => {
                Parsed::Value(value)
            }
            (Spelling::Only(Decimal::Point, value), Marks::Usual) => Parsed::Value(value),
            (Spelling::Only(mark, value), Marks::Known(known)) if mark == known => {
                Parsed::Value(value)
            }
            (Spelling::Either { point, .. }, Marks::Known(Decimal::Point)) => Parsed::Value(point),
            (Spelling::Either { comma, .. }, Marks::Known(Decimal::Comma)) => Parsed::Value(comma),
            (Spelling::Either { point, .. }, Marks::Usual) if !text.contains(',') => {
                Parsed::Value(point)
            }
            (Spelling::Either { .. } | Spelling::Only(..), _) => Parsed::Ambiguous,
            (Spelling::None, _) => Parsed::Unreadable,
        }
    }

    /// Reads a year, written as a number or as `FY2013`.
    pub fn year(&self, text: &str) -> Parsed<f64> {
        let text = normalised(text);
        let text = text.trim();
        let is_prefixed = text.get(..2).is_some_and(|start| start.eq_ignore_ascii_case("FY"));
        let digits = if is_prefixed { text[2..].trim_start_matches([' ', '-', '_']) } else { text };
        match numbers::spelling(digits) {
            // FY13 could be of any century.
            _ if is_prefixed && digits.len() != 4 => Parsed::Unreadable,
            // No year is a fraction, so 2,013 has one meaning.
            Spelling::Either { point, comma } => Parsed::Value(point.max(comma)),
            _ => self.number(digits),
        }
    }

    /// A time of day is ignored, and a month is its last day.
    pub fn date(&self, text: &str) -> Parsed<NaiveDate> {
        let text = text.trim();
        if text.is_empty() || self.is_missing_word(text) {
            return Parsed::Missing;
        }
        match dates::read(text, self.dates) {
            Parsed::Unreadable => dates::period_end(text).map_or(Parsed::Unreadable, Parsed::Value),
            read => read,
        }
    }
}
