//! The columns of a set of CSV files, and what is wrong with one that does not parse.
//!
//! Every column is read as text and converted for its use. Inferred types would drop the zeros
//! of `001004`, and fail on a decimal that comes after a thousand whole numbers.

use arrow::datatypes::DataType;
use csv::{ByteRecord, ReaderBuilder};
use eqla_spec::{ColumnKind, Error, Result};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{GetResultPayload, ObjectMeta, ObjectStoreExt};

use super::{CONCURRENT_READS, Column};
use crate::{Location, text};

const SAMPLE_BYTES: u64 = 1 << 20;
const SAMPLE_ROWS: usize = 1000;

struct Sample {
    header: Vec<String>,
    rows: Vec<ByteRecord>,
}

/// The columns, and whether the files may be cut at any line break to read them in parallel.
pub(super) async fn inspect(
    location: &Location,
    files: &[ObjectMeta],
) -> Result<(Vec<Column>, bool)> {
    let name = |file: &ObjectMeta| location.display(&file.location);
    let mut all = sample(location, &files[0]).await?;
    let mut others = stream::iter(&files[1..])
        .map(|file| async move { Ok::<_, Error>((file, sample(location, file).await?)) })
        .buffered(CONCURRENT_READS);
    while let Some((file, other)) = others.try_next().await? {
        if other.header != all.header {
            return Err(Error::data(format!(
                "{} and {} have different headers",
                name(&files[0]),
                name(file)
            ))
            .help("every CSV file of one input needs the same columns in the same order"));
        }
        let room = SAMPLE_ROWS - all.rows.len();
        all.rows.extend(other.rows.into_iter().take(room));
    }
    let column = |(at, name): (usize, &String)| {
        let values = all.rows.iter().filter_map(|row| std::str::from_utf8(row.get(at)?).ok());
        let kind =
            if text::look_numeric(values) { ColumnKind::NumericText } else { ColumnKind::Text };
        Column::new(name, DataType::Utf8View, kind)
    };
    let has_breaks = all.rows.iter().any(|row| row.as_slice().contains(&b'\n'))
        || all.header.iter().any(|name| name.contains('\n'));
    Ok((all.header.iter().enumerate().map(column).collect(), !has_breaks))
}

fn unreadable(name: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::data(format!("cannot read {name}: {cause}")).help("check the path and its permissions")
}

async fn sample(location: &Location, file: &ObjectMeta) -> Result<Sample> {
    let name = location.display(&file.location);
    let refuse = |fault: &str| {
        Error::data(format!("{name} {fault}"))
            .help("save it as Parquet, or as UTF-8 text with commas and the column names on the first line")
    };
    if file.size == 0 {
        return Err(refuse("is empty"));
    }
    let bytes = location.store.get_range(&file.location, 0..file.size.min(SAMPLE_BYTES)).await;
    let bytes = bytes.map_err(|cause| unreadable(&name, &cause))?;
    let reader = ReaderBuilder::new().has_headers(false).flexible(true).from_reader(&bytes[..]);
    let mut rows: Vec<ByteRecord> =
        reader.into_byte_records().flatten().take(SAMPLE_ROWS + 1).collect();
    // The last row may be cut short.
    if file.size > SAMPLE_BYTES {
        rows.pop();
    }
    if rows.is_empty() {
        return Err(refuse("has no header line"));
    }
    let header = csv::StringRecord::from_byte_record(rows.remove(0)).ok();
    let Some(header) = header.filter(|header| !header.as_slice().contains('\0')) else {
        return Err(refuse("is neither Parquet nor UTF-8 text"));
    };
    if header.len() == 1 && header[0].contains([';', '\t', '|']) {
        return Err(refuse("does not separate its columns with commas"));
    }
    if let Some(fault) = rows.iter().find_map(|row| row_fault(&name, row, header.len())) {
        return Err(fault);
    }
    Ok(Sample { header: header.iter().map(|name| name.trim().to_string()).collect(), rows })
}

fn row_fault(name: &str, row: &ByteRecord, columns: usize) -> Option<Error> {
    let (fault, help) = if row.len() != columns {
        let fault = format!("a row has {} cells but the header has {columns}", row.len());
        (fault, "name every column on the first line, and quote any value that holds a comma")
    } else if row.iter().any(|cell| std::str::from_utf8(cell).is_err()) {
        ("a row is not UTF-8 text".to_string(), "save the file as UTF-8")
    } else {
        return None;
    };
    let line = row.position().map_or(0, csv::Position::line);
    Some(Error::data(fault).at(format!("{name}, line {line}")).help(help))
}

/// Reads the whole file, and fails on its first malformed row.
pub(crate) async fn verify(location: &Location, file: &ObjectMeta) -> Result<()> {
    let name = location.display(&file.location);
    let fetched = location.store.get(&file.location).await;
    let GetResultPayload::File(content, _) =
        fetched.map_err(|cause| unreadable(&name, &cause))?.payload
    else {
        return Ok(());
    };
    let mut reader = ReaderBuilder::new().flexible(true).from_reader(content);
    let columns = reader.byte_headers().map_err(|cause| unreadable(&name, &cause))?.len();
    let mut row = ByteRecord::new();
    while reader.read_byte_record(&mut row).map_err(|cause| unreadable(&name, &cause))? {
        row_fault(&name, &row, columns).map_or(Ok(()), Err)?;
    }
    Ok(())
}
