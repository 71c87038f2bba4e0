//! Partials absorbed effects out of a group's moments, without dummy columns.
//!
//! Firm means have already gone, as the rows streamed. Every other effect is constant in a cell,
//! so its normal equations are sparse in the cells, and conjugate gradients solve them.

use eqla_moments::levels::{Sets, rank_of_effects};
use eqla_moments::rows::Level;
use eqla_moments::{Absorbed, CellTable, Group, Label, Owner, Real, Summed};
use foldhash::HashMap;

use crate::outcome::{FitStatus, Outcome};
use crate::span::dot;
use crate::system::Absorb;

/// Iteration ends when the effects could explain no more than this share of a variable's variance.
const CONVERGED: f64 = 1e-26;

/// Each later round of precise work asks for this share of what the one before did.
const LATER_ROUND: f64 = 1e-10;

/// One absorbed effect: the level of each of the group's cells.
struct Factor {
    level_of: Vec<usize>,
    levels: usize,
}

pub(crate) struct Absorption {
    /// Each cell's, which is its count where rows have none.
    weights: Vec<f64>,
    factors: Vec<Factor>,
    /// The number of firms, if their effects are absorbed.
    firms: Option<u64>,
    /// Between the cells that one firm's rows fall in.
    links: Vec<(u32, u32, f64)>,
    /// The effects, if they have already been taken from the rows.
    iterated: Option<Absorbed>,
}

/// The lower triangle of co-moments less what the effects explain, row by row; and for each cell,
/// what the effects take from each variable.
type Partialled<T> = (Vec<T>, Vec<Vec<T>>);

fn factor(table: &CellTable, group: &Group<'_>, keys: &[String]) -> Factor {
    let positions: Vec<usize> = keys.iter().map(|key| table.key_position(key)).collect();
    let (mut level_of, mut levels) = (vec![0; group.filled().count()], 1);
    for position in positions {
        let mut finer: HashMap<(usize, &Label), usize> = HashMap::default();
        for (level, (_, cell)) in level_of.iter_mut().zip(group.filled()) {
            let next = finer.len();
            *level = *finer.entry((*level, &cell.labels[position])).or_insert(next);
        }
        levels = finer.len();
    }
    Factor { level_of, levels }
}

fn counts(group: &Group<'_>) -> Vec<f64> {
    group.filled().map(|(_, cell)| cell.moments.count() as f64).collect()
}

/// The cells whose one row is alone in a level of an absorbed effect. Dropping them can leave
/// other rows alone, so the caller scans again without them until there are none.
pub fn singleton_cells(absorb: &Absorb, table: &CellTable, by: &[String]) -> Vec<Vec<Label>> {
    let mut found = Vec::new();
    for group in table.groups(by) {
        let factors = Vec::from_iter(absorb.factors.iter().map(|keys| factor(table, &group, keys)));
        let counts = counts(&group);
        let sizes = Vec::from_iter(factors.iter().map(|f| f.sum_by_level(&counts)));
        for (at, (_, cell)) in group.filled().enumerate() {
            if factors.iter().zip(&sizes).any(|(f, sizes)| sizes[f.level_of[at]] == 1.0) {
                found.push(cell.labels.clone());
            }
        }
    }
    found
}

impl Factor {
    fn sum_by_level<T: Real>(&self, by_cell: &[T]) -> Vec<T> {
        let mut sums = vec![T::from(0.0); self.levels];
        self.level_of.iter().zip(by_cell).for_each(|(&level, &value)| sums[level] += value);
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
        let iterated = group.filled().find_map(|(_, cell)| cell.absorbed);
        let place: HashMap<u32, u32> =
            group.filled().map(|(position, _)| position as u32).zip(0..).collect();
        let mut links = Vec::new();
        for (at, (_, cell)) in (0..).zip(group.filled()) {
            links.extend(cell.links.iter().map(|&(other, weight)| (at, place[&other], weight)));
        }
        let factors = absorb.factors.iter().filter(|_| iterated.is_none());
        Self {
            weights: group.filled().map(|(_, cell)| cell.moments.weight()).collect(),
            factors: factors.map(|keys| factor(table, group, keys)).collect(),
            firms: absorb.firm.then(|| group.filled().map(|(_, cell)| cell.firms).sum()),
            links,
            iterated,
        }
    }

