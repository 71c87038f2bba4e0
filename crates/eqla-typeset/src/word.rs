//! Tables as a Word document, ruled as journals have them.

use std::io::Cursor;

use docx_rs::{
    AlignmentType, BreakType, Docx, DocxError, LineSpacing, Paragraph, Run, RunFonts, RunProperty,
    TableCell, TableCellBorder, TableCellBorderPosition as Side, TableCellMargins, TableLayoutType,
    TableRow, VAlignType, VertAlignType, WidthType,
};

use super::layout::{Cell, Line, Table, broken};

/// The width of a page's text, in twentieths of a point.
const PAGE: f64 = 8500.0;
/// The sizes to try, in half points. A digit is half as wide as it is high.
const SIZES: [usize; 3] = [20, 18, 16];
const LABEL_LETTERS: usize = 36;
/// A table of more rows may run on to another page.
const PAGE_ROWS: usize = 44;

fn run(text: &str, size: usize) -> Run {
    // XML has no way to write the others.
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    Run::new().add_text(text).size(size)
}

fn raised(text: &str, size: usize) -> Run {
    Run {
        run_property: RunProperty::new().size(size).vert_align(VertAlignType::SuperScript),
        ..run(text, size)
    }
}

fn paragraph(runs: impl IntoIterator<Item = Run>) -> Paragraph {
    runs.into_iter().fold(Paragraph::new(), Paragraph::add_run)
}

fn centred_lines(text: &str, size: usize) -> Paragraph {
    let lines = broken(text).into_iter().enumerate().flat_map(|(at, line)| {
        (at > 0)
            .then(|| Run::new().add_break(BreakType::TextWrapping))
            .into_iter()
            .chain([run(&line, size)])
    });
    paragraph(lines).size(size).align(AlignmentType::Center)
}

fn value(cell: &Cell, digits: usize, size: usize) -> Paragraph {
    let Some(shown) = cell.shown(digits) else { return centred_lines(&cell.text(digits), size) };
    let [number, power, close] = shown.typeset();
    paragraph([
        run(&number, size),
        raised(&power, size),
        run(&close, size),
        raised(shown.stars, size),
    ])
    .size(size)
    .align(AlignmentType::Center)
}

/// `widths` start with that of the labels.
fn grid(table: &Table, widths: Vec<usize>, digits: usize, size: usize) -> docx_rs::Table {
    let heads = [paragraph([])]
        .into_iter()
        .chain(table.columns.iter().map(|head| centred_lines(head, size)));
    let (mut rows, mut is_ruled) = (vec![(true, Vec::from_iter(heads))], true);
    for line in &table.lines {
        match line {
            Line::Heading(title) => rows.push((true, vec![paragraph([run(title, size).italic()])])),
            Line::Rule => {}
            Line::Values(label, cells) => rows.push((
                is_ruled,
                [paragraph([run(label, size)]).size(size)]
                    .into_iter()
                    .chain(cells.iter().map(|own| value(own, digits, size)))
                    .collect(),
            )),
        }
        is_ruled = matches!(line, Line::Rule);
    }
    let last = rows.len() - 1;
    let rows = rows.into_iter().enumerate().map(|(at, (is_ruled, texts))| {
        let span = if texts.len() == 1 { widths.len() } else { 1 };
        let cells = texts.into_iter().zip(widths.chunks(span)).map(|(text, widths)| {
            let cell = TableCell::new()
                .add_paragraph(text.keep_next(last < PAGE_ROWS || at == 0))
                .grid_span(span)
                .width(widths.iter().sum(), WidthType::Dxa)
                .vertical_align(VAlignType::Bottom)
                .clear_all_border();
            let rules = [
                (is_ruled, Side::Top, if at == 0 { 10 } else { 4 }),
                (at == last, Side::Bottom, 10),
            ];
            rules.into_iter().filter(|rule| rule.0).fold(cell, |cell, (_, side, eighths)| {
                cell.set_border(TableCellBorder::new(side).size(eighths))
            })
        });
        TableRow::new(cells.collect()).cant_split()
    });
    docx_rs::Table::without_borders(rows.collect())
        .width(widths.iter().sum(), WidthType::Dxa)
        .layout(TableLayoutType::Fixed)
        .margins(TableCellMargins::new().margin(10, 30, 10, 30))
        .set_grid(widths)
}

pub(super) fn write(tables: &[Table], digits: usize) -> Result<Vec<u8>, DocxError> {
    const FONT: &str = "Times New Roman";
    let mut document = Docx::new().default_fonts(RunFonts::new().ascii(FONT).hi_ansi(FONT));
    for table in tables {
        let (labels, widths) = table.widths(digits, 0);
        let gap = |column| if table.has_stars(column) { 3.6 } else { 2.2 };
        let (labels, widths) = (
            labels.min(LABEL_LETTERS) as f64 + 2.0,
            Vec::from_iter(
                widths.iter().enumerate().map(|(column, &letters)| letters as f64 + gap(column)),
            ),
        );
        let room = |size: usize| PAGE / (5 * size) as f64 - labels;
        let size = SIZES
            .into_iter()
            .find(|&size| widths.iter().sum::<f64>() <= room(size))
            .unwrap_or(SIZES[2]);
        let mut rest = &widths[..];
        for (at, part) in table.across(&widths, room(size)).iter().enumerate() {
            let own =
                [&[labels], rest.split_off(..part.columns.len()).unwrap_or_default()].concat();
            let stretched =
                own.iter().map(|width| (PAGE * width / own.iter().sum::<f64>()) as usize).collect();
            let title = format!("{}{}", table.title, if at > 0 { " (continued)" } else { "" });
            let caption = paragraph([run(&title, 22).bold()])
                .keep_next(true)
                .line_spacing(LineSpacing::new().before(360).after(100));
            document =
                document.add_paragraph(caption).add_table(grid(part, stretched, digits, size));
        }
        document = document.add_paragraph(
            Paragraph::new()
                .add_run(run(&table.note, 16))
                .line_spacing(LineSpacing::new().before(80)),
        );
    }
    let mut file = Cursor::new(Vec::new());
    document.build().pack(&mut file)?;
    Ok(file.into_inner())
}
