//! The ways in which a number is written.

use eqla_base::format::Decimal;
use eqla_base::normalised;

pub(crate) enum Spelling {
    /// The same under either decimal mark.
    Plain(f64),
    Only(Decimal, f64),
    /// Such as 1,234.
    Either {
        point: f64,
        comma: f64,
    },
    None,
}

const MINUS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];
const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
/// Besides the mark that is not the decimal one.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// The value, if the text has no other mark than this decimal one. Most amounts have not.
pub(crate) fn ungrouped(text: &str, mark: Decimal) -> Option<f64> {
    if mark == Decimal::Point {
        return text.parse().ok();
    }
    let mut swapped = [0; 32];
    let swapped = swapped.get_mut(..text.len()).filter(|_| !text.contains('.'))?;
    swapped
        .iter_mut()
        .zip(text.bytes())
        .for_each(|(to, from)| *to = if from == b',' { b'.' } else { from });
    std::str::from_utf8(swapped).ok()?.parse().ok()
}

/// The value of a whole number of up to 38 digits, which may end in `.0`.
pub fn whole_digits(text: &str) -> Option<i128> {
    let (digits, fraction) = text.split_once('.').unwrap_or((text, ""));
    let whole: i128 = digits.parse().ok()?;
    // In much of Europe, 1.000 is a thousand.
    let is_whole = fraction.len() != 3 && fraction.bytes().all(|digit| digit == b'0');
    (is_whole && whole.unsigned_abs() < 10u128.pow(38)).then_some(whole)
}

pub(crate) fn spelling(text: &str) -> Spelling {
    if let Some(value) = text.parse().ok().filter(|_| !text.contains('.')) {
        return Spelling::Plain(value);
    }
    let text = &*normalised(text);
    let (sign, unsigned) = without_sign(text);
    if unsigned.contains(['e', 'E']) {
        // No one groups thousands before an exponent, so its one mark is the decimal one.
        let is_plain = unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let value = unsigned.replace(',', ".").parse::<f64>().ok().filter(|_| is_plain);
        return value.map_or(Spelling::None, |value| Spelling::Plain(sign * value));
    }
    let under = |decimal, other| read(unsigned, decimal, other).map(|value| sign * value);
    match (under('.', ','), under(',', '.')) {
        (Some(point), Some(comma)) if point == comma => Spelling::Plain(point),
        (Some(point), Some(comma)) => Spelling::Either { point, comma },
        (Some(point), None) => Spelling::Only(Decimal::Point, point),
        (None, Some(comma)) => Spelling::Only(Decimal::Comma, comma),
        (None, None) => Spelling::None,
    }
}

fn without_sign(text: &str) -> (f64, &str) {
    fn bare(text: &str) -> &str {
        let text = text.trim();
        text.strip_prefix(CURRENCIES).or(text.strip_suffix(CURRENCIES)).unwrap_or(text).trim()
    }
    let text = bare(text);
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    match bracketed.or(text.strip_prefix(MINUS)).or(text.strip_suffix(MINUS)) {
        Some(negated) => (-1.0, bare(negated)),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn read(text: &str, decimal: char, other: char) -> Option<f64> {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    if !is_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let Some(mark) = whole.chars().find(|c| !c.is_ascii_digit()) else {
        return format!("0{whole}.{fraction}").parse().ok();
    };
    let groups: Vec<&str> = whole.split(mark).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let all_of = |length: usize| middle.iter().all(|group| group.len() == length);
    let is_grouped = (mark == other || GROUPING.contains(&mark))
        && groups.iter().all(|group| is_digits(group))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        // In India, 12,34,567.
        && (all_of(3) || (mark == ',' && all_of(2)));
    is_grouped.then(|| format!("{}.{fraction}", groups.concat()).parse().ok())?
}
