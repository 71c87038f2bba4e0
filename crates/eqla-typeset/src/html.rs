//! Tables as HTML, alone or within the report.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::layout::{Cell, Line, Table};

/// The styles of a table.
pub const STYLE: &str = include_str!("../assets/paper.css");

fn cell(cell: &Cell, digits: usize) -> Markup {
    let Some(shown) = cell.shown(digits) else {
        return html! { td { (cell.text(digits)) span.after {} } };
    };
    let [number, power, close] = shown.typeset();
    html! { td { (number) @if !power.is_empty() { sup { (power) } } span.after { (close) sup { (shown.stars) } } } }
}

/// One table, as part of a page that has [`STYLE`].
pub fn draw(table: &Table, digits: usize) -> Markup {
    let is_ruled = |at: usize| at > 0 && matches!(table.lines[at - 1], Line::Rule);
    html! { div.paper {
        div.scroll { table {
            caption { (table.title) }
            thead { tr { th {} @for head in &table.columns { th scope="col" { (head) } } } }
            tbody { @for (at, line) in table.lines.iter().enumerate() { @match line {
                Line::Heading(title) => tr.ruled { th colspan=(table.columns.len() + 1) { i { (title) } } },
                Line::Rule => {},
                Line::Values(label, cells) => tr.ruled[is_ruled(at)] { th scope="row" { (label) } @for own in cells { (cell(own, digits)) } },
            } } }
        } }
        p.note { (table.note) }
    } }
}

pub(super) fn write(tables: &[Table], digits: usize) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                title { (tables.first().map_or("", |table| &table.title)) }
                style { "body { font: 15px/1.35 Georgia, serif; margin: 24px; } " (PreEscaped(STYLE)) }
            }
            body { @for table in tables { (draw(table, digits)) } }
        }
    };
    page.into_string()
}
