//! One row group's pages for the parquet crate to decode, with the amounts' decompressed in pairs.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use parquet::arrow::arrow_reader::RowGroups;
use parquet::basic::{Compression, Type};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;

use super::snappy::{Stream, stated_length};

/// Buffers that pages have given back. They need no clearing, and are likely still in cache.
#[derive(Clone, Default)]
pub(super) struct Spares(Arc<Mutex<Vec<Vec<u8>>>>);

struct Borrowed {
    bytes: Vec<u8>,
    length: usize,
    spares: Spares,
}

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Spares {
    fn borrow(&self, length: usize) -> Borrowed {
        let mut bytes = locked(&self.0).pop().unwrap_or_default();
        bytes.reserve_exact(length.saturating_sub(bytes.len()));
        bytes.resize(bytes.len().max(length), 0);
        Borrowed { bytes, length, spares: self.clone() }
    }
}

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        locked(&self.spares.0).push(std::mem::take(&mut self.bytes));
    }
}

pub(super) struct RowGroup<'a> {
    file: &'a File,
    metadata: &'a ParquetMetaData,
    group: &'a RowGroupMetaData,
    amounts: Arc<Mutex<Amounts>>,
    /// For each of the file's columns that is among them, its place there.
    places: HashMap<usize, usize>,
}

/// The Snappy columns of doubles.
struct Amounts {
    /// Each with its next page, if that was decompressed along with another column's.
    columns: Vec<(SerializedPageReader<Bytes>, Option<Page>)>,
    spares: Spares,
}

impl<'a> RowGroup<'a> {
    /// `wanted` are positions among the file's leaf columns.
    pub fn new(
        file: &'a File,
        metadata: &'a ParquetMetaData,
        group: &'a RowGroupMetaData,
        wanted: &[usize],
        spares: &Spares,
    ) -> Result<Self> {
        let is_amount = |chunk: &ColumnChunkMetaData| {
            (chunk.column_type(), chunk.compression()) == (Type::DOUBLE, Compression::SNAPPY)
        };
        let (mut columns, mut places) = (Vec::new(), HashMap::new());
        for &at in wanted.iter().filter(|&&at| is_amount(group.column(at))) {
            places.insert(at, columns.len());
            // Told that they are not compressed, the reader hands the pages over as they are.
            columns.push((pages(file, group, at, Compression::UNCOMPRESSED)?, None));
        }
        Ok(Self {
            file,
            metadata,
            group,
            amounts: Arc::new(Mutex::new(Amounts { columns, spares: spares.clone() })),
            places,
        })
    }
}

fn damaged(what: &str) -> ParquetError {
    ParquetError::General(what.to_string())
}

fn pages(
    mut file: &File,
    group: &RowGroupMetaData,
    column: usize,
    compression: Compression,
) -> Result<SerializedPageReader<Bytes>> {
    let chunk = group.column(column);
    let (start, length) = chunk.byte_range();
    if start.saturating_add(length) > file.metadata()?.len() {
        return Err(damaged("a column runs past the end of the file"));
    }
    let mut bytes = Vec::with_capacity(length as usize);
    file.seek(SeekFrom::Start(start))?;
    file.take(length).read_to_end(&mut bytes)?;
    let alone = chunk
        .clone()
        .into_builder()
        .set_dictionary_page_offset(None)
        .set_data_page_offset(0)
        .set_compression(compression);
    SerializedPageReader::new(
        Arc::new(bytes.into()),
        &alone.build()?,
        group.num_rows() as usize,
        None,
    )
}

impl RowGroups for RowGroup<'_> {
    fn num_rows(&self) -> usize {
        self.group.num_rows() as usize
    }

    fn column_chunks(&self, column: usize) -> Result<Box<dyn PageIterator>> {
        let reader: Box<dyn PageReader> = match self.places.get(&column) {
            Some(&place) => Box::new(AmountPages { amounts: self.amounts.clone(), place }),
            None => Box::new(pages(
                self.file,
                self.group,
                column,
                self.group.column(column).compression(),
            )?),
        };
        Ok(Box::new(OneChunk(Some(reader))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

/// A page and the buffer that it is being decompressed into.
struct Opening {
    page: Page,
    /// `None` if it is not compressed after all.
    compressed: Option<Bytes>,
    levels: usize,
    output: Borrowed,
}

impl Opening {
    fn new(page: Page, spares: &Spares) -> Result<Self> {
        let (levels, is_compressed) = match page {
            Page::DataPageV2 {
                def_levels_byte_len, rep_levels_byte_len, is_compressed, ..
            } => (def_levels_byte_len as usize + rep_levels_byte_len as usize, is_compressed),
            _ => (0, true),
        };
        let (prefix, rest) = page
            .buffer()
            .split_at_checked(levels)
            .ok_or_else(|| damaged("a page is shorter than its levels"))?;
        if !is_compressed || rest.is_empty() {
            return Ok(Self { page, compressed: None, levels: 0, output: spares.borrow(0) });
        }
        let (length, stream) =
            stated_length(rest).ok_or_else(|| damaged("a page is not Snappy"))?;
        let mut output = spares.borrow(levels + length);
        output.bytes[..levels].copy_from_slice(prefix);
        Ok(Self { compressed: Some(page.buffer().slice_ref(stream)), page, levels, output })
    }

    fn stream(&mut self) -> Stream<'_> {
        Stream::new(
            self.compressed.as_deref().unwrap_or_default(),
            &mut self.output.bytes[self.levels..self.output.length],
        )
    }

    fn opened(mut self) -> Page {
        let (Page::DataPage { buf, .. }
        | Page::DataPageV2 { buf, .. }
        | Page::DictionaryPage { buf, .. }) = &mut self.page;
        if self.compressed.is_some() {
            *buf = Bytes::from_owner(self.output);
        }
        self.page
    }
}

impl Amounts {
    /// Columns are decoded in order and in step, so the next one is about to need a page too.
    fn next_page(&mut self, place: usize) -> Result<Option<Page>> {
        if let Some(ready) = self.columns[place].1.take() {
            return Ok(Some(ready));
        }
        let mut open = |at: usize| match self.columns.get_mut(at) {
            Some((pages, None)) => {
                pages.get_next_page()?.map(|page| Opening::new(page, &self.spares)).transpose()
            }
            _ => Ok(None),
        };
        let Some(mut own) = open(place)? else { return Ok(None) };
        let mut other = open(place + 1)?;
        let whole = match &mut other {
            Some(other) => own.stream().finish_with(other.stream()),
            None => own.stream().finish(),
        };
        whole.ok_or_else(|| damaged("a page's Snappy stream is damaged"))?;
        if let Some(other) = other {
            self.columns[place + 1].1 = Some(other.opened());
        }
        Ok(Some(own.opened()))
    }
}

struct AmountPages {
    amounts: Arc<Mutex<Amounts>>,
    place: usize,
}

impl Iterator for AmountPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

// Only skipping rows and nested columns look ahead, and this reader is given neither.
impl PageReader for AmountPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        locked(&self.amounts).next_page(self.place)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Err(ParquetError::NYI("looking ahead".to_string()))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.get_next_page().map(drop)
    }
}
