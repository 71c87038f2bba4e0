//! Numbers and text made to fit a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// The columns that a line may fill.
pub const WIDTH: usize = 100;

/// A number for the terminal.
///
/// At least three significant digits in at most ten characters, whether near 1e-9 or 1e7.
pub fn number(value: f64) -> String {
    match value.abs() {
        _ if !value.is_finite() => "none".to_string(),
        0.0 => "0".to_string(),
        0.0001..0.01 => format!("{value:.6}"),
        0.01..1e3 => format!("{value:.4}"),
        1e3..1e6 => format!("{value:.1}"),
        _ => format!("{value:.2e}"),
    }
}

/// Users' text may hold escape sequences, which a terminal would obey.
pub fn printable(text: &str) -> String {
    let shown = |c: char| if c.is_control() && c != '\n' { char::REPLACEMENT_CHARACTER } else { c };
    text.chars().map(shown).collect()
}

/// Padded or cut to exactly `width` columns.
pub fn fit(text: &str, width: usize) -> String {
    let mut fitted = text.replace('\n', " ");
    if fitted.width() > width {
        let mut room = width - 1;
        let fits =
            |c: &char| room.checked_sub(c.width().unwrap_or(1)).map(|left| room = left).is_some();
        fitted = fitted.chars().take_while(fits).chain(['~']).collect();
    }
    let padding = " ".repeat(width.saturating_sub(fitted.width()));
    fitted + &padding
}

/// Lines of at most [`WIDTH`] columns; those after the first are indented further.
pub fn wrap(indent: usize, text: &str) -> String {
    let mut lines = vec![" ".repeat(indent)];
    for word in text.split_whitespace() {
        let word = fit(word, word.width().min(WIDTH - indent - 2));
        match lines.last_mut() {
            Some(line) if line.trim().is_empty() => *line += &word,
            Some(line) if line.width() + 1 + word.width() <= WIDTH => *line += &format!(" {word}"),
            _ => lines.push(" ".repeat(indent + 2) + &word),
        }
    }
    lines.join("\n") + "\n"
}
