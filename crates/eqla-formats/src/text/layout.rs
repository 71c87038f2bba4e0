//! Finds a text file's encoding, separator and header from its start.

use std::collections::{BTreeMap, HashSet};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use eqla_base::format::FormatSection;
use eqla_base::{Error, Result};

use super::records::Records;
use crate::grid;
use crate::reading::Marks;
use crate::sheet::{Cell, Sheet};

const SAMPLE_ROWS: usize = 200;

/// The comma is last, since it also comes inside numbers and names.
const SEPARATORS: [(u8, &str); 4] =
    [(b'\t', "tabs"), (b';', "semicolons"), (b'|', "bars"), (b',', "commas")];

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) separator: u8,
    /// The line of the header, or of the last row of labels under it.
    pub(super) header_line: u64,
    pub(super) label_rows: usize,
    /// With a blank one first, if the rows start with R's row names.
    pub(super) names: Vec<String>,
    /// In every row. A separator at the end of a line makes it differ from the number of names.
    pub(super) cells: usize,
    pub(super) has_row_names: bool,
    pub(super) is_wide: bool,
}

impl Layout {
    /// `head` is the whole file, or ends anywhere in it.
    pub(super) fn detect(
        head: &[u8],
        is_whole: bool,
        name: &str,
        format: &FormatSection,
    ) -> Result<Self> {
        let encoding = encoding(head, format)?;
        let sample = |separator: u8| {
            let (mut records, mut sheet) =
                (Records::new(head, name, encoding, separator), Sheet::default());
            while sheet.rows.len() <= SAMPLE_ROWS && records.advance().unwrap_or(false) {
                sheet.rows.push(records.row()?);
            }
            // The last may be cut short.
            sheet.rows.truncate(sheet.rows.len().saturating_sub(usize::from(!is_whole)));
            Ok::<_, Error>(sheet)
        };
        let candidates = match stated_separator(format)? {
            Some(stated) => vec![stated],
            None => SEPARATORS.map(|(separator, _)| separator).into(),
        };
        let samples = candidates.into_iter().map(|separator| Ok((separator, sample(separator)?)));
        let samples: Vec<(u8, Sheet)> = samples.collect::<Result<_>>()?;
        let best = samples.into_iter().rev().max_by_key(|(separator, sheet)| {
            let agreeing = agreeing_rows(sheet);
            (agreeing, agreeing == 0 && *separator == b',')
        });
        let (separator, mut sheet) = best.expect("there is a candidate");
        // Excel's hint of the separator.
        sheet.rows.retain(|row| row.number > 1 || !row.cell(0).text().starts_with("sep="));
        let (header_line, label_rows, names, cells, has_row_names) = Default::default();
        let is_wide = grid::is_wide(&sheet);
        let mut layout = Self {
            encoding,
            separator,
            header_line,
            label_rows,
            names,
            cells,
            has_row_names,
            is_wide,
        };
        if !is_wide {
            layout.find_header(&sheet, head, name, format)?;
        }
        Ok(layout)
    }

    fn find_header(
        &mut self,
        sheet: &Sheet,
        head: &[u8],
        name: &str,
        format: &FormatSection,
    ) -> Result<()> {
        let mut records = Records::new(head, name, self.encoding, self.separator);
        if sheet.rows.is_empty() && records.advance()? {
            return Err(records
                .fault("the first line is longer than the limit of 1 MB for a header")
                .help("check that this is a table, with a line for each row"));
        }
        let at = sheet.header(name, format)?;
        self.label_rows = sheet.label_rows(at, format);
        let (header, body) = (&sheet.rows[at], &sheet.rows[at + 1 + self.label_rows..]);
        while records.line < header.number && records.advance()? {}
        (0..records.record.len()).try_for_each(|at| records.cell(at).map(drop))?;
        (self.header_line, self.names) = (
            sheet.rows[at + self.label_rows].number,
            header.cells.iter().map(Cell::name).collect(),
        );

        let (columns, mut firsts) = (header.cells.len(), HashSet::new());
        self.has_row_names = columns > 1
            && body
                .iter()
                .all(|row| row.cells.len() == columns + 1 && firsts.insert(row.cell(0).text()))
            && body.iter().any(|row| *row.cell(columns) != Cell::Empty);
        if self.has_row_names {
            self.names.insert(0, String::new());
        }
        let is_even = body.windows(2).all(|pair| pair[0].cells.len() == pair[1].cells.len());
        self.cells = body.first().filter(|_| is_even).map_or(columns, |row| row.cells.len());
        Ok(())
    }

    pub fn unshown_marks(&self) -> Marks {
        if self.separator == b',' { Marks::Usual } else { Marks::Undecided }
    }

    pub(super) fn description(&self) -> String {
        let known = SEPARATORS.iter().find(|(separator, _)| *separator == self.separator);
        let separator =
            known.map_or(format!("`{}`", char::from(self.separator)), |(_, name)| name.to_string());
        let mut text = format!("{} text with {separator}", self.encoding.unwrap_or(UTF_8).name());
        if self.label_rows > 0 {
            text += &format!(", labels up to line {}", self.header_line);
        } else if self.header_line > 1 {
            text += &format!(", its header on line {}", self.header_line);
        }
        text + if self.has_row_names { ", and row names" } else { "" }
    }
}

/// The rows that have the commonest number of cells, or one fewer as R's header has. Only the
/// true separator divides the header too.
fn agreeing_rows(sheet: &Sheet) -> usize {
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    sheet.rows.iter().for_each(|row| *counts.entry(row.cells.len()).or_default() += 1);
    let with = |cells: usize| counts.get(&cells).copied().filter(|_| cells > 1).unwrap_or(0);
    counts.keys().map(|&cells| with(cells) + with(cells - 1)).max().unwrap_or(0)
}

fn stated_separator(format: &FormatSection) -> Result<Option<u8>> {
    match format.separator.as_deref().map(str::as_bytes) {
        None => Ok(None),
        Some(b"tab") => Ok(Some(b'\t')),
        Some(&[byte]) if !b"\"\r\n".contains(&byte) => Ok(Some(byte)),
        Some(_) => Err(Error::pipeline("a separator is one ASCII character")
            .at("format.separator")
            .help("write \",\", \";\", \"|\" or \"tab\"")),
    }
}

/// `None` for UTF-8, or for a code page that nothing marks.
fn encoding(head: &[u8], format: &FormatSection) -> Result<Option<&'static Encoding>> {
    let stated = crate::encoding::stated(format.encoding.as_deref())?;
    let start = &head[..head.len().min(64)];
    let zeros = |from: usize| start.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    Ok(match (Encoding::for_bom(head), stated) {
        (Some((marked, _)), _) => Some(marked).filter(|&marked| marked != UTF_8),
        (_, Some(stated)) => Some(stated),
        _ if 4 * zeros(1) > start.len() && zeros(0) == 0 => Some(UTF_16LE),
        _ if 4 * zeros(0) > start.len() && zeros(1) == 0 => Some(UTF_16BE),
        _ => None,
    })
}
