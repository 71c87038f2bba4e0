//! Moments by cell, and the groups that merging cells gives.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::slice::from_ref;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::describe::Description;
use crate::extremes::Extremes;
use crate::moments::{Moments, Summed};
use crate::precise::{PreciseMoments, Refined};

/// A key's value in one cell. `None` is a missing value.
pub type Label = Option<String>;

/// Numbers in numeric order, then text in byte order, then missing. It looks at the text alone,
/// so a key has the same first level whether a file stores it as text or as a number.
pub fn compare_labels(first: &[Label], second: &[Label]) -> Ordering {
    first
        .iter()
        .zip(second)
        .map(|pair| match pair {
            (Some(a), Some(b)) => compare_levels(a, b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        })
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// The order of two levels of a key, which for numbers is by value.
pub fn compare_levels(first: &str, second: &str) -> Ordering {
    let number = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    match (number(first), number(second)) {
        (Some(a), Some(b)) => a.total_cmp(&b),
        (a, b) => a.is_none().cmp(&b.is_none()),
    }
    .then_with(|| first.cmp(second))
}

/// One combination of the keys that a model's sweeps and effects use.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// Its label on each key.
    pub labels: Vec<Label>,
    /// Its rows' moments.
    pub moments: Moments,
    /// Rows left out for being alone in a level of an absorbed effect.
    pub singletons: u64,
    /// The firms first seen here, where firm effects are absorbed.
    pub firms: u64,
    /// The cells that share a firm with it, by their position in the same list. A pair's weights add up.
    pub links: Vec<(u32, f64)>,
    /// Each variable before it was demeaned by firm, over the firms first seen here.
    pub undemeaned: Vec<Description>,
    /// Its firms, noted only where they decide whether an absorbed effect lies within firms.
    pub owner: Owner,
    /// Its precise moments, gathered only for the groups that need them.
    pub precise: Option<PreciseMoments>,
    /// The effects that were taken from its rows by iteration. It is then its group's only cell.
    pub absorbed: Option<Absorbed>,
    /// Those of its rows in which a variable is at an extreme of its group. They are not stored.
    pub extremes: Extremes,
    /// Its rows' years, rising, noted only where their number sets the lags of the errors.
    pub years: Vec<i32>,
}

/// What effects that were found by iteration took from one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Absorbed {
    /// The parameters that they take up.
    pub parameters: u64,
    /// Those of the effects that do not lie within clusters.
    pub across_clusters: u64,
    /// Whether the iteration found them.
    pub has_converged: bool,
}

/// The firms that a cell's rows belong to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Owner {
    /// No firm has been noted.
    #[default]
    None,
    /// One firm, by a fingerprint of its key.
    One(u64),
    /// More than one firm.
    Several,
}

impl Owner {
    /// The owner of both sets of rows together.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            (first, second) if first == second => first,
            _ => Self::Several,
        }
    }
}

impl Cell {
    /// A cell of which only the moments are known.
    pub fn new(labels: Vec<Label>, moments: Moments) -> Self {
        let (singletons, firms, links, undemeaned, owner, precise, absorbed, extremes, years) =
            Default::default();
        Self {
            labels,
            moments,
            singletons,
            firms,
            links,
            undemeaned,
            owner,
            precise,
            absorbed,
            extremes,
            years,
        }
    }

    /// Keeps only some of the variables, in the order given.
    pub fn select(&mut self, variables: &[usize]) {
        self.moments = self.moments.select(variables);
        self.precise = self.precise.as_ref().map(|precise| precise.select(variables));
        self.undemeaned =
            variables.iter().filter_map(|&at| self.undemeaned.get(at).copied()).collect();
    }

    /// Whether a variable that is never negative is more than zero in some row. Where firms' means were
    /// removed, that is known of the firms first seen here.
    pub fn has_any(&self, variable: usize) -> bool {
        let before = self.undemeaned.get(variable).and_then(Description::max);
        before.map_or(self.moments.mean(variable) != 0.0, |most| most > 0.0)
    }

    fn merge(&mut self, other: Self) {
        self.precise = match (self.precise.take(), other.precise) {
            (Some(mut own), Some(more)) => {
                own.merge(&more);
                Some(own)
            }
            (own, _) if other.moments.count() == 0 => own,
            (_, more) if self.moments.count() == 0 => more,
            _ => None,
        };
        self.moments.merge(&other.moments);
        self.singletons += other.singletons;
        self.firms += other.firms;
        self.links.extend(other.links);
        self.extremes.extend(other.extremes);
        self.years.extend(other.years);
        self.years.sort_unstable();
        self.years.dedup();
        let described = self.undemeaned.len().max(other.undemeaned.len());
        self.undemeaned.resize(described, Description::default());
        self.undemeaned.iter_mut().zip(&other.undemeaned).for_each(|(own, more)| own.merge(more));
        self.owner = self.owner.and(other.owner);
    }

    /// Keeps the cells that `is_kept`, which must include all that have rows.
    pub fn retain(cells: &mut Vec<Self>, is_kept: &[bool]) {
        let kept_before = is_kept
            .iter()
            .scan(0, |count, &kept| Some(std::mem::replace(count, *count + u32::from(kept))));
        let kept_before: Vec<u32> = kept_before.collect();
        let mut flags = is_kept.iter();
        cells.retain(|_| flags.next() == Some(&true));
        cells
            .iter_mut()
            .flat_map(|cell| &mut cell.links)
            .for_each(|link| link.0 = kept_before[link.0 as usize]);
    }
}

/// Cells with distinct labels, in label order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CellTable {
    keys: Vec<String>,
    cells: Vec<Cell>,
}

