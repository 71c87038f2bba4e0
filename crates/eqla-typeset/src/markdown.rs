//! Tables in GitHub's Markdown.

use super::layout::{Cell, Line, Table};

fn escape(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '<' => "&lt;".to_string(),
        '>' => "&gt;".to_string(),
        '&' => "&amp;".to_string(),
        _ if c.is_control() => " ".to_string(),
        _ if "\\`*_[]|~$#".contains(c) => format!("\\{c}"),
        _ => c.to_string(),
    });
    escaped.collect()
}

pub(super) fn write(tables: &[Table], digits: usize) -> String {
    let mut text = String::new();
    for table in tables {
        let row =
            |label: String, cells: Vec<String>| format!("| {label} | {} |\n", cells.join(" | "));
        let same = |cell: &str| vec![cell.to_string(); table.columns.len()];
        text += &format!("### {}\n\n", escape(&table.title));
        text += &row(String::new(), table.columns.iter().map(|name| escape(name)).collect());
        text += &row(":--".to_string(), same("--:"));
        for line in &table.lines {
            let shown = |cell: &Cell| escape(&cell.text(digits));
            match line {
                Line::Heading(title) => {
                    text += &row(format!("**{}**", escape(title.trim())), same(""))
                }
                Line::Rule => {}
                Line::Values(label, cells) => {
                    text += &row(escape(label), cells.iter().map(shown).collect())
                }
            }
        }
        text += &format!("\n{}\n\n", escape(&table.note));
    }
    text
}
