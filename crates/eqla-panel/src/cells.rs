//! Numbers the combinations of some keys, so that consumers can keep their state in plain vectors.

use std::hash::Hash;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use eqla_moments::Label;
use eqla_spec::Slot;
use eqla_spec::plan::Sample;
use foldhash::HashMap;

use crate::exact::key_label;
use crate::forms::label;
use crate::stage::frame::Frame;
use crate::stop::Stoppable;

/// The cell indexes of one pass. Consumers with the same keys share one.
#[derive(Default)]
pub(crate) struct CellIndexes(Vec<CellIndex>);

impl CellIndexes {
    pub fn register(&mut self, slots: Vec<Slot>) -> usize {
        self.0.iter().position(|index| index.slots == slots).unwrap_or_else(|| {
            self.0.push(CellIndex {
                keys: slots.iter().map(|_| Key::default()).collect(),
                of_row: Vec::new(),
                slots,
            });
            self.0.len() - 1
        })
    }

    /// Numbers the rows of `frame`, in each index whose keys the frame holds.
    pub fn assign(&mut self, frame: &Frame) -> Stoppable<()> {
        for at in 0..self.0.len() {
            if self.0[at].slots.iter().all(|&slot| frame.slots.has(slot)) {
                self.assign_one(at, frame)?;
            }
        }
        Ok(())
    }

    pub fn assign_one(&mut self, at: usize, frame: &Frame) -> Stoppable<()> {
        let index = &mut self.0[at];
        index.of_row.clear();
        index.of_row.resize(frame.status.len(), 0);
        for (key, &slot) in index.keys.iter_mut().zip(&index.slots) {
            key.refine(&frame.slots[slot], &mut index.of_row)?;
        }
        Ok(())
    }
}

impl std::ops::Index<usize> for CellIndexes {
    type Output = CellIndex;

    fn index(&self, at: usize) -> &CellIndex {
        &self.0[at]
    }
}

pub(crate) struct CellIndex {
    slots: Vec<Slot>,
    keys: Vec<Key>,
    /// The cell of each row of the current frame.
    pub of_row: Vec<u32>,
}

impl CellIndex {
    pub fn len(&self) -> usize {
        self.keys.last().map_or(1, |key| key.cells.len())
    }

    pub fn labels(&self, mut cell: usize) -> Vec<Label> {
        let mut labels = Vec::with_capacity(self.keys.len());
        for key in self.keys.iter().rev() {
            let (coarser, level) = key.cells[cell].parts();
            labels.push(level.map(|level| key.levels[level as usize].clone()));
            cell = coarser as usize;
        }
        labels.reverse();
        labels
    }
}

/// Some of a sample's cells, known by their labels and numbered by their place in a list.
pub(crate) struct ListedCells<'a> {
    index: usize,
    listed: HashMap<&'a [Label], u32>,
    /// For each cell of the index, its place in the list.
    places: Vec<u32>,
}

impl<'a> ListedCells<'a> {
    pub fn new(
        sample: &Sample,
        cells: impl Iterator<Item = &'a [Label]>,
        indexes: &mut CellIndexes,
    ) -> Self {
        let index = indexes.register(sample.cell_keys.iter().map(|key| key.slot).collect());
        Self { index, listed: cells.zip(0..).collect(), places: Vec::new() }
    }

    /// Those of the `used` rows that are in a listed cell, and each row's place in the list.
    pub fn place(&mut self, used: &BooleanBuffer, indexes: &CellIndexes) -> (Vec<u32>, Vec<u32>) {
        let index = &indexes[self.index];
        for cell in self.places.len()..index.len() {
            self.places.push(self.listed.get(&index.labels(cell)[..]).copied().unwrap_or(UNSEEN));
        }
        let of_row: Vec<u32> =
            index.of_row.iter().map(|&cell| self.places[cell as usize]).collect();
        (used.set_indices_u32().filter(|&row| of_row[row as usize] != UNSEEN).collect(), of_row)
    }
}

/// A cell of the keys before this one, and a level of this one. It hashes as one word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Refinement(u64);

impl Refinement {
    fn new(coarser: u32, level: Option<u32>) -> Self {
        Self(u64::from(coarser) << 32 | u64::from(level.map_or(0, |level| level + 1)))
    }

    fn parts(self) -> (u32, Option<u32>) {
        ((self.0 >> 32) as u32, (self.0 as u32).checked_sub(1))
    }
}

