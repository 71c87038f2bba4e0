//! Holds the extreme rows of numbered groups, as a search finds them batch by batch.

use std::sync::Arc;

use crate::extremes::{Extremes, HEAD, Kept, cell_of, head, name_of};
use crate::moments::PADDING;
use crate::prefetch::prefetch;
use crate::row_name::{FirmKey, RowName};

/// Past either, only the extremes of all groups together are kept.
const MOST_GROUPS: usize = 20_000;
const MOST_WORDS: usize = 8 << 20;
/// No place, and no cell.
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
    /// Each group's place in what follows, unless all share one.
    places: Option<Vec<u32>>,
    /// By place, a padded line of each variable's least value, and one of its greatest.
    pub(crate) bounds: Vec<f64>,
    /// By place and then by family.
    records: Vec<Box<[f64]>>,
    /// Likewise, their firms as text. Each is empty until there is one.
    texts: Vec<Vec<String>>,
    has_integer_firms: bool,
}

impl ExtremeFinder {
    /// A finder for rows whose columns are divided among these `families`, rising in each.
    pub fn new(families: Vec<Vec<usize>>) -> Self {
        let stride = families.iter().map(Vec::len).sum::<usize>().next_multiple_of(PADDING);
        let mut slots = vec![Slot::default(); 2 * stride];
        for (family, columns) in families.iter().enumerate() {
            for at in 0..2 * columns.len() {
                slots[at % 2 * stride + columns[at / 2]] =
                    Slot { family, at, length: HEAD + columns.len() };
            }
        }
        let (bounds, records, texts, has_integer_firms) = Default::default();
        let families = families.into_iter().map(Arc::from).collect();
        Self {
            families,
            slots,
            places: Some(Vec::new()),
            bounds,
            records,
            texts,
            has_integer_firms,
        }
    }

    /// Whether the groups were too many to tell apart.
    pub fn is_pooled(&self) -> bool {
        self.places.is_none()
    }

    /// The length of a line of bounds.
    #[inline]
    pub(crate) fn stride(&self) -> usize {
        self.slots.len() / 2
    }

    fn count(&self) -> usize {
        self.records.len() / self.families.len().max(1)
    }

    /// A new group may pool them all, which voids the places given before.
    #[inline]
    pub(crate) fn place(&mut self, group: u32) -> usize {
        match self.places.as_ref().map_or(Some(&0), |places| places.get(group as usize)) {
            None | Some(&UNSEEN) => self.add(group as usize),
            Some(&place) => place as usize,
        }
    }

    fn add(&mut self, group: usize) -> usize {
        let (known, words) =
            (self.count(), self.slots.iter().map(|slot| slot.length).sum::<usize>());
        if known >= MOST_GROUPS || known * words > MOST_WORDS {
            self.pool();
            return 0;
        }
        let places = self.places.as_mut().expect("pooled groups have their place");
        places.resize(places.len().max(group + 1), UNSEEN);
        places[group] = known as u32;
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
        known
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
                self.keep_text(slot.family, slot, text);
            }
        }
        self.places = None;
        self.bounds.truncate(self.slots.len());
        self.records.truncate(self.families.len());
        self.texts.truncate(self.families.len());
    }

    /// Asks for a group's bounds, and for where its rows are.
    #[inline(always)]
    pub(crate) fn prefetch_bounds(&self, place: usize) {
        prefetch(&self.bounds[place * self.slots.len()..][..self.slots.len()]);
        prefetch(&self.records[place * self.families.len()..][..self.families.len()]);
    }

    /// Asks for what [`keep`](Self::keep) is to overwrite.
    #[inline(always)]
    pub(crate) fn prefetch_record(&self, place: usize, bound: usize) {
        let slot = self.slots[bound];
        prefetch(&self.records[self.table(place, slot)][slot.words()]);
    }

    /// Keeps a row of `columns` as that at one of a group's bounds.
    #[inline]
    pub(crate) fn keep(
        &mut self,
        (place, bound): (usize, usize),
        columns: &[&[f64]],
        row: u32,
        (cell, RowName { firm, year }): (u32, RowName),
    ) {
        let (slot, mut integer) = (self.slots[bound], 0);
        let table = self.table(place, slot);
        match firm {
            Some(FirmKey::Integer(number)) => (integer, self.has_integer_firms) = (number, true),
            Some(FirmKey::Text(text)) => self.keep_text(table, slot, text),
            None => {}
        }
        let (start, values) = self.records[table][slot.words()].split_at_mut(HEAD);
        start.copy_from_slice(&head(cell, year, integer));
        for (value, &column) in values.iter_mut().zip(&*self.families[slot.family]) {
            *value = columns[column][row as usize];
        }
    }

    fn keep_text(&mut self, table: usize, slot: Slot, text: String) {
        self.texts[table].resize(2 * (slot.length - HEAD), String::new());
        self.texts[table][slot.at] = text;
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
