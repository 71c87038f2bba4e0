//! Bartlett's kernel as clusters that overlap.
//!
//! Two years that are j apart share L + 1 − j of the windows of L + 1 years. So the windows' squared
//! sums, over L + 1, weigh each pair as Newey and West do, and can never give a negative variance.

use std::ops::Range;

/// The stretches of the rising `years` that some window holds, each with its weight.
pub(super) fn windows(years: &[i32], lags: u32) -> Vec<(Range<usize>, f64)> {
    let (lags, mut found) = (i64::from(lags), Vec::new());
    let (mut first, mut end, mut start) = (0, 0, i64::MIN);
    while first < years.len() {
        // The first years of the next window that loses a year, and of the next that gains one.
        let loses = i64::from(years[first]) + 1;
        let gains = years.get(end).map_or(i64::MAX, |&year| i64::from(year) - lags);
        let next = loses.min(gains);
        if first < end && start < next {
            found.push((first..end, (next - start) as f64 / (lags + 1) as f64));
        }
        start = next;
        if gains < loses { end += 1 } else { first += 1 }
    }
    found
}