    /// Each cell's level of every effect but the firm's. `weight_scale` makes the mean weight one.
    pub fn levels_of_cell(&self, weight_scale: f64) -> Vec<Vec<Level>> {
        let mut levels = vec![Vec::new(); self.weights.len()];
        for factor in &self.factors {
            let sums = factor.sum_by_level(&self.weights);
            for (own, &number) in levels.iter_mut().zip(&factor.level_of) {
                own.push(Level { number, weight: sums[number] * weight_scale });
            }
        }
        levels
    }

    /// Each effect's number of levels, and the pairs of cells that tie its levels together.
    fn effects(&self) -> Vec<(u64, Vec<(usize, usize)>)> {
        let by_firm = self.firms.map(|firms| {
            let mut sets = Sets::new(self.weights.len());
            self.links.iter().for_each(|link| sets.join(link.0, link.1));
            (firms, Vec::from_iter(sets.ties()))
        });
        by_firm
            .into_iter()
            .chain(self.factors.iter().map(|f| (f.levels as u64, f.ties())))
            .collect()
    }

    /// The parameters that the effects take up, and those of them that clustered errors are
    /// charged for: an effect that lies within the clusters costs nothing.
    pub fn ranks(&self, absorb: &Absorb, table: &CellTable, group: &Group<'_>) -> (u64, u64) {
        if let Some(iterated) = self.iterated {
            return (iterated.parameters, iterated.across_clusters);
        }
        let effects = self.effects();
        let owners: Vec<Owner> = group.filled().map(|(_, cell)| cell.owner).collect();
        let is_one_firm = |a: usize, b: usize| matches!(owners[a].and(owners[b]), Owner::One(_));
        let mut charged = Vec::from_iter(effects.iter().enumerate());
        for key in &absorb.clusters {
            let cluster = factor(table, group, &key.others).level_of;
            charged.retain(|(at, (_, ties))| {
                let needs_one_firm = key.firm && !(absorb.firm && *at == 0);
                let is_within = |&(a, b): &(usize, usize)| {
                    cluster[a] == cluster[b] && (!needs_one_firm || is_one_firm(a, b))
                };
                !ties.iter().all(is_within)
            });
        }
        let levels = |at: usize| effects[at].0;
        let connected = |a: usize, b: usize| {
            let mut sets = Sets::new(self.weights.len());
            effects[a]
                .1
                .iter()
                .chain(&effects[b].1)
                .for_each(|&(a, b)| sets.join(a as u32, b as u32));
            sets.roots().count() as u64
        };
        let charged = rank_of_effects(charged.iter().map(|(at, _)| *at), levels, connected);
        (rank_of_effects(0..effects.len(), levels, connected), charged.max(1))
    }

    fn by_level<T: Real>(&self, by_cell: &[T]) -> Vec<T> {
        self.factors.iter().flat_map(|factor| factor.sum_by_level(by_cell)).collect()
    }

    fn by_cell<T: Real>(&self, mut by_level: &[T]) -> Vec<T> {
        let mut sums = vec![T::from(0.0); self.weights.len()];
        for factor in &self.factors {
            sums.iter_mut().zip(&factor.level_of).for_each(|(sum, &level)| *sum += by_level[level]);
            by_level = &by_level[factor.levels..];
        }
        sums
    }

    /// D′MDα, for the dummies D and the demeaning by firm M.
    fn apply<T: Real>(&self, alpha: &[T], weights: &[T]) -> Vec<T> {
        let effects = self.by_cell(alpha);
        let mut sums: Vec<T> =
            effects.iter().zip(weights).map(|(&effect, &weight)| effect * weight).collect();
        for &(a, b, weight) in &self.links {
            let (a, b) = (a as usize, b as usize);
            sums[a] -= T::from(weight) * effects[b];
            if a != b {
                sums[b] -= T::from(weight) * effects[a];
            }
        }
        self.by_level(&sums)
    }

