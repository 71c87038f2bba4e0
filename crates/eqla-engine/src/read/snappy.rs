//! Snappy decompression of two pages at once.
//!
//! A rounded amount compresses to a literal of a byte or two and a copy of five or six. Each such
//! element says where the next begins, so one stream leaves the processor mostly waiting. Taking
//! turns between two, without branches that it would guess wrong, is nearly twice as fast as the
//! snap crate, and this is a third of a run's work.

use std::hint::select_unpredictable;

/// `output` has the length that the stream states, and `input` is what follows that length.
pub(super) struct Stream<'a> {
    input: &'a [u8],
    output: &'a mut [u8],
    read: usize,
    written: usize,
}

/// Marks a tag that [`Stream::short_pair`] leaves to [`element`].
const NOT_SHORT: u32 = 255;

/// For the tag of a copy: its length, then its offset's high bits, then a mask for the bytes after it.
const COPIES: [u32; 256] = {
    let (mut table, mut tag) = ([NOT_SHORT; 256], 0);
    while tag < 256 {
        let (kind, length) = (tag & 3, tag >> 2);
        if kind == 1 && 4 + (length & 7) <= 8 {
            table[tag as usize] = (4 + (length & 7)) | (tag >> 5) << 8 | 0xff << 16;
        } else if kind == 2 && length < 8 {
            table[tag as usize] = (1 + length) | 0xffff << 16;
        }
        tag += 1;
    }
    table
};

/// The length that a stream decompresses to, and the rest of it.
pub(super) fn stated_length(stream: &[u8]) -> Option<(usize, &[u8])> {
    let bytes = 1 + stream.iter().take(5).position(|byte| *byte < 0x80)?;
    let length =
        stream[..bytes].iter().rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7f));
    // The densest element gives 64 bytes for three, so damage cannot ask for much memory.
    (length <= 22 * stream.len()).then_some((length, &stream[bytes..]))
}

impl<'a> Stream<'a> {
    pub fn new(input: &'a [u8], output: &'a mut [u8]) -> Self {
        Self { input, output, read: 0, written: 0 }
    }

    /// Takes a literal of up to eight bytes, if one is next, and then a copy of up to eight.
    /// Both are moved as whole words, and what follows overwrites the excess.
    #[inline(always)]
    fn short_pair(&mut self) -> bool {
        let Some(next) = self.input.get(self.read..self.read + 16) else { return false };
        let tag = usize::from(next[0]);
        let is_literal = tag & 0b1110_0011 == 0;
        let literal = select_unpredictable(is_literal, (tag >> 2 & 7) + 1, 0);
        let skipped = literal + usize::from(is_literal);
        let Some(word) = next[skipped..].first_chunk() else { return false };
        let word = u32::from_le_bytes(*word) as usize;
        let copy = COPIES[word & 255] as usize;
        let (length, offset, to) =
            (copy & 255, copy & 0x700 | word >> 8 & copy >> 16, self.written + literal);
        if offset < length || offset > to || self.written + 16 > self.output.len() || length > 8 {
            return false;
        }
        self.output[self.written..self.written + 8].copy_from_slice(&next[1..9]);
        self.output.copy_within(to - offset..to - offset + 8, to);
        (self.read, self.written) = (self.read + skipped + 1 + (word & 3), to + length);
        true
    }

    #[inline(always)]
    fn advance(&mut self) -> Option<()> {
        if !self.short_pair() {
            (self.read, self.written) = element(self.input, self.output, self.read, self.written)?;
        }
        Some(())
    }

    /// `None` if the stream is damaged.
    #[inline(always)]
    pub fn finish(mut self) -> Option<()> {
        while self.read < self.input.len() {
            self.advance()?;
        }
        (self.written == self.output.len()).then_some(())
    }

    pub fn finish_with(self, other: Self) -> Option<()> {
        // Rebuilt here, or the compiler would keep them where the caller put them, in memory.
        let (mut first, mut second) =
            (Self::new(self.input, self.output), Self::new(other.input, other.output));
        while first.read < first.input.len() && second.read < second.input.len() {
            first.advance()?;
            second.advance()?;
        }
        first.finish().and(second.finish())
    }
}

/// Any one element. It takes a stream's parts, so that the caller can keep them in registers.
#[inline(never)]
fn element(input: &[u8], output: &mut [u8], read: usize, written: usize) -> Option<(usize, usize)> {
    let (tag, mut read) = (usize::from(*input.get(read)?), read + 1);
    let mut number = |bytes: usize| {
        read += bytes;
        Some(
            input
                .get(read - bytes..read)?
                .iter()
                .rfold(0, |value, &byte| value << 8 | usize::from(byte)),
        )
    };
    let (length, offset) = match (tag & 3, tag >> 2) {
        (0, short) => {
            let length = 1 + if short < 60 { short } else { number(short - 59)? };
            output
                .get_mut(written..written + length)?
                .copy_from_slice(input.get(read..read + length)?);
            return Some((read + length, written + length));
        }
        (1, rest) => (4 + (rest & 7), rest >> 3 << 8 | number(1)?),
        (kind, rest) => (1 + rest, number(if kind == 2 { 2 } else { 4 })?),
    };
    let window =
        output.get_mut(written.checked_sub(offset).filter(|_| offset > 0)?..written + length)?;
    // A copy may overlap itself, and then repeats what it has copied so far.
    let mut filled = offset;
    while filled < window.len() {
        let count = filled.min(window.len() - filled);
        window.copy_within(..count, filled);
        filled += count;
    }
    Some((read, written + length))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn ours(streams: [&[u8]; 2]) -> Option<[Vec<u8>; 2]> {
        let [first, second] = [stated_length(streams[0])?, stated_length(streams[1])?];
        let (mut a, mut b) = (vec![0xaa; first.0], vec![0xaa; second.0]);
        Stream::new(first.1, &mut a).finish_with(Stream::new(second.1, &mut b))?;
        Some([a, b])
    }

    fn content() -> impl Strategy<Value = Vec<u8>> {
        let amounts = |most: i32| {
            prop::collection::vec(-most..most, 0..700)
                .prop_map(|all| all.into_iter().flat_map(|v| f64::from(v).to_le_bytes()).collect())
        };
        prop_oneof![
            amounts(1),
            amounts(300),
            amounts(3_000_000),
            prop::collection::vec(0..3u8, 0..900),
            prop::collection::vec(any::<u8>(), 0..900)
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(10), failure_persistence: None, ..Default::default() })]

        #[test]
        fn it_agrees_with_the_snap_crate_on_whole_and_on_damaged_streams(first in content(), second in content(), at: usize, flip: u8) {
            let [mut a, b] = [&first, &second].map(|bytes| snap::raw::Encoder::new().compress_vec(bytes).unwrap());
            prop_assert_eq!(ours([&a, &b]), Some([first, second.clone()]));
            let at = at % a.len();
            a[at] ^= flip;
            let is_plausible = snap::raw::decompress_len(&a).is_ok_and(|length| length < 1 << 20);
            let theirs = is_plausible.then(|| snap::raw::Decoder::new().decompress_vec(&a).ok()).flatten();
            prop_assert_eq!(ours([&b, &a]), theirs.map(|theirs| [second, theirs]));
        }
    }
}
