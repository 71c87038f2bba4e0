//! Numbers rounded for reading.

/// A count, with its thousands separated.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// Such as `3 rows`.
pub fn counted(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

/// A percentage that is never zero for a part that is not.
pub fn share(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        percent if part > 0 && percent < 0.05 => "<0.1%".to_string(),
        percent => format!("{percent:.1}%"),
    }
}

/// At least three significant digits, whether near 1e-9 or 1e7.
pub fn figure(value: f64) -> String {
    let text = match value.abs() {
        0.0 => "0".to_string(),
        0.001..0.01 => format!("{value:.5}"),
        0.01..10.0 => format!("{value:.4}"),
        10.0..1e3 => format!("{value:.2}"),
        1e3..1e6 => {
            format!("{}{}", if value < 0.0 { "-" } else { "" }, count(value.abs().round() as u64))
        }
        _ => format!("{value:.2e}"),
    };
    text.replace('-', "\u{2212}")
}

/// Three significant digits and no trailing zeros, for an axis or a legend.
pub fn short(value: f64) -> String {
    rounded(value, 3)
}

/// So many significant digits, and no trailing zeros.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let text = match value.abs() {
        0.0 => "0".to_string(),
        0.001..1e6 => value.to_string(),
        _ => format!("{value:e}"),
    };
    text.replace('-', "\u{2212}")
}

/// Three decimals, and never zero.
pub fn p_value(p: f64) -> String {
    if p < 0.001 { "<0.001".to_string() } else { format!("{p:.3}") }
}

/// The levels of p that earn a star each.
pub const USUAL_STARS: [f64; 3] = [0.10, 0.05, 0.01];

/// A star for each level that `p` is under.
pub fn stars(p: Option<f64>, levels: &[f64]) -> String {
    "*".repeat(levels.iter().filter(|&&level| p.is_some_and(|p| p < level)).count())
}

/// What the stars of these levels mean.
pub fn star_legend(levels: &[f64]) -> String {
    let mut levels = levels.to_vec();
    levels.sort_by(|a, b| b.total_cmp(a));
    let lines =
        levels.iter().zip(1..).map(|(level, count)| format!("{} p < {level}", "*".repeat(count)));
    lines.collect::<Vec<_>>().join(", ")
}