#[derive(Default)]
struct Key {
    levels: Vec<String>,
    level_of_text: HashMap<String, u32>,
    /// For values that identify themselves in 128 bits: numbers, and text of up to 12 bytes.
    level_of_bits: HashMap<u128, u32>,
    cells: Vec<Refinement>,
    cell_of: HashMap<Refinement, u32>,
    /// For each coarser cell, its cells for this key's first levels. A firm's years then lie side
    /// by side, where a hash would scatter them.
    first_cells: Vec<[u32; FIRST_LEVELS]>,
}

const FIRST_LEVELS: usize = 32;
const UNSEEN: u32 = u32::MAX;

impl Key {
    /// Replaces each row's cell by the finer one that takes this key in.
    fn refine(&mut self, column: &ArrayRef, cells: &mut [u32]) -> Stoppable<()> {
        match column.data_type() {
            DataType::Utf8View => {
                let is_inline = |view: u128| view as u32 <= 12;
                self.refine_by(
                    column,
                    column.as_string_view().views(),
                    |v| is_inline(v).then_some(v),
                    cells,
                )
            }
            DataType::Int32 => self.refine_by(
                column,
                column.as_primitive::<Int32Type>().values(),
                |v| Some(v as u128),
                cells,
            ),
            DataType::Int64 => self.refine_by(
                column,
                column.as_primitive::<Int64Type>().values(),
                |v| Some(v as u128),
                cells,
            ),
            DataType::Float64 => {
                let values = column.as_primitive::<Float64Type>().values();
                self.refine_by(column, values, |v| Some(v.to_bits().into()), cells)
            }
            _ => {
                let labels: ArrayRef = std::sync::Arc::new(label(column).map_err(|bad| bad.error)?);
                self.refine(&labels, cells)
            }
        }
    }

    /// A firm's rows mostly share their keys, so only a change of value costs a look-up.
    fn refine_by<T: Copy + PartialEq>(
        &mut self,
        column: &ArrayRef,
        values: &[T],
        bits: impl Fn(T) -> Option<u128>,
        cells: &mut [u32],
    ) -> Stoppable<()> {
        let nulls = column.nulls().filter(|nulls| nulls.null_count() > 0);
        let (mut last, mut cell) = (None, 0);
        for (row, (slot, &value)) in cells.iter_mut().zip(values).enumerate() {
            let is_valid = nulls.is_none_or(|nulls| nulls.is_valid(row));
            if last != Some((*slot, value, is_valid)) {
                last = Some((*slot, value, is_valid));
                let level = is_valid.then(|| self.level(column, row, bits(value))).transpose()?;
                cell = self.cell(*slot, level);
            }
            *slot = cell;
        }
        Ok(())
    }

    fn cell(&mut self, coarser: u32, level: Option<u32>) -> u32 {
        let refinement = Refinement::new(coarser, level);
        let Some(level) = level.filter(|&level| (level as usize) < FIRST_LEVELS) else {
            return intern(&mut self.cell_of, &mut self.cells, refinement);
        };
        if self.first_cells.len() <= coarser as usize {
            self.first_cells.resize(coarser as usize + 1, [UNSEEN; FIRST_LEVELS]);
        }
        let cell = &mut self.first_cells[coarser as usize][level as usize];
        if *cell == UNSEEN {
            *cell = self.cells.len() as u32;
            self.cells.push(refinement);
        }
        *cell
    }

    fn level(&mut self, column: &ArrayRef, row: usize, bits: Option<u128>) -> Stoppable<u32> {
        let known = match bits {
            Some(bits) => self.level_of_bits.get(&bits),
            None => self.level_of_text.get(column.as_string_view().value(row)),
        };
        if let Some(&level) = known {
            return Ok(level);
        }
        let text = key_label(&column.slice(row, 1)).map_err(|bad| bad.error)?.value(0).to_string();
        let level = intern(&mut self.level_of_text, &mut self.levels, text);
        self.level_of_bits.extend(bits.map(|bits| (bits, level)));
        Ok(level)
    }
}

fn intern<T: Clone + Eq + Hash>(
    numbers: &mut HashMap<T, u32>,
    values: &mut Vec<T>,
    value: T,
) -> u32 {
    if let Some(&number) = numbers.get(&value) {
        return number;
    }
    numbers.insert(value.clone(), values.len() as u32);
    values.push(value);
    values.len() as u32 - 1
}
