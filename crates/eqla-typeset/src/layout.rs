//! A table for a paper, before it is written in any format.

use unicode_width::UnicodeWidthStr;

use crate::numbers::count;

/// One table.
#[derive(Clone, Default)]
pub struct Table {
    /// Its caption.
    pub title: String,
    /// The heads of the columns after the labels. A head may have several lines.
    pub columns: Vec<String>,
    /// Its lines, from the top.
    pub lines: Vec<Line>,
    /// What its foot says.
    pub note: String,
}

/// One line of a table.
#[derive(Clone)]
pub enum Line {
    /// Starts a panel.
    Heading(String),
    /// A rule across the table.
    Rule,
    /// A label, and a cell for each column.
    Values(String, Vec<Cell>),
}

/// One cell of a table.
#[derive(Clone, Default)]
pub enum Cell {
    /// Nothing.
    #[default]
    Blank,
    /// Text.
    Word(String),
    /// A number that never rounds to zero, with its stars.
    Estimate(f64, String),
    /// The standard error of the cell above.
    Error(f64),
    /// The t statistic of the cell above.
    T(f64),
    /// A number with so many decimals, and its stars.
    Fixed(f64, usize, String),
    /// A p-value as it is shown. Alone in its line, it belongs to the line above.
    P(String),
    /// A count.
    Count(u64),
    /// A count that is taken away.
    Less(u64),
}

impl Line {
    /// A line of values, unless they are all blank.
    pub fn unless_blank(
        label: impl Into<String>,
        cells: impl IntoIterator<Item = Option<Cell>>,
    ) -> Option<Self> {
        let cells = Vec::from_iter(cells.into_iter().map(Option::unwrap_or_default));
        cells
            .iter()
            .any(|cell| !matches!(cell, Cell::Blank))
            .then(|| Self::Values(label.into(), cells))
    }
}

/// Never `-0.00`.
fn fixed(value: f64, digits: usize) -> String {
    match format!("{value:.digits$}") {
        text if text.trim_start_matches(['-', '0', '.']).is_empty() => text.replace('-', ""),
        text => text,
    }
}

/// `digits` decimals, or as many significant ones where those would hide or bloat the number.
pub(super) fn decimal(value: f64, digits: usize) -> String {
    let is_plain =
        value == 0.0 || (10f64.powi(-(digits as i32)).min(0.01)..1e7).contains(&value.abs());
    match value.abs() {
        _ if is_plain => fixed(value, digits),
        small @ 1e-5..1.0 => fixed(value, digits.max(2) + (-small.log10()).ceil() as usize - 1),
        _ => format!("{value:.*e}", digits.max(2) - 1),
    }
}

/// A cell as it is read: what comes before its number, the number, what comes after, and its stars.
pub(super) struct Shown<'a> {
    pub brackets: (&'static str, &'static str),
    pub number: String,
    pub stars: &'a str,
}

impl Cell {
    /// A number without stars.
    pub fn number(value: f64) -> Self {
        Self::Estimate(value, String::new())
    }

    /// `None` for text.
    pub(super) fn shown(&self, digits: usize) -> Option<Shown<'_>> {
        let (number, stars) = match self {
            Self::Blank | Self::Word(_) | Self::P(_) => return None,
            Self::Estimate(value, stars) => (decimal(*value, digits), &stars[..]),
            Self::Fixed(value, digits, stars) => (fixed(*value, *digits), &stars[..]),
            Self::Error(value) => (decimal(*value, digits), ""),
            Self::T(value) => (fixed(*value, 2), ""),
            Self::Count(rows) | Self::Less(rows) => (count(*rows), ""),
        };
        let is_bracketed = matches!(self, Self::Error(_) | Self::T(_) | Self::Less(_));
        Some(Shown { brackets: if is_bracketed { ("(", ")") } else { ("", "") }, number, stars })
    }

    pub(super) fn text(&self, digits: usize) -> String {
        match (self, self.shown(digits)) {
            (Self::Word(word) | Self::P(word), _) => word.clone(),
            (_, Some(Shown { brackets, number, stars })) => {
                format!("{}{number}{}{stars}", brackets.0, brackets.1)
            }
            (_, None) => String::new(),
        }
    }
}

