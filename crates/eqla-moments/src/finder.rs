//! Holds the extreme rows of numbered groups, as a search finds them batch by batch.

use std::sync::Arc;

use crate::extremes::{Extremes, HEAD, Kept, cell_of, head, name_of};
use crate::moments::PADDING;
use crate::prefetch::prefetch;
use crate::row_name::{Firms, RowKeys};

/// What a family's rows in one group take beside their words, here and then in a cell.
const TABLE_OVERHEAD: usize = 160;
/// The cell of a record that holds no row yet.
const UNSEEN: u32 = u32::MAX;

/// Where the row at one bound is kept.
#[derive(Clone, Copy, Default)]
struct Slot {
    family: usize,
    /// Its position among the family's records.
    at: usize,
    /// The words of one of those.
    length: usize,
}

impl Slot {
    fn words(self) -> std::ops::Range<usize> {
        self.at * self.length..(self.at + 1) * self.length
    }
}

/// The extreme rows that one task has found so far.
pub struct ExtremeFinder {
    families: Vec<Arc<[usize]>>,
    /// One for each of a group's bounds. Those of the padding have no length.
    slots: Vec<Slot>,
    /// Past so many groups, only the extremes of all together are kept.
    most_groups: usize,
    /// Whether all groups share one place in what follows. Otherwise each one's is its number.
    is_pooled: bool,
    /// By place, a padded line of each variable's least value, and one of its greatest.
    pub(crate) bounds: Vec<f64>,
    /// By place and then by family.
    records: Vec<Box<[f64]>>,
    /// Likewise, their firms as text. Each is empty until there is one.
    texts: Vec<Vec<String>>,
    has_integer_firms: bool,
}

impl ExtremeFinder {
    /// A finder for rows whose columns are divided among these `families`, rising in each. It tells groups apart
    /// for as long as their rows fit in `most_bytes`.
    pub fn new(families: Vec<Vec<usize>>, most_bytes: usize) -> Self {
        let stride = families.iter().map(Vec::len).sum::<usize>().next_multiple_of(PADDING);
        let mut slots = vec![Slot::default(); 2 * stride];
        for (family, columns) in families.iter().enumerate() {
            for at in 0..2 * columns.len() {
                slots[at % 2 * stride + columns[at / 2]] =
                    Slot { family, at, length: HEAD + columns.len() };
            }
        }
        let words = slots.iter().map(|slot| 1 + slot.length).sum::<usize>();
        let group_bytes = words * size_of::<f64>() + families.len() * TABLE_OVERHEAD;
        let (bounds, records, texts, has_integer_firms) = Default::default();
        let families = families.into_iter().map(Arc::from).collect();
        Self {
            families,
            slots,
            most_groups: (most_bytes / group_bytes.max(1)).max(1),
            is_pooled: false,
            bounds,
            records,
            texts,
            has_integer_firms,
        }
    }

    /// Whether the groups were too many to tell apart.
    pub fn is_pooled(&self) -> bool {
        self.is_pooled
    }

    /// The length of a line of bounds.
    #[inline]
    pub(crate) fn stride(&self) -> usize {
        self.slots.len() / 2
    }

    fn count(&self) -> usize {
        self.records.len() / self.families.len().max(1)
    }

    #[inline(always)]
    pub(crate) fn place(&self, group: u32) -> usize {
        if self.is_pooled { 0 } else { group as usize }
    }

    /// Makes room for at least this many groups, or pools them if they are too many.
    pub fn grow_to(&mut self, groups: usize) {
        if self.is_pooled {
            return;
        }
        let are_too_many = groups > self.most_groups;
        for _ in self.count()..if are_too_many { 1 } else { groups } {
            self.add_place();
        }
        if are_too_many {
            self.pool();
        }
    }

    fn add_place(&mut self) {
        // Padding is zero in every row, and so is never news.
        let unmet = |slot: &Slot| {
            if slot.length == 0 { 0.0 } else { [f64::INFINITY, f64::NEG_INFINITY][slot.at % 2] }
        };
        self.bounds.extend(self.slots.iter().map(unmet));
        for columns in &self.families {
            let words = 2 * columns.len() * (HEAD + columns.len());
            self.records.push(vec![head(UNSEEN, None, 0)[0]; words].into());
            self.texts.push(Vec::new());
        }
    }

    /// The position in `records` of a slot's family at a place.
    #[inline]
    fn table(&self, place: usize, slot: Slot) -> usize {
        place * self.families.len() + slot.family
    }

