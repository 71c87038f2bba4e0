//! Records that are brought together by their keys: in memory while they fit, and else by way of
//! temporary files, each of which holds all the records of its keys.

use std::fs::{self, OpenOptions};
use std::hash::BuildHasher;
use std::io::Write;
use std::path::PathBuf;

use eqla_base::{Result, scratch_failure};
use foldhash::fast::FixedState;

const MOST_BUCKETS: u64 = 1 << 14;

pub(crate) struct Buckets {
    prefix: PathBuf,
    /// For each bucket, what is not yet in its file, and whether it has a file.
    waiting: Vec<(Vec<u8>, bool)>,
    waiting_bytes: usize,
    budget: usize,
}

/// Adds a piece, after its length. Most are short, and take one byte for that.
pub(crate) fn put(bytes: &mut Vec<u8>, piece: &[u8]) {
    match u8::try_from(piece.len()) {
        Ok(short) if short < u8::MAX => bytes.push(short),
        _ => bytes.extend([u8::MAX].into_iter().chain((piece.len() as u32).to_le_bytes())),
    }
    bytes.extend_from_slice(piece);
}

/// Takes the next piece that [`put`] added.
pub(crate) fn take<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = match *bytes.split_off_first()? {
        u8::MAX => u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize,
        short => short.into(),
    };
    bytes.split_off(..length)
}

impl Buckets {
    /// For records that will take about so many `bytes`, of which `budget` may be in memory.
    pub fn new(prefix: PathBuf, bytes: u64, budget: usize) -> Self {
        let count = bytes.div_ceil(budget.max(1) as u64).clamp(1, MOST_BUCKETS);
        Self {
            prefix,
            waiting: vec![(Vec::new(), false); count as usize],
            waiting_bytes: 0,
            budget,
        }
    }

    fn path(&self, bucket: usize) -> PathBuf {
        self.prefix.with_extension(format!("{bucket}.bucket"))
    }

    pub fn push(&mut self, key: &[u8], content: &[u8]) -> Result<()> {
        let bucket = FixedState::default().hash_one(key) % self.waiting.len() as u64;
        let bytes = &mut self.waiting[bucket as usize].0;
        put(bytes, key);
        put(bytes, content);
        self.waiting_bytes += key.len() + content.len() + 2;
        if self.waiting.len() > 1 && self.waiting_bytes > self.budget / 2 {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        for bucket in 0..self.waiting.len() {
            let (bytes, _) = std::mem::replace(&mut self.waiting[bucket], (Vec::new(), true));
            let file = OpenOptions::new().create(true).append(true).open(self.path(bucket));
            file.and_then(|mut file| file.write_all(&bytes)).map_err(scratch_failure)?;
        }
        self.waiting_bytes = 0;
        Ok(())
    }

    /// Gives `visit` each bucket's keys and contents, in the order of the keys. If nothing was spilt, all are one bucket.
    pub fn drain(mut self, mut visit: impl FnMut(&[(&[u8], &[u8])]) -> Result<()>) -> Result<()> {
        let mut sorted = |buckets: &[&[u8]]| {
            let records = buckets.iter().flat_map(|&(mut bytes)| {
                std::iter::from_fn(move || Some((take(&mut bytes)?, take(&mut bytes)?)))
            });
            let mut records = Vec::from_iter(records);
            records.sort_unstable_by_key(|record| record.0);
            visit(&records)
        };
        if !self.waiting[0].1 {
            return sorted(&Vec::from_iter(self.waiting.iter().map(|bucket| &bucket.0[..])));
        }
        self.spill()?;
        for path in (0..self.waiting.len()).map(|bucket| self.path(bucket)) {
            let bytes = fs::read(&path).map_err(scratch_failure)?;
            fs::remove_file(&path).map_err(scratch_failure)?;
            sorted(&[&bytes])?;
        }
        Ok(())
    }
}