    /// The effects that give `target`, to within a share of `variance`.
    fn solve(&self, target: &[f64], variance: f64) -> Option<Vec<f64>> {
        let sizes = self.by_level(&self.weights);
        let (mut alpha, mut left) = (vec![0.0_f64; target.len()], target.to_vec());
        let (mut direction, mut previous) = (alpha.clone(), 1.0);
        for _ in 0..1000 + 10 * target.len() {
            let step: Vec<f64> = left.iter().zip(&sizes).map(|(left, size)| left / size).collect();
            let energy = dot(&left, &step);
            if energy <= CONVERGED * variance || !energy.is_finite() {
                return alpha.iter().all(|a| a.is_finite()).then_some(alpha);
            }
            direction.iter_mut().zip(&step).for_each(|(d, s)| *d = s + *d * energy / previous);
            let moved = self.apply(&direction, &self.weights);
            let length = energy / dot(&direction, &moved);
            alpha.iter_mut().zip(&direction).for_each(|(a, d)| *a += length * d);
            left.iter_mut().zip(&moved).for_each(|(l, m)| *l -= length * m);
            previous = energy;
        }
        None
    }

    /// The effects that give `target` to the precision of `T`, and what is left of it.
    fn solve_precisely<T: Real>(
        &self,
        target: &[T],
        weights: &[T],
        variance: f64,
    ) -> Option<(Vec<T>, Vec<T>)> {
        let (mut alpha, mut left) = (vec![T::from(0.0); target.len()], target.to_vec());
        for round in 0..T::SOLVER_ROUNDS {
            let rounded: Vec<f64> = left.iter().map(|value| value.rounded()).collect();
            let step = self.solve(&rounded, variance * LATER_ROUND.powi(round as i32))?;
            alpha.iter_mut().zip(step).for_each(|(effect, step)| *effect += T::from(step));
            left = target
                .iter()
                .zip(self.apply(&alpha, weights))
                .map(|(&whole, given)| whole - given)
                .collect();
        }
        Some((alpha, left))
    }

    /// `cells` are the group's, and `total` is all of them together.
    pub fn partial_out<M: Summed>(
        &self,
        columns: &[usize],
        cells: &[&M],
        total: &M,
    ) -> Outcome<Partialled<M::Number>> {
        let mut centres = vec![Vec::new(); self.weights.len()];
        let (mut solved, weights) =
            (Vec::new(), Vec::from_iter(cells.iter().map(|cell| cell.weight())));
        for &column in columns {
            let mean = total.mean(column);
            let gap = |cell: &&M| cell.weight() * (cell.mean(column) - mean);
            let target = self.by_level(&Vec::from_iter(cells.iter().map(gap)));
            let found =
                self.solve_precisely(&target, &weights, total.comoment(column, column).rounded());
            let found = found.filter(|_| self.iterated.is_none_or(|effects| effects.has_converged));
            let (alpha, left) = found.ok_or_else(|| {
                FitStatus::NotConverged
                    .because("the absorbed effects are too weakly connected to solve")
            })?;
            for (centre, effect) in centres.iter_mut().zip(self.by_cell(&alpha)) {
                centre.push(mean + effect);
            }
            solved.push((target, alpha, left));
        }
        let mut comoments = Vec::new();
        for (i, (target, alpha, _)) in solved.iter().enumerate() {
            for (j, (_, other_alpha, other_left)) in solved[..=i].iter().enumerate() {
                // With the second sum, the error is of the second order in the solver's.
                let pairs = target.iter().zip(other_alpha).chain(alpha.iter().zip(other_left));
                let whole = total.comoment(columns[i], columns[j]);
                comoments.push(pairs.fold(whole, |rest, (&a, &b)| rest - a * b));
            }
        }
        Ok((comoments, centres))
    }
}
