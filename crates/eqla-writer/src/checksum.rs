//! Gives Parquet pages their checksums, which the parquet crate verifies but does not write.

use std::io::Write;

use bytes::Bytes;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, PageIndexPolicy, ParquetMetaDataReader};
use parquet::file::page_index::offset_index::OffsetIndexMetaData;
use parquet::file::properties::WriterProperties;
use parquet::file::reader::ChunkReader;
use parquet::file::writer::SerializedFileWriter;

/// In Thrift's compact protocol: an `i32`, whose field's number is one more than the last.
const NEXT_NUMBER: u8 = 0x15;
const ONE_FIELD: u8 = 0x10;

pub(crate) fn push_varint(raw: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        raw.push(value as u8 | 0x80);
        value >>= 7;
    }
    raw.push(value as u8);
}

/// Appends a page that has no checksum to `sink`, with one.
///
/// A header starts with the page's type, its raw size and its stored size. The checksum is the fourth field.
pub(crate) fn stamp(page: &[u8], sink: &mut Vec<u8>) -> Result<()> {
    let mut parts = || {
        let (mut at, mut number) = (0, 0);
        for _ in 0..3 {
            let digits = page.get(at..)?.strip_prefix(&[NEXT_NUMBER])?;
            let digits = &digits[..=digits.iter().position(|&byte| byte < 0x80)?];
            number = digits.iter().rfold(0, |high, &byte| high << 7 | usize::from(byte & 0x7f));
            at += 1 + digits.len();
        }
        let checksum = crc32fast::hash(&page[page.len().checked_sub(number >> 1)?..]) as i32;
        let next_field = page.get(at).filter(|&&field| field >= 2 * ONE_FIELD)? - ONE_FIELD;
        sink.extend_from_slice(&page[..at]);
        sink.push(NEXT_NUMBER);
        push_varint(sink, (checksum << 1 ^ checksum >> 31) as u32 as usize);
        sink.push(next_field);
        sink.extend_from_slice(&page[at + 1..]);
        Some(())
    };
    parts().ok_or_else(|| ParquetError::General("a page's header is not as expected".into()))
}

/// Copies a file that the parquet crate wrote, giving every page a checksum. It holds one column of one
/// row group at a time.
pub fn with_checksums<W: Write + Send>(file: &impl ChunkReader, sink: W) -> Result<W> {
    let reader = ParquetMetaDataReader::new().with_offset_index_policy(PageIndexPolicy::Required);
    let footer = reader.parse_and_finish(file)?;
    let about = footer.file_metadata();
    let properties =
        WriterProperties::builder().set_key_value_metadata(about.key_value_metadata().cloned());
    let mut writer = SerializedFileWriter::new(
        sink,
        about.schema_descr().root_schema_ptr(),
        properties.build().into(),
    )?;
    let pages = footer.offset_index().map_or(&[][..], |pages| pages);
    if pages.len() != footer.num_row_groups() {
        return Err(ParquetError::General("the file does not list its pages".into()));
    }
    for (group, pages) in footer.row_groups().iter().zip(pages) {
        let mut copy = writer.next_row_group()?;
        for (column, pages) in group.columns().iter().zip(pages) {
            let (bytes, metadata) = stamped_column(file, column, pages)?;
            let closed = ColumnCloseResult {
                bytes_written: bytes.len() as u64,
                rows_written: group.num_rows() as u64,
                metadata,
                bloom_filter: None,
                column_index: None,
                offset_index: None,
            };
            copy.append_column(&bytes, closed)?;
        }
        copy.close()?;
    }
    writer.into_inner()
}

fn stamped_column(
    file: &impl ChunkReader,
    column: &ColumnChunkMetaData,
    pages: &OffsetIndexMetaData,
) -> Result<(Bytes, ColumnChunkMetaData)> {
    let (start, length) = column.byte_range();
    let (source, mut bytes) =
        (file.get_bytes(start, length as usize)?, Vec::with_capacity(length as usize + 64));
    let within = |offset: i64| (offset as u64 - start) as usize;
    if column.dictionary_page_offset().is_some() {
        stamp(&source[..within(column.data_page_offset())], &mut bytes)?;
    }
    let first_page = bytes.len() as i64;
    for page in pages.page_locations() {
        stamp(&source[within(page.offset)..][..page.compressed_page_size as usize], &mut bytes)?;
    }
    let added = (bytes.len() - source.len()) as i64;
    let metadata = column
        .clone()
        .into_builder()
        .set_dictionary_page_offset(column.dictionary_page_offset().map(|_| 0))
        .set_data_page_offset(first_page)
        .set_total_compressed_size(column.compressed_size() + added)
        .set_total_uncompressed_size(column.uncompressed_size() + added);
    Ok((bytes.into(), metadata.build()?))
}