impl Shown<'_> {
    /// The number with its brackets and a true minus, as what precedes any power of ten, that power, and what follows.
    pub fn typeset(&self) -> [String; 3] {
        let number = self.number.replace('-', "\u{2212}");
        match number.split_once('e') {
            Some((mantissa, power)) => [
                format!("{}{mantissa}\u{d7}10", self.brackets.0),
                power.to_string(),
                self.brackets.1.to_string(),
            ],
            None => {
                [format!("{}{number}", self.brackets.0), String::new(), self.brackets.1.to_string()]
            }
        }
    }
}

/// The lines of a head or a word in a cell, which are broken between words where they would be long.
pub(super) fn broken(text: &str) -> Vec<String> {
    const MOST_LETTERS: usize = 13;
    let mut lines: Vec<String> = Vec::new();
    for written in text.split('\n') {
        let first = lines.len();
        for word in written.split_inclusive([' ', '_']) {
            match lines[first..]
                .last_mut()
                .filter(|line| line.width() + word.trim_end().width() <= MOST_LETTERS)
            {
                Some(line) => line.push_str(word),
                None => lines.push(word.to_string()),
            }
        }
    }
    lines.iter().map(|line| line.trim_end().to_string()).collect()
}

impl Table {
    /// The letters across its labels, and across each column. A power of ten takes so many more.
    pub(super) fn widths(&self, digits: usize, for_power: usize) -> (usize, Vec<usize>) {
        let widest = |text: &str| broken(text).iter().map(|line| line.width()).max().unwrap_or(0);
        let (mut labels, mut columns) =
            (0, Vec::from_iter(self.columns.iter().map(|head| widest(head))));
        for line in &self.lines {
            let Line::Values(label, cells) = line else { continue };
            labels = labels.max(label.width());
            for (width, cell) in columns.iter_mut().zip(cells) {
                let own = cell.shown(digits).map(|shown| shown.typeset()).map(|parts| {
                    parts.concat().width() + if parts[1].is_empty() { 0 } else { for_power }
                });
                *width = own.unwrap_or_else(|| widest(&cell.text(digits))).max(*width);
            }
        }
        (labels, columns)
    }

    /// Whether some cell of this column has stars.
    pub(super) fn has_stars(&self, column: usize) -> bool {
        let cells = self.lines.iter().filter_map(|line| {
            if let Line::Values(_, cells) = line { cells.get(column) } else { None }
        });
        cells.filter_map(|cell| cell.shown(0)).any(|shown| !shown.stars.is_empty())
    }

    /// The same without the columns that hold nothing.
    pub fn without_blank_columns(self) -> Self {
        let is_filled = |column: &usize| {
            self.lines.iter().any(|line| matches!(line, Line::Values(_, cells) if !matches!(cells[*column], Cell::Blank)))
        };
        self.only(&Vec::from_iter((0..self.columns.len()).filter(is_filled)))
    }

    fn only(&self, columns: &[usize]) -> Self {
        let line = |line: &Line| match line {
            Line::Values(label, cells) => {
                Line::Values(label.clone(), columns.iter().map(|&at| cells[at].clone()).collect())
            }
            other => other.clone(),
        };
        Self {
            columns: columns.iter().map(|&at| self.columns[at].clone()).collect(),
            lines: self.lines.iter().map(line).collect(),
            ..self.clone()
        }
    }

    /// The same in as few parts as fit, given each column's width and the room for them.
    pub(super) fn across(&self, widths: &[f64], room: f64) -> Vec<Self> {
        let (mut parts, mut first) = (Vec::new(), 0);
        let even = widths.iter().sum::<f64>() / (widths.iter().sum::<f64>() / room).ceil();
        while first < widths.len() || parts.is_empty() {
            let mut used = 0.0;
            let fits = |width: &&f64| {
                used += *width;
                used <= room && used - *width < even
            };
            let own = first
                ..widths.len().min(first + widths[first..].iter().take_while(fits).count().max(1));
            parts.push(self.only(&Vec::from_iter(own.clone())));
            first = own.end;
        }
        parts
    }
}
