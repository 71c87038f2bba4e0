//! What a column's values show of how it is written.

use eqla_base::ColumnKind;
use eqla_base::format::{Dates, Decimal, FormatSection};
use eqla_base::normalised;
use serde::{Deserialize, Serialize};

use crate::dates;
use crate::numbers::{Spelling, spelling, ungrouped};
use crate::parsed::Parsed;
use crate::reading::{Marks, Reading};

/// More digits than floating point holds.
const LONGEST_AMOUNT: usize = 15;

/// What a text column holds besides words for missing. Each outweighs those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Holds {
    /// Nothing that has been seen.
    #[default]
    Unknown,
    /// Numbers alone.
    Numbers,
    /// Something that is no number.
    Words,
}

impl Holds {
    /// What these values show.
    pub fn of<'a>(values: impl IntoIterator<Item = &'a str>, reading: &Reading) -> Self {
        let mut evidence = Evidence::default();
        evidence.observe(values.into_iter(), reading);
        evidence.holds()
    }
}

/// What a text column's values show of how it is written.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    numbers: u64,
    dates: u64,
    words: u64,
    /// A value with a leading zero.
    has_code: bool,
    has_long_digits: bool,
    /// The first value of digits alone, and whether there is another.
    first_digits: Option<Box<str>>,
    has_other_digits: bool,
    /// A date whose text does not sort as it does.
    has_unsortable_date: bool,
    point: bool,
    comma: bool,
    day_first: bool,
    month_first: bool,
}

impl Evidence {
    /// Takes note of some values. `reading` gives the words for missing.
    pub fn observe<'a>(&mut self, values: impl Iterator<Item = &'a str>, reading: &Reading) {
        for text in values.map(normalised) {
            let text = text.trim();
            if text.is_empty() || reading.is_missing_word(text) {
                continue;
            }
            self.has_code |= matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
            if text.bytes().all(|byte| byte.is_ascii_digit()) {
                self.has_long_digits |= text.len() > LONGEST_AMOUNT;
                self.observe_digits(text);
                self.numbers += 1;
                continue;
            }
            let is_as_before = |seen: bool, mark| seen && ungrouped(text, mark).is_some();
            if is_as_before(self.point, Decimal::Point) || is_as_before(self.comma, Decimal::Comma)
            {
                self.numbers += 1;
                continue;
            }
            match spelling(text) {
                Spelling::None => {
                    self.observe_word(text);
                    continue;
                }
                Spelling::Only(Decimal::Point, _) => self.point = true,
                Spelling::Only(Decimal::Comma, _) => self.comma = true,
                _ => {}
            }
            self.numbers += 1;
        }
    }

    fn observe_digits(&mut self, text: &str) {
        self.has_other_digits = self.has_other_digits
            || **self.first_digits.get_or_insert_with(|| text.into()) != *text;
    }

    fn observe_word(&mut self, text: &str) {
        if dates::read(text, None) == Parsed::Unreadable {
            self.words += 1;
            return;
        }
        self.dates += 1;
        self.has_unsortable_date |=
            !matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', ..]);
        let order = dates::evident_order(text);
        self.day_first |= order == Some(Dates::Dmy);
        self.month_first |= order == Some(Dates::Mdy);
    }

    /// A majority is enough, so that a stray word is reported instead of making the column text.
    pub fn kind(&self) -> ColumnKind {
        if self.is_dates() && self.has_unsortable_date {
            ColumnKind::DateText
        } else if !self.has_code && self.numbers >= self.words + self.dates {
            ColumnKind::NumericText
        } else {
            ColumnKind::Text
        }
    }

    /// Adds what other values of the column showed.
    pub fn merge(&mut self, other: &Self) {
        self.numbers += other.numbers;
        self.dates += other.dates;
        self.words += other.words;
        self.has_code |= other.has_code;
        self.has_long_digits |= other.has_long_digits;
        self.has_other_digits |= other.has_other_digits;
        other.first_digits.iter().for_each(|text| self.observe_digits(text));
        self.has_unsortable_date |= other.has_unsortable_date;
        self.point |= other.point;
        self.comma |= other.comma;
        self.day_first |= other.day_first;
        self.month_first |= other.month_first;
    }

    /// Whether the values so far are all numbers.
    pub fn holds(&self) -> Holds {
        match (self.words + self.dates, self.numbers) {
            (0, 0) => Holds::Unknown,
            // A code is text, and one alone does not show that the column takes only such.
            (0, _) if self.has_code && !self.has_other_digits => Holds::Unknown,
            (0, _) => Holds::Numbers,
            _ => Holds::Words,
        }
    }

    /// Whether the column is taken for dates.
    pub fn is_dates(&self) -> bool {
        self.dates > self.numbers + self.words
    }

    /// Whether its values would come back as they are from floating point.
    pub fn is_amounts(&self) -> bool {
        self.kind() == ColumnKind::NumericText && self.numbers > 0 && !self.has_long_digits
    }
}

fn sole<T>(first: (bool, T), second: (bool, T)) -> Option<Option<T>> {
    match (first, second) {
        ((true, _), (true, _)) => Some(None),
        ((true, only), _) | (_, (true, only)) => Some(Some(only)),
        _ => None,
    }
}

/// Each column's reading: as the pipeline says, or else as its own values show, or else as the
/// file's other columns do. `unshown` is for a file that shows no decimal mark at all.
pub fn settle(columns: &[Evidence], format: &FormatSection, unshown: Marks) -> Vec<Reading> {
    let any = |shows: fn(&Evidence) -> bool| columns.iter().any(shows);
    let marks = |point, comma| sole((point, Decimal::Point), (comma, Decimal::Comma));
    let order = |day, month| sole((day, Dates::Dmy), (month, Dates::Mdy));
    let of_file = (
        marks(any(|c| c.point && c.numbers > c.words), any(|c| c.comma && c.numbers > c.words)),
        order(any(|c| c.day_first && c.is_dates()), any(|c| c.month_first && c.is_dates())),
    );
    let reading = |column: &Evidence| Reading {
        marks: match format.decimal.map(Some).or(marks(column.point, column.comma)).or(of_file.0) {
            Some(Some(mark)) => Marks::Known(mark),
            Some(None) => Marks::Undecided,
            None => unshown,
        },
        dates: format.dates.or(order(column.day_first, column.month_first).or(of_file.1).flatten()),
        missing: format.missing.clone().unwrap_or_default(),
    };
    columns.iter().map(reading).collect()
}
