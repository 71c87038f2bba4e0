//! Numbers and dates that are stored as text.

use chrono::NaiveDate;

/// These mean "missing" in an amount or a date. In a key they are text: NA is Namibia.
const MISSING_WORDS: [&str; 8] = ["", ".", "NA", "N/A", "#N/A", "n.a.", "null", "NaT"];

pub(crate) enum Parsed<T> {
    Value(T),
    Missing,
    Unreadable,
}

impl<T> Parsed<T> {
    fn or_missing(value: Option<T>, text: &str) -> Self {
        match value {
            Some(value) => Self::Value(value),
            None if MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) => {
                Self::Missing
            }
            None => Self::Unreadable,
        }
    }
}

pub(crate) fn number(text: &str) -> Parsed<f64> {
    let text = text.trim();
    Parsed::or_missing(text.parse().ok(), text)
}

/// Year first only, so that day and month can never be swapped. A time of day is ignored.
pub(crate) fn date(text: &str) -> Parsed<NaiveDate> {
    let text = text.trim();
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    let parts = match day.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => Some((year, month, day)),
        [digits] if digits.len() == 8 && digits.is_ascii() => {
            Some((&digits[..4], &digits[4..6], &digits[6..]))
        }
        _ => None,
    };
    let date = parts.and_then(|(year, month, day)| {
        NaiveDate::from_ymd_opt(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?)
    });
    Parsed::or_missing(date, text)
}

/// Whether sampled values are amounts rather than codes or words. A majority is enough, so that
/// a stray word is reported instead of turning the column into text. `0100` is a code.
pub(crate) fn look_numeric<'a>(values: impl Iterator<Item = &'a str>) -> bool {
    let mut lead = 0i64;
    for value in values {
        match (value.trim().as_bytes(), number(value)) {
            ([b'0', b'0'..=b'9', ..], _) => return false,
            (_, Parsed::Value(_)) => lead += 1,
            (_, Parsed::Unreadable) => lead -= 1,
            (_, Parsed::Missing) => {}
        }
    }
    lead >= 0
}
