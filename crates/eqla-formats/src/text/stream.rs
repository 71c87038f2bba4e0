//! Brings delimited text to the one form that the CSV parser reads without surprises.

use std::io::{self, Read};

use crate::limits::LINE_BYTES;

#[derive(Clone, Copy, PartialEq)]
enum State {
    CellStart,
    Bare,
    Quoted,
    /// After a quote inside quotes, which either closes them or is doubled.
    AfterQuote,
}

/// What [`Tidy`] fails with, inside an [`io::Error`].
#[derive(Debug)]
pub(super) enum Fault {
    OpenQuote { line: u64 },
    LongLine { line: u64 },
}

impl std::fmt::Display for Fault {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{self:?}")
    }
}

impl std::error::Error for Fault {}

/// Makes every line end a line feed, ends the last line, and drops spaces before a cell, where
/// they would hide its opening quote.
pub(super) struct Tidy<R> {
    inner: R,
    separator: u8,
    state: State,
    last: u8,
    line: u64,
    quote_line: u64,
    row_bytes: usize,
}

impl<R: Read> Tidy<R> {
    pub fn new(inner: R, separator: u8, line: u64) -> Self {
        let state = State::CellStart;
        Self { inner, separator, state, last: b'\n', line, quote_line: 0, row_bytes: 0 }
    }

    fn tidy(&mut self, bytes: &mut [u8]) -> usize {
        let mut kept = 0;
        for at in 0..bytes.len() {
            let (written, before) = (bytes[at], std::mem::replace(&mut self.last, bytes[at]));
            let byte = if written == b'\r' { b'\n' } else { written };
            self.row_bytes += 1;
            self.state = match (self.state, byte) {
                _ if (before, written) == (b'\r', b'\n') => continue,
                (State::Quoted, b'"') => State::AfterQuote,
                (State::Quoted, _) | (State::AfterQuote, b'"') => State::Quoted,
                (_, b'\n') => {
                    self.row_bytes = 0;
                    State::CellStart
                }
                _ if byte == self.separator => State::CellStart,
                (State::CellStart, b' ') => continue,
                (State::CellStart, b'"') => {
                    self.quote_line = self.line;
                    State::Quoted
                }
                _ => State::Bare,
            };
            self.line += u64::from(byte == b'\n');
            bytes[kept] = byte;
            kept += 1;
        }
        kept
    }
}

impl<R: Read> Read for Tidy<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let mut count = self.inner.read(bytes)?;
            let is_too_long = self.row_bytes > LINE_BYTES;
            if self.state == State::Quoted && (count == 0 || is_too_long) {
                return Err(io::Error::other(Fault::OpenQuote { line: self.quote_line }));
            } else if is_too_long {
                return Err(io::Error::other(Fault::LongLine { line: self.line }));
            } else if count == 0 && self.row_bytes == 0 {
                return Ok(0);
            } else if count == 0 {
                (bytes[0], count) = (b'\n', 1);
            }
            match self.tidy(&mut bytes[..count]) {
                0 => {}
                kept => return Ok(kept),
            }
        }
    }
}
