//! Tables for LaTeX, which need only the booktabs package.

use super::layout::{Cell, Line, Shown, Table, broken};

/// More lines than this would run off a page, so the table goes on in another float.
const PAGE_LINES: usize = 44;

/// The width of a page's text in the class `article`, in points.
const PAGE_POINTS: f64 = 345.0;
/// The widths to try for the labels. A longer one is set as a paragraph.
const LABEL_LETTERS: [usize; 4] = [44, 34, 26, 20];

/// The sizes to try, each with its points to a letter.
const SIZES: [(&str, f64); 3] = [("small", 4.65), ("footnotesize", 4.3), ("scriptsize", 4.0)];

fn greek(letter: char) -> Option<&'static str> {
    const NAMES: [&str; 14] = [
        "Delta",
        "Sigma",
        "alpha",
        "beta",
        "gamma",
        "delta",
        "varepsilon",
        "theta",
        "lambda",
        "mu",
        "rho",
        "sigma",
        "varphi",
        "chi",
    ];
    "ΔΣαβγδεθλμρσφχ".chars().position(|own| own == letter).map(|at| NAMES[at])
}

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
        '\u{a0}' => "~".into(),
        '\u{b2}' => "$^2$".into(),
        '\u{d7}' => "$\\times$".into(),
        '\u{2212}' => "$-$".into(),
        '\u{2013}' => "--".into(),
        '\u{2264}' => "$\\le$".into(),
        '\u{2265}' => "$\\ge$".into(),
        _ if greek(c).is_some() => format!("$\\{}$", greek(c).unwrap_or_default()),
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

fn stacked(text: &str) -> String {
    match &broken(text)[..] {
        [] => String::new(),
        [only] => escape(only),
        lines => format!(
            "\\begin{{tabular}}[b]{{@{{}}r@{{}}}}{}\\end{{tabular}}",
            Vec::from_iter(lines.iter().map(|line| escape(line))).join("\\\\")
        ),
    }
}

/// Stars and closing brackets hang over the edge, so that the digits line up.
fn cell(cell: &Cell, digits: usize) -> String {
    let Some(Shown { brackets: (open, close), number, stars }) = cell.shown(digits) else {
        return stacked(&cell.text(digits));
    };
    let number = number.split_once('e').map_or(number.replace(',', "{,}"), |(mantissa, power)| {
        format!("{mantissa}\\times10^{{{power}}}")
    });
    match (close, stars) {
        ("", "") => format!("${number}$"),
        ("", _) => format!("${number}$\\rlap{{$^{{{stars}}}$}}"),
        _ => format!("${open}{number}$\\rlap{{${close}$}}"),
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

/// The letters after a column, into which its stars hang.
fn gap(table: &Table, column: usize) -> f64 {
    if table.has_stars(column) { 3.6 } else { 2.0 }
}

pub(super) fn write(tables: &[Table], digits: usize) -> String {
    let mut text = String::from("% Needs \\usepackage{booktabs}\n");
    for table in tables {
        let (labels, widths) = table.widths(digits, 1);
        let widths = Vec::from_iter(
            widths.iter().enumerate().map(|(column, &letters)| letters as f64 + gap(table, column)),
        );
        let room_beside =
            |letters: usize, points: f64| PAGE_POINTS / points - labels.min(letters) as f64 - 1.5;
        let mut layouts =
            LABEL_LETTERS.into_iter().flat_map(|letters| SIZES.map(|size| (letters, size)));
        let fitting = layouts.find(|&(letters, (_, points))| {
            widths.iter().sum::<f64>() <= room_beside(letters, points)
        });
        let (most_letters, (size, points)) = fitting.unwrap_or((LABEL_LETTERS[2], SIZES[2]));
        let label_column = if labels > most_letters {
            format!("p{{{:.0}pt}}", most_letters as f64 * points)
        } else {
            "l".to_string()
        };
        let parts = table.across(&widths, room_beside(most_letters, points));
        let floats = Vec::from_iter(
            parts
                .iter()
                .flat_map(|part| pages(&part.lines).into_iter().map(move |lines| (part, lines))),
        );
        for (at, (part, lines)) in floats.iter().enumerate() {
            let (counter, continued) =
                if at > 0 { ("\\addtocounter{table}{-1}\n", " (continued)") } else { ("", "") };
            text += &format!(
                "\\begin{{table}}[htbp]\n\\centering\\{size}\n{counter}\\caption{{{}{continued}}}\\smallskip\n",
                escape(&table.title)
            );
            let columns = String::from_iter((0..part.columns.len().max(1)).map(|column| {
                format!("r@{{\\hspace{{{:.0}pt}}}}", gap(part, column) * points - 1.0)
            }));
            text += &format!(
                "\\begin{{tabular*}}{{\\linewidth}}{{@{{}}{label_column}@{{\\extracolsep{{\\fill}}\\hspace{{6pt}}}}{columns}}}\n"
            );
            text += &format!(
                "\\toprule\n{} \\\\\n",
                String::from_iter(part.columns.iter().map(|head| format!(" & {}", stacked(head))))
            );
            text +=
                if matches!(lines.first(), Some(Line::Values(..))) { "\\midrule\n" } else { "" };
            text.extend(
                lines
                    .iter()
                    .map(|own| line(own, part.columns.len(), digits, labels > most_letters)),
            );
            text += "\\bottomrule\n\\end{tabular*}\n";
            text.extend((at + 1 == floats.len()).then(|| {
                format!(
                    "\\par\\smallskip\\parbox{{\\linewidth}}{{\\scriptsize {}}}\n",
                    escape(&table.note).replace("{*} p \\textless{} ", "{*}~p~\\textless{}~")
                )
            }));
            text += "\\end{table}\n\n";
        }
    }
    text
}

fn line(line: &Line, columns: usize, digits: usize, is_wrapped: bool) -> String {
    match line {
        Line::Heading(title) => format!(
            "\\midrule\n\\multicolumn{{{}}}{{@{{}}l}}{{\\textit{{{}}}}} \\\\\n",
            columns + 1,
            escape(title)
        ),
        Line::Rule => "\\midrule\n".to_string(),
        Line::Values(label, cells) => {
            let label =
                if is_wrapped { format!("\\raggedright {}", escape(label)) } else { escape(label) };
            format!(
                "{label}{} \\\\\n",
                String::from_iter(cells.iter().map(|own| format!(" & {}", cell(own, digits))))
            )
        }
    }
}