/// The cells that share their labels on a sweep's keys.
pub struct Group<'a> {
    /// Its label on each of the sweep's keys.
    pub labels: Vec<Label>,
    /// With their positions in the table.
    cells: Vec<(usize, &'a Cell)>,
}

impl CellTable {
    /// Merges the cells that several tasks found, in the order given.
    pub fn new(keys: Vec<String>, pieces: Vec<Vec<Cell>>) -> Self {
        let all: Vec<&Cell> = pieces.iter().flatten().collect();
        let (places, count) = places_in_label_order(&all, &Vec::from_iter(0..keys.len()));
        let mut places = places.into_iter();
        let places: Vec<Vec<u32>> =
            pieces.iter().map(|piece| places.by_ref().take(piece.len()).collect()).collect();
        let mut cells: Vec<Option<Cell>> = vec![None; count];
        for (piece, places) in pieces.into_iter().zip(places) {
            for (mut cell, &place) in piece.into_iter().zip(&places) {
                cell.links.iter_mut().for_each(|link| link.0 = places[link.0 as usize]);
                match &mut cells[place as usize] {
                    Some(known) => known.merge(cell),
                    empty => *empty = Some(cell),
                }
            }
        }
        Self { keys, cells: cells.into_iter().flatten().collect() }
    }

    /// Gives the cells at `positions` the precise moments that some tasks found for that list.
    /// Says whether those are of as many rows as the cells have.
    pub fn refine(&mut self, positions: &[usize], shares: Vec<Refined>) -> bool {
        for &at in positions {
            self.cells[at].links.clear();
            self.cells[at].precise = None;
        }
        for share in shares {
            for (&at, more) in positions.iter().zip(share.cells) {
                match &mut self.cells[at].precise {
                    Some(known) => known.merge(&more),
                    empty => *empty = Some(more),
                }
            }
            for (a, b, weight) in share.links {
                self.cells[positions[a as usize]]
                    .links
                    .push((positions[b as usize] as u32, weight));
            }
        }
        let is_whole =
            |cell: &Cell| cell.precise.as_ref().is_some_and(|p| p.count() == cell.moments.count());
        positions.iter().all(|&at| is_whole(&self.cells[at]))
    }

    /// The cells.
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The cells, to add to what is known of them.
    pub fn cells_mut(&mut self) -> &mut [Cell] {
        &mut self.cells
    }

    /// The rows of all cells.
    pub fn rows(&self) -> u64 {
        self.cells.iter().map(|cell| cell.moments.count()).sum()
    }

    /// The position of a key among the labels.
    pub fn key_position(&self, key: &str) -> usize {
        let position = self.keys.iter().position(|name| name == key);
        position.expect("cells are keyed by every sweep and effect of their models")
    }

    /// The groups of a sweep, in label order. No keys give the one pooled group.
    pub fn groups(&self, by: &[String]) -> Vec<Group<'_>> {
        let positions: Vec<usize> = by.iter().map(|key| self.key_position(key)).collect();
        let (places, count) = places_in_label_order(&Vec::from_iter(&self.cells), &positions);
        let empty = || Group { labels: Vec::new(), cells: Vec::new() };
        let mut groups: Vec<Group> =
            std::iter::repeat_with(empty).take(count.max(usize::from(by.is_empty()))).collect();
        for ((position, cell), place) in self.cells.iter().enumerate().zip(places) {
            let group = &mut groups[place as usize];
            if group.cells.is_empty() {
                group.labels = positions.iter().map(|&at| cell.labels[at].clone()).collect();
            }
            group.cells.push((position, cell));
        }
        groups
    }
}

/// For each cell, the place of its labels on `keys` among the distinct ones, and how many those
/// are. Levels are compared once each, since that parses them.
fn places_in_label_order(cells: &[&Cell], keys: &[usize]) -> (Vec<u32>, usize) {
    let (mut places, mut count) = (vec![0; cells.len()], cells.len().min(1));
    for &key in keys {
        let mut known: HashMap<&Label, usize> = HashMap::default();
        let levels = cells.iter().map(|cell| {
            let next = known.len();
            *known.entry(&cell.labels[key]).or_insert(next)
        });
        let levels: Vec<usize> = levels.collect();
        let mut sorted = Vec::from_iter(known);
        sorted.sort_unstable_by(|a, b| compare_labels(from_ref(a.0), from_ref(b.0)));
        let mut ranks = vec![0; sorted.len()];
        (0..).zip(sorted).for_each(|(rank, (_, level))| ranks[level] = rank);

        let finer = |at: usize| (u64::from(places[at]) << 32 | ranks[levels[at]], at);
        let mut order: Vec<(u64, usize)> = (0..cells.len()).map(finer).collect();
        order.sort_unstable();
        count = 0;
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, at)| places[at] = count as u32);
            count += 1;
        }
    }
    (places, count)
}

impl<'a> Group<'a> {
    /// The rows of all its cells.
    pub fn rows(&self) -> u64 {
        self.cells.iter().map(|(_, cell)| cell.moments.count()).sum()
    }

    /// The rows that were left out as singletons.
    pub fn singletons(&self) -> u64 {
        self.cells.iter().map(|(_, cell)| cell.singletons).sum()
    }

    /// The number of distinct years that were noted in its cells.
    pub fn years(&self) -> usize {
        BTreeSet::from_iter(self.cells.iter().flat_map(|(_, cell)| &cell.years)).len()
    }

    /// The cells that have rows, with their positions in the table.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &'a Cell)> {
        self.cells.iter().copied().filter(|(_, cell)| cell.moments.count() > 0)
    }
}
