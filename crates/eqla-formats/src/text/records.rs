//! The rows of delimited text, with their lines, and its cells as UTF-8.

use std::borrow::Cow;
use std::io::Read;

use csv::{ByteRecord, Reader, ReaderBuilder};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use eqla_base::{Error, Result};

use super::stream::{Fault, Tidy};
use crate::limits;
use crate::limits::LINE_BYTES;
use crate::origin::unreadable;
use crate::sheet::{Cell, Row};

pub(super) const QUOTE_HELP: &str =
    "close or remove the quote; if the value really is that text, save the file as Parquet";

pub(super) struct Records<'a> {
    name: &'a str,
    reader: Reader<Tidy<Box<dyn Read + 'a>>>,
    /// Whether the encoding is stated or marked, so that nothing is left to guess.
    is_decoded: bool,
    lines_before: u64,
    pub record: ByteRecord,
    /// Where the record starts.
    pub line: u64,
    /// The first cell that was not UTF-8, and its line.
    pub guessed: Option<(String, u64)>,
}

impl<'a> Records<'a> {
    pub fn new(
        bytes: impl Read + 'a,
        name: &'a str,
        encoding: Option<&'static Encoding>,
        separator: u8,
    ) -> Self {
        Self::after_lines(0, bytes, name, encoding, separator)
    }

    /// The rest of a file, of which so many lines have been read.
    pub fn after_lines(
        lines_before: u64,
        bytes: impl Read + 'a,
        name: &'a str,
        encoding: Option<&'static Encoding>,
        separator: u8,
    ) -> Self {
        let mut decoder = DecodeReaderBytesBuilder::new();
        // UTF-8 is checked cell by cell, since the decoder would replace a bad byte in silence.
        decoder
            .encoding(encoding.filter(|&known| known != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true);
        let tidy =
            Tidy::new(Box::new(decoder.build(bytes)) as Box<dyn Read>, separator, lines_before + 1);
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(separator)
            .from_reader(tidy);
        Self {
            name,
            reader,
            is_decoded: encoding.is_some(),
            record: ByteRecord::new(),
            line: lines_before,
            lines_before,
            guessed: None,
        }
    }

    pub fn fault(&self, message: impl Into<String>) -> Error {
        Error::data(message).at(format!("{}, line {}", self.name, self.line))
    }

    /// Moves to the next row that is not blank.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            match self.reader.read_byte_record(&mut self.record) {
                Ok(false) => return Ok(false),
                // Some DOS programs end a file with this byte.
                Ok(true) if matches!(self.record.as_slice().trim_ascii(), [] | [0x1a]) => {}
                Ok(true) => {
                    let breaks = memchr::memchr_iter(b'\n', self.record.as_slice()).count() as u64;
                    self.line = self.lines_before + self.reader.position().line() - 1 - breaks;
                    return Ok(true);
                }
                Err(cause) => return Err(self.explain(&cause)),
            }
        }
    }

    fn explain(&self, cause: &csv::Error) -> Error {
        let fault = match cause.kind() {
            csv::ErrorKind::Io(cause) => cause.get_ref().and_then(|inner| inner.downcast_ref()),
            _ => None,
        };
        let name = self.name;
        match fault {
            Some(Fault::OpenQuote { line }) => Error::data("a quote is opened and never closed")
                .at(format!("{name}, line {line}"))
                .help(QUOTE_HELP),
            Some(Fault::LongLine { line }) => {
                Error::data(format!("a line is longer than the limit of {} MB", LINE_BYTES >> 20))
                    .at(format!("{name}, line {line}"))
                    .help("check that this is a table, with a line for each row")
            }
            None => unreadable(name, cause),
        }
    }

    /// A cell that is not UTF-8 is taken for Windows-1252, if it looks like a Western word.
    pub fn cell(&mut self, at: usize) -> Result<Cow<'_, str>> {
        let bytes = self.record.get(at).unwrap_or_default();
        let fault = match std::str::from_utf8(bytes) {
            Ok(_) if bytes.contains(&0) => {
                "a cell holds a zero byte, so this is damaged or is not text"
            }
            Ok(text) if self.is_decoded && text.contains(char::REPLACEMENT_CHARACTER) => {
                "a cell is not text in the stated encoding"
            }
            Ok(text) => return Ok(text.into()),
            Err(_) if !self.is_decoded && looks_western(bytes) && is_mixed(bytes) => {
                "a cell mixes UTF-8 with another encoding"
            }
            Err(_) if !self.is_decoded && looks_western(bytes) => {
                let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
                self.guessed.get_or_insert_with(|| (text.chars().take(40).collect(), self.line));
                return Ok(text);
            }
            Err(_) => "a cell is not UTF-8 text",
        };
        Err(self.fault(fault).help(
            "if it is text, name its code page, as in  format.encoding = \"windows-1251\"  or \"shift_jis\", \"gbk\", \"euc-kr\"",
        ))
    }

    /// For finding the layout, so a cell that is no text does not matter yet.
    pub fn row(&mut self) -> Result<Row> {
        limits::check_columns(self.name, self.record.len())?;
        let cells = (0..self.record.len()).map(|at| Cell::of(&self.cell(at).unwrap_or("?".into())));
        Ok(Row { cells: cells.collect(), number: self.line })
    }
}

/// Read as Windows-1252, its UTF-8 letters would each turn into two others.
fn is_mixed(bytes: &[u8]) -> bool {
    bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii())
}

/// Accents come one or two at a time, where other scripts fill whole words with high bytes.
fn looks_western(bytes: &[u8]) -> bool {
    let is_unassigned = |byte: &u8| matches!(byte, 0 | 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    !bytes.iter().any(is_unassigned)
        && !bytes.windows(3).any(|run| run.iter().all(|b| !b.is_ascii()))
}
