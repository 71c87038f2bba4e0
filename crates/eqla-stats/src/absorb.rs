//! Partials absorbed effects out of a group's moments, without dummy columns.
//!
//! Firm means have already gone, as the rows streamed. Every other effect is constant in a cell,
//! so its normal equations are sparse in the cells, and conjugate gradients solve them.

use std::collections::HashMap;

use faer::Mat;

use crate::span::dot;
use crate::{Absorb, CellTable, FitStatus, Group, Label, Moments, Outcome, System};

/// Iteration ends when the effects could explain no more than this share of a variable's variance.
const CONVERGED: f64 = 1e-26;

/// One absorbed effect: the level of each of the group's cells.
struct Factor {
    level_of: Vec<usize>,
    levels: usize,
}

pub(crate) struct Absorption {
    counts: Vec<f64>,
    factors: Vec<Factor>,
    /// The number of firms, if their effects are absorbed.
    firms: Option<u64>,
    /// Between the cells that one firm's rows fall in.
    links: Vec<(usize, usize, f64)>,
}

pub(crate) struct Partialled {
    pub comoments: Mat<f64>,
    /// For each cell, what the effects take from each variable.
    pub centres: Vec<Vec<f64>>,
}

fn factor(table: &CellTable, group: &Group<'_>, keys: &[String]) -> Factor {
    let positions: Vec<usize> = keys.iter().map(|key| table.key_position(key)).collect();
    let mut levels: HashMap<Vec<&Label>, usize> = HashMap::new();
    let level_of = group.filled().map(|(_, cell)| {
        let next = levels.len();
        *levels.entry(positions.iter().map(|&at| &cell.labels[at]).collect()).or_insert(next)
    });
    Factor { level_of: level_of.collect(), levels: levels.len() }
}

/// The cells whose one row is alone in a level of an absorbed effect. Dropping them can leave
/// other rows alone, so the caller scans again without them until there are none.
pub fn singleton_cells(absorb: &Absorb, table: &CellTable, by: &[String]) -> Vec<Vec<Label>> {
    let mut found = Vec::new();
    for group in table.groups(by) {
        let absorption = Absorption::new(absorb, table, &group);
        let sizes: Vec<Vec<f64>> =
            absorption.factors.iter().map(|f| f.sum_by_level(&absorption.counts)).collect();
        for (at, (_, cell)) in group.filled().enumerate() {
            if absorption.factors.iter().zip(&sizes).any(|(f, sizes)| sizes[f.level_of[at]] == 1.0)
            {
                found.push(cell.labels.clone());
            }
        }
    }
    found
}

impl Factor {
    fn sum_by_level(&self, by_cell: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.levels];
        self.level_of.iter().zip(by_cell).for_each(|(&level, value)| sums[level] += value);
        sums
    }

    /// Pairs of cells that tie each level together.
    fn ties(&self) -> Vec<(usize, usize)> {
        let mut first = vec![None; self.levels];
        let cells = self.level_of.iter().enumerate();
        cells.map(|(cell, &level)| (*first[level].get_or_insert(cell), cell)).collect()
    }
}

impl Absorption {
    pub fn new(absorb: &Absorb, table: &CellTable, group: &Group<'_>) -> Self {
        let place: HashMap<usize, usize> =
            group.filled().enumerate().map(|(at, (position, _))| (position, at)).collect();
        let links = group.filled().enumerate().flat_map(|(at, (_, cell))| {
            cell.links
                .iter()
                .map(|&(other, weight)| (at, place[&(other as usize)], weight))
                .collect::<Vec<_>>()
        });
        Self {
            counts: group.filled().map(|(_, cell)| cell.moments.count() as f64).collect(),
            factors: absorb.factors.iter().map(|keys| factor(table, group, keys)).collect(),
            firms: absorb.firm.then(|| group.filled().map(|(_, cell)| cell.firms).sum()),
            links: links.collect(),
        }
    }

    /// Each effect's number of levels, and the pairs of cells that share one.
    fn effects(&self) -> Vec<(u64, Vec<(usize, usize)>)> {
        let by_firm = self
            .firms
            .map(|firms| (firms, self.links.iter().map(|link| (link.0, link.1)).collect()));
        by_firm
            .into_iter()
            .chain(self.factors.iter().map(|f| (f.levels as u64, f.ties())))
            .collect()
    }

    /// The parameters that the effects take up, and those of them that clustered errors are
    /// charged for: an effect that lies within the clusters costs nothing.
    pub fn ranks(&self, system: &System, table: &CellTable, group: &Group<'_>) -> (u64, u64) {
        let mut effects = self.effects();
        let all = self.rank(effects.clone());
        let by_firm = system.absorb.iter().any(|absorb| absorb.firm && absorb.clustered_by_firm);
        effects.drain(..usize::from(by_firm));
        for key in system.absorb.iter().flat_map(|absorb| &absorb.cluster_keys) {
            let cluster = factor(table, group, std::slice::from_ref(key)).level_of;
            effects.retain(|(_, ties)| ties.iter().any(|&(a, b)| cluster[a] != cluster[b]));
        }
        (all, self.rank(effects).max(1))
    }

