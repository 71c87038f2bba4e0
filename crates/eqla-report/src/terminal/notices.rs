//! What to know before trusting a run.

use eqla_results::NoticeRow;

use crate::view::notices::notice_lines;
use eqla_typeset::terminal::wrap;

/// Some notices under a title. Nothing if there are none.
pub fn notices(title: &str, rows: &[NoticeRow]) -> String {
    let lines = notice_lines(rows).into_iter().map(|line| {
        wrap(2, &format!("{} {}: {}", line.severity.name(), line.code.name(), line.text))
    });
    if rows.is_empty() { String::new() } else { format!("\n{title}\n{}", String::from_iter(lines)) }
}
