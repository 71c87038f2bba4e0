//! Fiscal years from period ends.

use serde::{Deserialize, Serialize};

/// A period that ends before this day of the calendar belongs to the previous fiscal year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct YearCutoff {
    month: u32,
    day: u32,
}

impl Default for YearCutoff {
    /// Compustat's rule: January to May close the year before.
    fn default() -> Self {
        Self { month: 6, day: 1 }
    }
}

impl YearCutoff {
    /// Reads `MM-DD`.
    pub fn parse(text: &str) -> Option<Self> {
        let (month, day) = text.split_once('-')?;
        let (month, day) = (month.parse().ok()?, day.parse().ok()?);
        ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(Self { month, day })
    }

    /// The month, and the day in it.
    pub fn month_and_day(self) -> (u32, u32) {
        (self.month, self.day)
    }

    /// The fiscal year of a period that ends on this date.
    pub fn fiscal_year(self, year: i32, month: u32, day: u32) -> i32 {
        year - i32::from((month, day) < (self.month, self.day))
    }
}

/// Whether period ends `days` apart are `years` whole years apart: 330 to 400 days for one. The
/// slack admits 52/53-week years, and rules out the stub period after a change of year end.
pub fn periods_are_years_apart(days: i64, years: i64) -> bool {
    (days - (365 * years + years / 4)).abs() <= 35
}
