//! Tables for LaTeX, which need only the booktabs package.

use super::layout::{Cell, Line, Table, decimal};

/// More lines than this would run off a page, so the table goes on in another float.
const PAGE_LINES: usize = 44;

/// What pdflatex can set without further packages stays. Anything else shows its code point.
fn escape(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '&' | '%' | '$' | '#' | '{' | '}' | '_' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        '"' | '\'' | '`' => format!(
            "\\texttt{{\\char{}}}",
            if c == '"' {
                34
            } else if c == '`' {
                18
            } else {
                13
            }
        ),
        // Or they would form a dash, or be taken as an argument of the line break before them.
        '-' | '[' | ']' | '*' => format!("{{{c}}}"),
        '\u{b2}' => "$^2$".into(),
        _ if c.is_control() => " ".into(),
        _ if c.is_ascii()
            || (('À'..='ÿ').contains(&c) && !"ÐðÞþ×÷".contains(c))
            || "ŁłŒœŠšŽžČčŘřĆćŃńŚśŹźŻżĞğŐőŰűŞş".contains(c) =>
        {
            c.into()
        }
        _ => format!("{{[U+{:04X}]}}", u32::from(c)),
    });
    escaped.collect::<String>().replace("{-}", "-{}")
}

fn math(value: f64, digits: usize) -> String {
    let text = decimal(value, digits);
    text.split_once('e')
        .map_or(text.clone(), |(mantissa, power)| format!("{mantissa}\\times10^{{{power}}}"))
}

fn cell(cell: &Cell, digits: usize) -> String {
    match cell {
        Cell::Estimate(value, stars) if stars.is_empty() => format!("${}$", math(*value, digits)),
        Cell::Estimate(value, stars) => {
            format!("${}$\\rlap{{$^{{{stars}}}$}}", math(*value, digits))
        }
        Cell::Error(value) => format!("$({}$\\rlap{{$)$}}", math(*value, digits)),
        other => escape(&other.text(digits)),
    }
}

/// Each starts at an equation, or at a term if one equation is too long.
fn pages(lines: &[Line]) -> Vec<&[Line]> {
    let (mut pages, mut rest) = (Vec::new(), lines);
    while rest.len() > PAGE_LINES {
        let last =
            |is_start: fn(&Line) -> bool| (1..=PAGE_LINES).rev().find(|&at| is_start(&rest[at]));
        let heading = last(|line| matches!(line, Line::Heading(_)));
        let end =
            heading.or(last(|line| matches!(line, Line::Values(label, _) if !label.is_empty())));
        let (page, later) = rest.split_at(end.unwrap_or(PAGE_LINES));
        pages.push(page);
        rest = later;
    }
    pages.push(rest);
    pages
}

pub(super) fn write(tables: &[Table], digits: usize) -> String {
    let mut text = String::from("% Needs \\usepackage{booktabs}\n");
    for table in tables {
        let width = table.columns.len();
        // Two lines for a heading, so that five estimators fit across a page.
        let heads = table
            .columns
            .iter()
            .map(|name| format!(" & \\shortstack[r]{{{}}}", escape(name).replace(' ', "\\\\")));
        let heads: String = heads.collect();
        for (page, lines) in pages(&table.lines).into_iter().enumerate() {
            let (counter, continued) =
                if page > 0 { ("\\addtocounter{table}{-1}\n", " (continued)") } else { ("", "") };
            text += &format!(
                "\\begin{{table}}[htbp]\n\\centering\\small\n{counter}\\caption{{{}{continued}}}\n",
                escape(&table.title)
            );
            text += &format!(
                "\\begin{{tabular}}{{l*{{{width}}}{{r@{{\\hspace{{1.8em}}}}}}}}\n\\toprule\n{heads} \\\\\n"
            );
            for line in lines {
                text += &match line {
                    Line::Heading(title) => format!(
                        "\\midrule\n\\multicolumn{{{}}}{{l}}{{\\textit{{{}}}}} \\\\\n",
                        width + 1,
                        escape(title)
                    ),
                    Line::Rule => "\\midrule\n".to_string(),
                    Line::Values(label, cells) => {
                        format!(
                            "{}{} \\\\\n",
                            escape(label),
                            cells
                                .iter()
                                .map(|own| format!(" & {}", cell(own, digits)))
                                .collect::<String>()
                        )
                    }
                };
            }
            text += &format!(
                "\\bottomrule\n\\end{{tabular}}\n\\par\\smallskip{{\\footnotesize {}}}\n\\end{{table}}\n\n",
                escape(&table.note)
            );
        }
    }
    text
}
