//! Numbers the combinations of some keys, so that consumers can keep their state in plain vectors.

use std::borrow::Cow;
use std::hash::Hash;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};
use eqla_base::Stoppable;
use eqla_moments::{Label, Place};
use eqla_spec::Slot;
use foldhash::HashMap;

use crate::exact::key_label;
use crate::forms::label;
use crate::frame::Frame;

/// The cell indexes of one pass. Consumers with the same keys share one.
#[derive(Default)]
pub(crate) struct CellIndexes(Vec<CellIndex>);

impl CellIndexes {
    pub fn register(&mut self, slots: Vec<Slot>) -> usize {
        let at = self.0.iter().position(|index| index.slots == slots).unwrap_or_else(|| {
            let keys = slots.iter().map(|_| Key::default()).collect();
            self.0.push(CellIndex { keys, of_row: Vec::new(), slots, users: 0 });
            self.0.len() - 1
        });
        self.0[at].users += 1;
        at
    }

    /// Undoes one `register`. An index that nobody uses is emptied, and numbers no more rows.
    pub fn release(&mut self, at: usize) {
        self.0[at].users -= 1;
        if self.0[at].users == 0 {
            self.0[at].keys.clear();
        }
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
    users: usize,
    /// The cell of each row of the current frame.
    pub of_row: Vec<u32>,
}

impl CellIndex {
    pub fn len(&self) -> usize {
        self.keys.last().map_or(1, |key| key.cells.len())
    }

    pub fn places(&self) -> &[Place] {
        self.keys.last().map_or(&[(0, 0)], |key| &key.cells)
    }

    pub fn labels(&self, mut cell: usize) -> Vec<Label> {
        let mut labels = Vec::with_capacity(self.keys.len());
        for key in self.keys.iter().rev() {
            let (coarser, level) = key.cells[cell];
            labels.push(key.levels.get(level as usize).cloned());
            cell = coarser as usize;
        }
        labels.reverse();
        labels
    }
}

/// Some combinations of keys, known by their labels and numbered as a list has them.
pub(crate) struct ListedCells<'a> {
    index: usize,
    listed: HashMap<Cow<'a, [Label]>, u32>,
    /// For each cell of the index, its number in the list.
    numbers: Vec<u32>,
}

impl<'a> ListedCells<'a> {
    pub fn new(
        keys: Vec<Slot>,
        cells: impl Iterator<Item = (impl Into<Cow<'a, [Label]>>, u32)>,
        indexes: &mut CellIndexes,
    ) -> Self {
        let listed = cells.map(|(labels, number)| (labels.into(), number)).collect();
        Self { index: indexes.register(keys), listed, numbers: Vec::new() }
    }

    pub fn into_owned(self) -> ListedCells<'static> {
        let listed =
            self.listed.into_iter().map(|(labels, number)| (labels.into_owned().into(), number));
        ListedCells { index: self.index, listed: listed.collect(), numbers: self.numbers }
    }

    /// Each row's number in the list, or one past any list.
    pub fn numbers(&mut self, indexes: &CellIndexes) -> Vec<u32> {
        let index = &indexes[self.index];
        for cell in self.numbers.len()..index.len() {
            self.numbers.push(self.listed.get(&index.labels(cell)[..]).copied().unwrap_or(UNSEEN));
        }
        index.of_row.iter().map(|&cell| self.numbers[cell as usize]).collect()
    }

    /// The same, and takes out of `rows` those that are in no listed cell.
    pub fn place(&mut self, rows: &mut Vec<u32>, indexes: &CellIndexes) -> Vec<u32> {
        let of_row = self.numbers(indexes);
        rows.retain(|&row| of_row[row as usize] != UNSEEN);
        of_row
    }
}

#[derive(Default)]
struct Key {
    levels: Vec<String>,
    level_of_text: HashMap<String, u32>,
    /// For values that identify themselves in 128 bits: numbers, and text of up to 12 bytes.
    level_of_bits: HashMap<u128, u32>,
    /// For whole numbers from zero, such as years.
    level_of_small: Vec<u32>,
    /// Each as a cell of the keys before this one, and a level of this one or `UNSEEN` for missing.
    cells: Vec<Place>,
    cell_of: HashMap<Place, u32>,
    /// For each coarser cell, its cells for this key's first levels. A firm's years then lie side
    /// by side, where a hash would scatter them.
    first_cells: Vec<[u32; FIRST_LEVELS]>,
    /// The first coarser cell's, for the later levels. A first key has no other.
    later_cells: Vec<u32>,
}

const FIRST_LEVELS: usize = 32;
const SMALL: usize = 10_000;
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
            DataType::Int32 => {
                self.refine_by_whole(column, column.as_primitive::<Int32Type>().values(), cells)
            }
            DataType::Int64 => {
                self.refine_by_whole(column, column.as_primitive::<Int64Type>().values(), cells)
            }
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

    /// A year changes with every row, so its cell is found in two plain tables.
    fn refine_by_whole<T: Copy + PartialEq + Into<i64>>(
        &mut self,
        column: &ArrayRef,
        values: &[T],
        cells: &mut [u32],
    ) -> Stoppable<()> {
        let bits = |value: T| Some(value.into() as u128);
        if !values.iter().fold(true, |all, &value| all & ((value.into() as u64) < SMALL as u64)) {
            return self.refine_by(column, values, bits, cells);
        }
        self.level_of_small.resize(SMALL, UNSEEN);
        let (rows, mut next) = (values.len(), 0);
        let runs = column.nulls().map_or(vec![(0, rows)], |nulls| nulls.valid_slices().collect());
        for (start, end) in runs.into_iter().chain([(rows, rows)]) {
            cells[next..start].iter_mut().for_each(|slot| *slot = self.cell(*slot, None));
            for (row, (slot, &value)) in
                (start..).zip(cells[start..end].iter_mut().zip(&values[start..]))
            {
                let small = value.into() as usize;
                let own = self.first_cells.get(*slot as usize);
                match own.and_then(|own| own.get(self.level_of_small[small] as usize)) {
                    Some(&cell) if cell != UNSEEN => *slot = cell,
                    _ => {
                        if self.level_of_small[small] == UNSEEN {
                            self.level_of_small[small] = self.level(column, row, bits(value))?;
                        }
                        *slot = self.cell(*slot, Some(self.level_of_small[small]));
                    }
                }
            }
            next = end;
        }
        Ok(())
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
        let refinement = (coarser, level.unwrap_or(UNSEEN));
        let cell = match (coarser as usize, level.map(|level| level as usize)) {
            (coarser, Some(level @ ..FIRST_LEVELS)) => {
                if self.first_cells.len() <= coarser {
                    self.first_cells.resize(coarser + 1, [UNSEEN; FIRST_LEVELS]);
                }
                &mut self.first_cells[coarser][level]
            }
            (0, Some(level)) => {
                self.later_cells.resize(self.levels.len(), UNSEEN);
                &mut self.later_cells[level]
            }
            _ => return intern(&mut self.cell_of, &mut self.cells, refinement),
        };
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
