//! The ways in which a date is written.

use chrono::{Datelike, Days, Months, NaiveDate};
use eqla_base::format::Dates;

use crate::parsed::Parsed;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];

/// As spreadsheet serials these are 1970 to 2099. As Stata's or SAS's day counts they would start
/// in 2030, so a smaller number could be either.
const EVIDENT_SERIALS: std::ops::Range<u64> = 25_569..73_051;

pub(crate) fn read(text: &str, style: Option<Dates>) -> Parsed<NaiveDate> {
    let whole = text.split_once(['.', ',']).filter(|(_, rest)| rest.bytes().all(|b| b == b'0'));
    let date = match (whole.map_or(text, |(whole, _)| whole).parse::<i64>(), parts(text)) {
        (Ok(number), _) => return from_number(number, style),
        (_, None) => None,
        (_, Some([a, b, c])) if a.len() == 4 && year(a).is_some() => civil(a, b, c),
        (_, Some([a, b, c])) if month_by_name(b).is_some() => match style {
            Some(Dates::Ymd) => civil(a, b, c),
            _ => civil(c, b, a),
        },
        (_, Some([a, b, c])) if month_by_name(a).is_some() => civil(c, a, b),
        (_, Some([a, b, c])) => match (style, civil(c, b, a), civil(c, a, b)) {
            (Some(Dates::Dmy), date, _) | (Some(Dates::Mdy), _, date) => date,
            (Some(Dates::Ymd), ..) => civil(a, b, c),
            (_, None, None) => None,
            // With a short year, even the year's place is unknown.
            _ if c.len() < 4 => return Parsed::Ambiguous,
            (_, Some(first), Some(second)) if first != second => return Parsed::Ambiguous,
            (_, first, second) => first.or(second),
        },
    };
    date.map_or(Parsed::Unreadable, Parsed::Value)
}

/// The spellings that show a date only in a column that is used as one: a month, as in `201112`,
/// `2011-12`, `2011m12`, `12/2011` or `Dec 2011`, and the milliseconds that pandas writes in JSON.
pub(crate) fn period_end(text: &str) -> Option<NaiveDate> {
    const DAY_MILLISECONDS: i64 = 86_400_000;
    let text = text.strip_suffix(".0").unwrap_or(text);
    let (year, month) = match (text.parse::<i64>(), text.split_once(['-', '/', ' ', '.'])) {
        (Ok(count), _) if count != 0 && count % DAY_MILLISECONDS == 0 => {
            return NaiveDate::from_epoch_days((count / DAY_MILLISECONDS).try_into().ok()?);
        }
        (Ok(190_001..210_000), _) => text.split_at(4),
        (_, Some((month, year))) if year.len() == 4 => (year, month),
        // 2011/12 is how fiscal years are written.
        _ => text.split_once(['-', 'm', 'M']).filter(|(year, _)| year.len() == 4)?,
    };
    civil(year, month, "1")?.checked_add_months(Months::new(1))?.pred_opt()
}

/// The orders in which this text is a date, each with the part that it puts first.
pub fn possible_orders(text: &str) -> Vec<(Dates, &'static str)> {
    let orders = [(Dates::Dmy, "day"), (Dates::Mdy, "month"), (Dates::Ymd, "year")];
    orders
        .into_iter()
        .filter(|(order, _)| matches!(read(text, Some(*order)), Parsed::Value(_)))
        .collect()
}

/// The order of day and month, if this date allows only one.
pub(crate) fn evident_order(text: &str) -> Option<Dates> {
    let [a, b, c] = parts(text).filter(|[a, b, c]| a.len() <= 2 && b.len() <= 2 && c.len() == 4)?;
    match (civil(c, b, a), civil(c, a, b)) {
        (Some(_), None) => Some(Dates::Dmy),
        (None, Some(_)) => Some(Dates::Mdy),
        _ => None,
    }
}

fn from_number(number: i64, style: Option<Dates>) -> Parsed<NaiveDate> {
    let after = |year, month, day| {
        let (epoch, days) =
            (NaiveDate::from_ymd_opt(year, month, day)?, Days::new(number.unsigned_abs()));
        if number < 0 { epoch.checked_sub_days(days) } else { epoch.checked_add_days(days) }
    };
    let digits = format!("{number:08}");
    let date = match style {
        _ if (1_000_000..100_000_000).contains(&number) => {
            let year_first = civil(&digits[..4], &digits[4..6], &digits[6..]);
            let (a, b, c) = (&digits[..2], &digits[2..4], &digits[4..]);
            match style {
                _ if year_first.is_some_and(|date| (1800..2200).contains(&date.year())) => {
                    year_first
                }
                Some(Dates::Dmy) => civil(c, b, a),
                Some(Dates::Mdy) => civil(c, a, b),
                _ => None,
            }
        }
        Some(Dates::Stata) => after(1960, 1, 1),
        Some(Dates::Excel) => after(1899, 12, 30),
        _ if EVIDENT_SERIALS.contains(&(number as u64)) => after(1899, 12, 30),
        _ if (10_000..EVIDENT_SERIALS.start as i64).contains(&number) => return Parsed::Ambiguous,
        _ => None,
    };
    date.map_or(Parsed::Unreadable, Parsed::Value)
}

/// The first three runs of digits or of letters, if nothing but a time of day follows them.
fn parts(text: &str) -> Option<[&str; 3]> {
    let (mut rest, mut parts) = (text, [""; 3]);
    for (at, part) in parts.iter_mut().enumerate() {
        if at > 0 {
            rest = rest.strip_prefix(['-', '/', '.', ',']).unwrap_or(rest).trim_start();
        }
        let is_digits = rest.starts_with(|c: char| c.is_ascii_digit());
        let goes_on =
            |c: char| if is_digits { c.is_ascii_digit() } else { c.is_ascii_alphabetic() };
        (*part, rest) = rest.split_at(rest.find(|c| !goes_on(c)).unwrap_or(rest.len()));
    }
    let time = rest.strip_prefix([' ', 'T', ':']).map(str::trim_start);
    let is_time = time
        .is_some_and(|time| time.starts_with(|c: char| c.is_ascii_digit()) && time.contains(':'));
    (!parts.contains(&"") && (rest.is_empty() || is_time)).then_some(parts)
}

fn month_by_name(text: &str) -> Option<u32> {
    let is_it =
        |name: &&str| name.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
    MONTHS.iter().position(is_it).filter(|_| text.len() >= 3).map(|at| at as u32 + 1)
}

/// Two digits are 1950 to 2049, since the vendors' statements start in 1950.
fn year(text: &str) -> Option<i32> {
    match (text.len(), text.parse().ok()?) {
        (4, year) => Some(year),
        (2, year @ 50..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        _ => None,
    }
}

fn civil(year_text: &str, month: &str, day: &str) -> Option<NaiveDate> {
    let month = month.parse().ok().or_else(|| month_by_name(month))?;
    NaiveDate::from_ymd_opt(year(year_text)?, month, day.parse().ok()?)
}