    /// For each bound but the padding, the place whose row is the extreme of all. The first name wins a tie.
    fn overall(&self) -> Vec<(usize, usize)> {
        let bounds = self.slots.iter().enumerate().filter(|(_, slot)| slot.length > 0);
        let winner = |(bound, &slot): (usize, &Slot)| {
            let value = |place: usize| {
                [1.0, -1.0][slot.at % 2] * self.bounds[place * self.slots.len() + bound]
            };
            let name = |place| {
                let table = self.table(place, slot);
                name_of(
                    &self.records[table][slot.words()],
                    self.texts[table].get(slot.at),
                    self.has_integer_firms,
                )
            };
            let is_before =
                |a, b| value(a) < value(b) || (value(a) == value(b) && name(a) < name(b));
            Some((
                bound,
                (0..self.count())
                    .reduce(|best, place| if is_before(place, best) { place } else { best })?,
            ))
        };
        bounds.filter_map(winner).collect()
    }

    fn pool(&mut self) {
        for (bound, place) in self.overall() {
            let slot = self.slots[bound];
            let from = self.table(place, slot);
            let record = self.records[from][slot.words()].to_vec();
            self.records[slot.family][slot.words()].copy_from_slice(&record);
            self.bounds[bound] = self.bounds[place * self.slots.len() + bound];
            if let Some(text) = self.texts[from].get(slot.at).cloned() {
                *self.text_mut(slot.family, slot) = text;
            }
        }
        self.is_pooled = true;
        self.bounds = self.bounds[..self.slots.len()].to_vec();
        self.records.truncate(self.families.len());
        self.texts.truncate(self.families.len());
    }

    /// Asks for a group's bounds.
    #[inline(always)]
    pub(crate) fn prefetch_bounds(&self, place: usize) {
        prefetch(&self.bounds[place * self.slots.len()..][..self.slots.len()]);
    }

    /// Asks for where a group's rows are.
    #[inline(always)]
    pub(crate) fn prefetch_tables(&self, place: usize) {
        prefetch(&self.records[place * self.families.len()..][..self.families.len()]);
    }

    /// Asks for what [`keep`](Self::keep) is to overwrite.
    #[inline(always)]
    pub(crate) fn prefetch_record(&self, place: usize, bound: usize) {
        let slot = self.slots[bound];
        prefetch(&self.records[self.table(place, slot)][slot.words()]);
    }

    /// Keeps a row of `columns` as that at one of a group's bounds. It is in a `cell`, and is the row `named` of `keys`.
    #[inline(always)]
    pub(crate) fn keep(
        &mut self,
        (place, bound): (usize, usize),
        (columns, row): (&[&[f64]], usize),
        cell: u32,
        (keys, named): (&RowKeys<'_>, usize),
    ) {
        let (slot, mut integer) = (self.slots[bound], 0);
        let table = self.table(place, slot);
        match keys.firms {
            Firms::Integers(firms) => (integer, self.has_integer_firms) = (firms[named], true),
            Firms::Texts(write) => write(named, self.text_mut(table, slot)),
            Firms::Unknown => {}
        }
        let (start, values) = self.records[table][slot.words()].split_at_mut(HEAD);
        start.copy_from_slice(&head(cell, keys.years.map(|years| years[named]), integer));
        for (value, &column) in values.iter_mut().zip(&*self.families[slot.family]) {
            *value = columns[column][row];
        }
    }

    fn text_mut(&mut self, table: usize, slot: Slot) -> &mut String {
        self.texts[table].resize(2 * (slot.length - HEAD), String::new());
        &mut self.texts[table][slot.at]
    }

    /// Gives `each` the extreme rows, some at a time, with their cell. Where a group is one cell, nothing is copied.
    pub fn finish(self, mut each: impl FnMut(u32, Extremes)) {
        let overall =
            self.overall().into_iter().map(|(bound, place)| self.table(place, self.slots[bound]));
        let (overall, mut cells) = (Vec::from_iter(overall), Vec::new());
        let tables = self.records.into_iter().zip(self.texts).zip(self.families.iter().cycle());
        for (table, ((records, texts), columns)) in tables.enumerate() {
            let kept = |slots, records, texts| {
                let (has_integer_firms, has_overall) =
                    (self.has_integer_firms, overall.contains(&table));
                Extremes(vec![Kept {
                    columns: columns.clone(),
                    slots,
                    records,
                    texts,
                    has_integer_firms,
                    has_overall,
                }])
            };
            let length = HEAD + columns.len();
            cells.clear();
            cells.extend(records.chunks(length).map(cell_of).zip(0..));
            cells.sort_unstable();
            for own in cells.chunk_by(|a, b| a.0 == b.0).filter(|own| own[0].0 != UNSEEN) {
                if own.len() == cells.len() {
                    each(own[0].0, kept(Vec::new(), records, texts));
                    break;
                }
                let slots = Vec::from_iter(own.iter().map(|&(_, slot): &(u32, usize)| slot));
                let records = slots
                    .iter()
                    .flat_map(|slot| &records[slot * length..][..length])
                    .copied()
                    .collect();
                let texts = slots.iter().filter_map(|&slot| texts.get(slot).cloned()).collect();
                each(own[0].0, kept(slots, records, texts));
            }
        }
    }
}
