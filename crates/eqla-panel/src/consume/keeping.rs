//! What one task keeps for later passes.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::UInt32Type;
use eqla_base::{Result, Stoppable};
use eqla_kept::{Keeper, Part, Shelf};
use serde::{Deserialize, Serialize};

use crate::forms::restore_nan;
use crate::frame::Frame;
use crate::narrow::{PART, VALUE};
use crate::stage::kept::bare_batch;

/// What a kept part holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Keeping {
    /// Frames.
    Frames,
    /// A variable that was found by ordering, for this part of the frames.
    Ordered(u32),
    /// The residuals of the model at this position, to match or winsorise.
    Residuals(usize),
    /// Each row's levels of the absorbed effects.
    Levels,
}

pub(super) struct Keepers<'a> {
    shelf: &'a Shelf,
    name: String,
    /// Whether a later pass can read the input again, should the frames find no room.
    can_spare_frames: bool,
    open: BTreeMap<Keeping, Keeper>,
    has_lost_frames: bool,
}

impl<'a> Keepers<'a> {
    pub fn new(shelf: &'a Shelf, name: String, can_spare_frames: bool) -> Self {
        Self { shelf, name, can_spare_frames, open: BTreeMap::new(), has_lost_frames: false }
    }

    fn forgiving<T>(&mut self, what: Keeping, outcome: Result<T>) -> Result<Option<T>> {
        if outcome.is_ok() || what != Keeping::Frames || !self.can_spare_frames {
            return outcome.map(Some);
        }
        self.has_lost_frames = true;
        self.open.remove(&what);
        Ok(None)
    }

    pub fn push(&mut self, what: Keeping, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 || (what == Keeping::Frames && self.has_lost_frames) {
            return Ok(());
        }
        let name = |number: usize| format!("{}-{number}", self.name);
        // The frames may be lost and leave their number free, so the others count from one.
        let number = if what == Keeping::Frames {
            0
        } else {
            1 + self.open.keys().filter(|&&own| own != Keeping::Frames).count()
        };
        let keeper = match self.open.entry(what) {
            Entry::Occupied(known) => Ok(known.into_mut()),
            Entry::Vacant(place) => {
                Keeper::new(self.shelf, &name(number)).map(|keeper| place.insert(keeper))
            }
        };
        let outcome = keeper.map(|keeper| keeper.push(batch));
        self.forgiving(what, outcome).map(drop)
    }

    /// The frame is of a variable's values, in order of part and row.
    pub fn push_ordered(&mut self, frame: &Frame) -> Stoppable<()> {
        let (values, mut start) = (restore_nan(frame.slots[VALUE].clone()), 0);
        for run in frame.slots[PART].as_primitive::<UInt32Type>().values().chunk_by(|a, b| a == b) {
            self.push(Keeping::Ordered(run[0]), bare_batch([values.slice(start, run.len())])?)?;
            start += run.len();
        }
        Ok(())
    }

    pub async fn flush(&mut self) -> Result<()> {
        for what in Vec::from_iter(self.open.keys().copied()) {
            let outcome = self.open.get_mut(&what).expect("it was listed").flush().await;
            self.forgiving(what, outcome)?;
        }
        Ok(())
    }

    /// Frames that found no room have no part.
    pub async fn finish(mut self) -> Result<Vec<(Keeping, Option<Part>)>> {
        let mut kept = Vec::from_iter(self.has_lost_frames.then_some((Keeping::Frames, None)));
        for (what, keeper) in std::mem::take(&mut self.open) {
            let outcome = keeper.finish().await;
            kept.push((what, self.forgiving(what, outcome)?));
        }
        Ok(kept)
    }
}
