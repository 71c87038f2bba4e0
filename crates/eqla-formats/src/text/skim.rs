//! Takes some cells from a line, and passes over the others by counting separators.
//!
//! It gives what the careful reader would, and refuses any line of which it cannot be sure. So it
//! has no errors of its own: a refused line goes to that reader, which copes or says what is wrong.

use std::ops::Range;

use memchr::{memchr, memchr2};

use crate::columns::{Batcher, Value};
use crate::limits::LINE_BYTES;

const QUOTE: u8 = b'"';

/// What became of a line.
#[derive(PartialEq)]
pub(super) enum Skimmed {
    Row,
    Blank,
    Refused,
}

pub(super) struct Skimmer {
    separator: u8,
    /// In every row.
    cells: usize,
    /// Each wanted cell's position in the line and in the batch, in order of the former.
    wanted: Vec<(usize, usize)>,
    found: Vec<Range<usize>>,
    /// The line, with quotes in place of the separators that are inside quotes.
    masked: Vec<u8>,
}

impl Skimmer {
    pub fn new(separator: u8, cells: usize, columns: &[usize]) -> Self {
        let mut wanted = Vec::from_iter(columns.iter().copied().zip(0..));
        wanted.sort_unstable();
        Self { separator, cells, wanted, found: Vec::new(), masked: Vec::new() }
    }

    /// Whether a byte can be part of a row that holds nothing.
    pub fn is_filler(&self, byte: u8) -> bool {
        byte.is_ascii_whitespace() || [self.separator, QUOTE, 0x1a].contains(&byte)
    }

    /// Gives `batcher` the wanted cells of a row. The `line` is without its line feed.
    pub fn skim(&mut self, line: &[u8], batcher: &mut Batcher) -> Skimmed {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        if line.iter().all(|&byte| self.is_filler(byte)) {
            let is_bare = line.iter().all(|byte| [b' ', b'\t', self.separator].contains(byte));
            return if is_bare { Skimmed::Blank } else { Skimmed::Refused };
        }
        if line.len() > LINE_BYTES || self.split(line).is_none() {
            return Skimmed::Refused;
        }
        let cell = |own: &Range<usize>| {
            std::str::from_utf8(&line[own.clone()])
                .ok()
                .filter(|text| text.bytes().all(|byte| byte != 0))
        };
        let mut texts = Vec::with_capacity(self.found.len());
        texts.extend(self.found.iter().map_while(cell));
        if texts.len() < self.found.len() {
            return Skimmed::Refused;
        }
        for (text, &(_, column)) in texts.into_iter().zip(&self.wanted) {
            match text.strip_prefix('"').and_then(|text| text.strip_suffix('"')) {
                Some(quoted) if quoted.contains('"') => {
                    batcher.push(column, Value::Text(quoted.replace("\"\"", "\"").trim()))
                }
                quoted => batcher.push(column, Value::Text(quoted.unwrap_or(text).trim())),
            }
        }
        Skimmed::Row
    }

    /// Finds the wanted cells, if the line has the right number.
    fn split(&mut self, line: &[u8]) -> Option<()> {
        let line = match memchr2(QUOTE, b'\r', line) {
            Some(_) => mask(line, self.separator, &mut self.masked)?,
            None => line,
        };
        // The cell that starts at `at`. Past the last cell, `at` is one more than the line is long.
        let (mut cell, mut at) = (0, 0);
        self.found.clear();
        for &(wanted, _) in &self.wanted {
            if wanted < cell {
                self.found.push(self.found.last()?.clone());
                continue;
            }
            let start = skip(line, at, wanted - cell, self.separator)
                .filter(|&start| start <= line.len())?;
            (cell, at) =
                (wanted + 1, skip(line, start, 1, self.separator).unwrap_or(line.len() + 1));
            self.found.push(start..at - 1);
        }
        let left = line.get(at..).map_or(0, |rest| 1 + count(rest, self.separator));
        (cell + left == self.cells).then_some(())
    }
}

/// `None` unless every quoted cell is that and nothing more, and no line ends inside this one.
fn mask<'a>(line: &[u8], separator: u8, masked: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    memchr(b'\r', line).is_none().then_some(())?;
    masked.clear();
    masked.extend_from_slice(line);
    let mut quotes = memchr::memchr_iter(QUOTE, line);
    while let Some(open) = quotes.next() {
        if open > 0 && line[open - 1] != separator {
            // Within a cell it is a letter like any other, unless only spaces come before it.
            line[..open]
                .iter()
                .rfind(|&&byte| byte != b' ' || byte == separator)
                .filter(|&&byte| byte != separator)?;
            continue;
        }
        let mut close = quotes.next()?;
        while line.get(close + 1) == Some(&QUOTE) {
            close = quotes.nth(1)?;
        }
        line.get(close + 1).is_none_or(|&next| next == separator).then_some(())?;
        masked[open..close]
            .iter_mut()
            .for_each(|byte| *byte = if *byte == separator { QUOTE } else { *byte });
    }
    Some(masked)
}

/// A sum in single bytes, which the compiler does on vectors.
fn count_in<const BYTES: usize>(block: &[u8; BYTES], separator: u8) -> usize {
    usize::from(block.iter().fold(0, |sum, &byte| sum + u8::from(byte == separator)))
}

fn count(bytes: &[u8], separator: u8) -> usize {
    let (blocks, rest) = bytes.as_chunks::<64>();
    blocks.iter().map(|block| count_in(block, separator)).sum::<usize>()
        + rest.iter().filter(|&&byte| byte == separator).count()
}

/// The position after so many more separators from `at`.
fn skip(line: &[u8], mut at: usize, mut separators: usize, separator: u8) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    const LOW: u64 = 0x7f * ONES;
    while separators > 4
        && let Some(block) = line.get(at..)?.first_chunk::<32>()
    {
        match separators.checked_sub(count_in(block, separator)) {
            Some(left @ 1..) => (at, separators) = (at + block.len(), left),
            _ => break,
        }
    }
    while separators > 0
        && let Some(word) = line.get(at..)?.first_chunk::<8>()
    {
        // The high bit of each byte that is the separator.
        let differs = u64::from_le_bytes(*word) ^ (u64::from(separator) * ONES);
        let mut marks = !(((differs & LOW) + LOW) | differs | LOW);
        let here = ((marks >> 7).wrapping_mul(ONES) >> 56) as usize;
        if here >= separators {
            (1..separators).for_each(|_| marks &= marks - 1);
            return Some(at + marks.trailing_zeros() as usize / 8 + 1);
        }
        (at, separators) = (at + word.len(), separators - here);
    }
    for _ in 0..separators {
        at += line.get(at..)?.iter().position(|&byte| byte == separator)? + 1;
    }
    Some(at)
}
