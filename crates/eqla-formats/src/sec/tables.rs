//! The rows of `sub` or `num`, from a quarter's zip or from a file of that name.

use std::fs::File;
use std::io::Read;

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use eqla_base::{Error, Result};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::container::{Content, Packing};
use crate::origin::Origin;

/// Only the newer files have it.
const OPTIONAL: &str = "segments";

/// Takes one row's cells. Fails with the position of one that it cannot read.
pub(super) type Visitor<'a, const N: usize> = dyn FnMut([&str; N]) -> Result<(), usize> + 'a;

/// Whether a path is that of the table `num` or `sub`, with any ending.
pub fn is_sec_table(path: &str, table: &str) -> bool {
    let name = path.rsplit(['/', '\\']).next().unwrap_or_default();
    name.split_once('.').is_some_and(|(stem, _)| stem.eq_ignore_ascii_case(table))
}

/// Gives `visitor` some columns of each row of a table, if the file is or holds that table.
pub(super) fn visit<const N: usize>(
    origin: &Origin,
    table: &str,
    columns: [&str; N],
    visitor: &mut Visitor<'_, N>,
) -> Result<()> {
    origin.guarded(|| match origin.content(None)? {
        Content::Packed(Packing::Zip) => {
            let mut archive = origin.archive()?;
            let is_it = |at: &usize| {
                archive.by_index_raw(*at).is_ok_and(|member| {
                    is_sec_table(&String::from_utf8_lossy(member.name_raw()), table)
                })
            };
            let found = (0..origin.archive()?.len()).find(is_it).ok_or_else(|| {
                origin
                    .fault(&format!("has no {table}.txt"))
                    .help("give the SEC's quarterly zips, and no others")
            })?;
            let inner =
                Origin { name: format!("{table}.txt in {}", origin.name), ..origin.clone() };
            visit_text(
                &inner,
                &mut archive.by_index(found).map_err(|cause| origin.unreadable(cause))?,
                columns,
                visitor,
            )
        }
        _ if !is_sec_table(&origin.name, table) => Ok(()),
        Content::Parquet => visit_parquet(origin, columns, visitor),
        Content::Packed(packing) => {
            origin.unpacked(Some(packing), |bytes| visit_text(origin, bytes, columns, visitor))
        }
        _ => visit_text(origin, &mut origin.open()?, columns, visitor),
    })
}

fn positions<const N: usize>(
    origin: &Origin,
    names: &[String],
    columns: [&str; N],
) -> Result<[Option<usize>; N]> {
    let found = columns.map(|column| {
        names
            .iter()
            .position(|name| name.trim_start_matches('\u{feff}').eq_ignore_ascii_case(column))
    });
    match columns.iter().zip(found).find(|(column, at)| at.is_none() && **column != OPTIONAL) {
        Some((column, _)) => Err(origin.fault(&format!("has no column `{column}`")).help("give the SEC's own files, which have tabs between cells, or the same columns as Parquet")),
        None => Ok(found),
    }
}

fn bad_cell(origin: &Origin, place: &str, column: &str, cell: &str) -> Error {
    Error::data(format!("`{cell}` cannot be read as {column}"))
        .at(format!("{}, {place}", origin.name))
        .help("download the quarter again")
}

fn visit_text<const N: usize>(
    origin: &Origin,
    bytes: &mut dyn Read,
    columns: [&str; N],
    visitor: &mut Visitor<'_, N>,
) -> Result<()> {
    // Footnotes hold stray quotes, and a tab within a segment only moves cells of a row that is not wanted.
    let mut reader =
        csv::ReaderBuilder::new().delimiter(b'\t').quoting(false).flexible(true).from_reader(bytes);
    let header = reader.byte_headers().map_err(|cause| origin.unreadable(cause))?;
    let found = positions(
        origin,
        &Vec::from_iter(header.iter().map(|name| String::from_utf8_lossy(name).into_owned())),
        columns,
    )?;
    let (mut record, last) =
        (csv::ByteRecord::new(), found.iter().flatten().max().copied().unwrap_or(0));
    while reader.read_byte_record(&mut record).map_err(|cause| origin.unreadable(cause))? {
        let place = || format!("line {}", record.position().map_or(0, csv::Position::line));
        if record.len() <= last {
            return Err(origin.unreadable(format!("{} has too few cells", place())));
        }
        let cells = found
            .map(|at| String::from_utf8_lossy(at.map_or(&[][..], |at| record[at].trim_ascii())));
        visitor(cells.each_ref().map(|cell| &**cell))
            .map_err(|at| bad_cell(origin, &place(), columns[at], &cells[at]))?;
    }
    Ok(())
}

fn visit_parquet<const N: usize>(
    origin: &Origin,
    columns: [&str; N],
    visitor: &mut Visitor<'_, N>,
) -> Result<()> {
    let file = File::open(&origin.path).map_err(|cause| origin.unreadable(cause))?;
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(file).map_err(|cause| origin.unreadable(cause))?;
    let names = Vec::from_iter(builder.schema().fields().iter().map(|field| field.name().clone()));
    let found = positions(origin, &names, columns)?;
    let (mask, mut count) =
        (ProjectionMask::roots(builder.parquet_schema(), found.into_iter().flatten()), 0);
    for batch in builder.with_projection(mask).build().map_err(|cause| origin.unreadable(cause))? {
        let batch = batch.map_err(|cause| origin.unreadable(cause))?;
        let text = |at: &Option<usize>| {
            at.and_then(|at| batch.column_by_name(&names[at]))
                .map(|column| cast(column, &DataType::Utf8))
                .transpose()
        };
        let texts: Vec<Option<ArrayRef>> = found
            .iter()
            .map(text)
            .collect::<Result<_, _>>()
            .map_err(|cause| origin.unreadable(cause))?;
        for row in 0..batch.num_rows() {
            let cells: [&str; N] = std::array::from_fn(|at| {
                texts[at]
                    .as_ref()
                    .filter(|column| column.is_valid(row))
                    .map_or("", |column| column.as_string::<i32>().value(row).trim())
            });
            count += 1;
            visitor(cells)
                .map_err(|at| bad_cell(origin, &format!("row {count}"), columns[at], cells[at]))?;
        }
    }
    Ok(())
}
