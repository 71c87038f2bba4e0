//! Years in the names of columns.

use eqla_base::{Error, Result};

const ITEM: &str = "{item}";
const YEAR: &str = "{year}";
/// The item of a pattern that has none.
const SOLE_ITEM: &str = "value";
const YEARS: std::ops::Range<i32> = 1900..2100;

/// The form of the names that hold a year, such as `{item}_{year}`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NamePattern {
    before: String,
    after: String,
}

/// Each year in a name, between the text before it and the text after.
fn years_in(name: &str) -> impl Iterator<Item = (&str, i32, &str)> {
    name.char_indices().filter_map(move |(at, _)| {
        let (digits, after) = name[at..].split_at_checked(4)?;
        let year = digits.parse().ok().filter(|year| YEARS.contains(year))?;
        Some((&name[..at], year, after))
    })
}

impl NamePattern {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        match text.split_once(YEAR) {
            Some((before, after)) if !after.contains(YEAR) && text.matches(ITEM).count() <= 1 => {
                Ok(Self { before: before.into(), after: after.into() })
            }
            _ => Err(Error::pipeline(format!("`{text}` is no pattern of names"))
                .at("unpivot")
                .help(format!(
                    "write {YEAR} once and {ITEM} at most once, as in  unpivot = \"{ITEM}_{YEAR}\""
                ))),
        }
    }

    /// The pattern that a name seems to follow.
    pub fn of_name(name: &str) -> Option<Self> {
        let is_digit = |character: char| character.is_ascii_digit();
        let (before, _, after) = years_in(name)
            .filter(|(before, _, after)| {
                !before.ends_with(is_digit) && !after.starts_with(is_digit)
            })
            .last()?;
        let is_mark = |character: char| !character.is_alphanumeric();
        // R puts an X before a name that starts with a digit.
        let stem = ["X", "Y", "YR"]
            .into_iter()
            .find(|prefix| before.eq_ignore_ascii_case(prefix))
            .map_or(before, |_| "");
        let item = stem
            .strip_suffix("FY")
            .or(stem.strip_suffix("fy"))
            .unwrap_or(stem)
            .trim_end_matches(is_mark);
        let last = after.trim_start_matches(is_mark);
        Some(match (item, last) {
            ("", "") => Self { before: before.into(), after: after.into() },
            ("", _) => Self {
                before: before.into(),
                after: format!("{}{ITEM}", &after[..after.len() - last.len()]),
            },
            _ => Self { before: format!("{ITEM}{}", &before[item.len()..]), after: after.into() },
        })
    }

    /// The item and the year of a name that follows it.
    pub fn split<'a>(&self, name: &'a str) -> Option<(&'a str, i32)> {
        let part = |pattern: &str, text: &'a str| match pattern.split_once(ITEM) {
            Some((start, end)) => text
                .strip_prefix(start)?
                .strip_suffix(end)
                .filter(|item| !item.is_empty())
                .map(Some),
            None => (pattern == text).then_some(None),
        };
        let found = years_in(name).filter_map(|(before, year, after)| {
            Some((
                part(&self.before, before)?.or(part(&self.after, after)?).unwrap_or(SOLE_ITEM),
                year,
            ))
        });
        found.last()
    }
}

impl std::fmt::Display for NamePattern {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}{YEAR}{}", self.before, self.after)
    }
}