    /// Each effect loses a level for every connected set that it forms with a larger one. That
    /// is exact for two effects and for nested ones, and otherwise never too small.
    fn rank(&self, mut effects: Vec<(u64, Vec<(usize, usize)>)>) -> u64 {
        effects.sort_by_key(|(levels, _)| std::cmp::Reverse(*levels));
        let added = effects.iter().enumerate().map(|(at, (levels, ties))| {
            let sets = effects[..at]
                .iter()
                .map(|(_, larger)| connected_sets(self.counts.len(), ties.iter().chain(larger)));
            levels - sets.max().unwrap_or(0)
        });
        added.sum()
    }

    fn by_level(&self, by_cell: &[f64]) -> Vec<f64> {
        self.factors.iter().flat_map(|factor| factor.sum_by_level(by_cell)).collect()
    }

    fn by_cell(&self, mut by_level: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.counts.len()];
        for factor in &self.factors {
            sums.iter_mut().zip(&factor.level_of).for_each(|(sum, &level)| *sum += by_level[level]);
            by_level = &by_level[factor.levels..];
        }
        sums
    }

    /// D′MDα, for the dummies D and the demeaning by firm M.
    fn apply(&self, alpha: &[f64]) -> Vec<f64> {
        let effects = self.by_cell(alpha);
        let mut sums: Vec<f64> = effects.iter().zip(&self.counts).map(|(e, n)| e * n).collect();
        for &(a, b, weight) in &self.links {
            sums[a] -= weight * effects[b];
            sums[b] -= if a == b { 0.0 } else { weight * effects[a] };
        }
        self.by_level(&sums)
    }

    /// The effects, and what is left of `target`.
    fn solve(&self, target: &[f64], variance: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let sizes = self.by_level(&self.counts);
        let (mut alpha, mut left) = (vec![0.0; target.len()], target.to_vec());
        let (mut direction, mut previous) = (alpha.clone(), 1.0);
        for _ in 0..1000 + 10 * target.len() {
            let step: Vec<f64> = left.iter().zip(&sizes).map(|(left, size)| left / size).collect();
            let energy = dot(&left, &step);
            if energy <= CONVERGED * variance || !energy.is_finite() {
                return Some((alpha, left));
            }
            direction.iter_mut().zip(&step).for_each(|(d, s)| *d = s + *d * energy / previous);
            let moved = self.apply(&direction);
            let length = energy / dot(&direction, &moved);
            alpha.iter_mut().zip(&direction).for_each(|(a, d)| *a += length * d);
            left.iter_mut().zip(&moved).for_each(|(l, m)| *l -= length * m);
            previous = energy;
        }
        None
    }

    pub fn partial_out(
        &self,
        system: &System,
        group: &Group<'_>,
        total: &Moments,
    ) -> Outcome<Partialled> {
        let columns: Vec<usize> = system.variables.iter().map(|variable| variable.column).collect();
        let mut centres = vec![Vec::new(); self.counts.len()];
        let mut solved = Vec::new();
        for &column in &columns {
            let mean = total.mean(column);
            let gaps = group
                .filled()
                .map(|(_, cell)| cell.moments.count() as f64 * (cell.moments.mean(column) - mean));
            let target = self.by_level(&gaps.collect::<Vec<_>>());
            let found = self.solve(&target, total.comoment(column, column));
            let (alpha, left) = found
                .filter(|(alpha, _)| alpha.iter().all(|a| a.is_finite()))
                .ok_or_else(|| {
                    FitStatus::NotConverged
                        .because("the absorbed effects are too weakly connected to solve")
                })?;
            centres
                .iter_mut()
                .zip(self.by_cell(&alpha))
                .for_each(|(centre, effect)| centre.push(mean + effect));
            solved.push((target, alpha, left));
        }
        // With the last term, the error is of the second order in the solver's.
        let comoments = Mat::from_fn(columns.len(), columns.len(), |i, j| {
            total.comoment(columns[i], columns[j])
                - dot(&solved[i].0, &solved[j].1)
                - dot(&solved[i].1, &solved[j].2)
        });
        Ok(Partialled { comoments, centres })
    }
}

fn connected_sets<'a>(cells: usize, ties: impl Iterator<Item = &'a (usize, usize)>) -> u64 {
    let mut parent: Vec<usize> = (0..cells).collect();
    let mut sets = cells as u64;
    for &(a, b) in ties {
        let [a, b] = [a, b].map(|mut cell| {
            while parent[cell] != cell {
                parent[cell] = parent[parent[cell]];
                cell = parent[cell];
            }
            cell
        });
        sets -= u64::from(a != b);
        parent[a.max(b)] = a.min(b);
    }
    sets
}
