//! What the rows say of each level: its sums, the levels that it is tied to, and its cluster.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::connected::{Sets, rank_of_effects};
use crate::cells::{Absorbed, Owner};
use crate::describe::Description;
use crate::spells::for_each_spell;
use crate::weights::Weights;
use crate::within::remove_mean;

/// The levels of a sample's absorbed effects.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LevelLayout {
    /// Each effect's levels.
    pub effects: Vec<Range<usize>>,
    /// The group that each level is within.
    pub group_of_level: Vec<u32>,
    /// The number of groups.
    pub groups: usize,
    /// The number of variables.
    pub width: usize,
    /// The number of keys that errors are clustered by.
    pub cluster_keys: usize,
    /// Whether firm effects are absorbed too.
    pub within_firms: bool,
}

impl LevelLayout {
    /// Each effect with each earlier one, and with itself for the ties that firms make.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.effects.len()).flat_map(|a| (0..=a).map(move |b| (a, b)))
    }
}

/// The sums of one task, or of all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    /// Each level's rows.
    pub rows: Vec<f64>,
    /// The sum of their weights.
    pub weights: Vec<f64>,
    /// By level and variable, the sum of what the effects so far leave.
    pub sums: Vec<f64>,
    /// By group and variable, what the effects so far leave.
    pub left: Vec<Description>,
    /// By group and variable, the values as they are.
    pub given: Vec<Description>,
    firms: Vec<u64>,
    /// For each of the layout's pairs.
    sets: Vec<Sets>,
    /// By level and cluster key.
    clusters: Vec<Owner>,
    /// By group and cluster key, whether some firm is in several clusters.
    has_split_firm: Vec<bool>,
}

/// One task's work on a [`Survey`].
pub struct Surveyor<'a> {
    layout: &'a LevelLayout,
    /// What it has found so far.
    pub survey: Survey,
}

impl<'a> Surveyor<'a> {
    /// A surveyor that has seen no rows.
    pub fn new(layout: &'a LevelLayout) -> Self {
        let LevelLayout { groups, width, cluster_keys, .. } = *layout;
        let levels = layout.group_of_level.len();
        let survey = Survey {
            rows: vec![0.0; levels],
            weights: vec![0.0; levels],
            sums: vec![0.0; levels * width],
            left: vec![Description::default(); groups * width],
            given: vec![Description::default(); groups * width],
            firms: vec![0; groups],
            sets: layout.pairs().map(|_| Sets::new(levels)).collect(),
            clusters: vec![Owner::None; levels * cluster_keys],
            has_split_firm: vec![false; groups * cluster_keys],
        };
        Self { layout, survey }
    }

    /// Adds the listed `rows`, and shows `each` the spells that are not singletons.
    ///
    /// `columns` are the variables as given, and less the effects so far. `levels` has each row's
    /// level of each effect, and `clusters` a fingerprint of its cluster under each key.
    pub fn update(
        &mut self,
        [given, left]: [&[&[f64]]; 2],
        (rows, starts, weights): (&[u32], &[usize], Weights<'_>),
        levels: &[Vec<u32>],
        clusters: &[Vec<u64>],
        mut each: impl FnMut(&[u32]),
    ) {
        let (layout, survey, mut values) = (self.layout, &mut self.survey, Vec::new());
        let group_of_row = |row: u32| layout.group_of_level[levels[0][row as usize] as usize];
        for_each_spell(rows, starts, group_of_row, |spell| {
            if layout.within_firms && weights.count(spell) == 1 {
                return;
            }
            each(spell);
            let (group, width) = (group_of_row(spell[0]) as usize, layout.width);
            let rows = || spell.iter().map(|&row| row as usize);
            let describe = |column: &[f64], values: &mut Vec<f64>| {
                values.clear();
                values.extend(rows().map(|row| column[row]));
                remove_mean(values, spell, weights)
            };
            for at in 0..width {
                survey.given[group * width + at].merge(&describe(given[at], &mut values));
                let left = describe(left[at], &mut values);
                let left = if layout.within_firms { left.centred() } else { left };
                survey.left[group * width + at].merge(&left);
                for (&row, value) in spell.iter().zip(&values) {
                    let part = weights.of(row) * (value + left.parts().1);
                    levels
                        .iter()
                        .for_each(|of| survey.sums[of[row as usize] as usize * width + at] += part);
                }
            }
            survey.firms[group] += 1;
            for (of, &row) in levels.iter().flat_map(|of| spell.iter().map(move |row| (of, row))) {
                survey.rows[of[row as usize] as usize] += weights.copies(row) as f64;
                survey.weights[of[row as usize] as usize] += weights.of(row);
            }
            survey.tie(layout, group, spell, levels, clusters);
        });
    }
}

impl Survey {
    fn tie(
        &mut self,
        layout: &LevelLayout,
        group: usize,
        spell: &[u32],
        levels: &[Vec<u32>],
        clusters: &[Vec<u64>],
    ) {
        let (first, keys) = (spell[0] as usize, layout.cluster_keys);
        let rows = || spell.iter().map(|&row| row as usize);
        for (sets, (a, b)) in self.sets.iter_mut().zip(layout.pairs()) {
            rows().for_each(|row| {
                sets.join(levels[a][row], levels[b][if a == b { first } else { row }])
            });
        }
        for (key, cluster) in clusters.iter().enumerate() {
            self.has_split_firm[group * keys + key] |=
                rows().any(|row| cluster[row] != cluster[first]);
            for (of, row) in levels.iter().flat_map(|of| rows().map(move |row| (of, row))) {
                let owner = &mut self.clusters[of[row] as usize * keys + key];
                *owner = owner.and(Owner::One(cluster[row]));
            }
        }
    }

    /// Adds another task's.
    pub fn merge(&mut self, other: &Self) {
        fn pairwise<T>(own: &mut [T], more: &[T], merge: impl Fn(&mut T, &T)) {
            own.iter_mut().zip(more).for_each(|(own, more)| merge(own, more));
        }
        pairwise(&mut self.rows, &other.rows, |own, more| *own += more);
        pairwise(&mut self.weights, &other.weights, |own, more| *own += more);
        pairwise(&mut self.sums, &other.sums, |own, more| *own += more);
        pairwise(&mut self.left, &other.left, Description::merge);
        pairwise(&mut self.given, &other.given, Description::merge);
        pairwise(&mut self.firms, &other.firms, |own, more| *own += more);
        pairwise(&mut self.sets, &other.sets, Sets::merge);
        pairwise(&mut self.clusters, &other.clusters, |own, more| *own = own.and(*more));
        pairwise(&mut self.has_split_firm, &other.has_split_firm, |own, more| *own |= more);
    }

    /// What the effects take from each group. Every level has rows.
    pub fn absorbed(&self, layout: &LevelLayout, has_converged: &[bool]) -> Vec<Absorbed> {
        let (effects, keys) = (&layout.effects, layout.cluster_keys);
        let by_group = |levels: &mut dyn Iterator<Item = usize>| {
            let mut counts = vec![0u64; layout.groups];
            levels.for_each(|level| counts[layout.group_of_level[level] as usize] += 1);
            counts
        };
        let levels = Vec::from_iter(effects.iter().map(|own| by_group(&mut own.clone())));
        let sets = layout.pairs().zip(&self.sets).map(|((a, b), sets)| {
            by_group(
                &mut sets
                    .roots()
                    .filter(|root| effects[a].contains(root) || effects[b].contains(root)),
            )
        });
        let sets = Vec::from_iter(sets);
        let split_levels = effects.iter().map(|own| {
            let is_split =
                |level: usize, key: usize| self.clusters[level * keys + key] == Owner::Several;
            Vec::from_iter(
                (0..keys)
                    .map(|key| by_group(&mut own.clone().filter(|&level| is_split(level, key)))),
            )
        });
        let split_levels = Vec::from_iter(split_levels);

        // The firm's effect is `None`, and comes first as it does among cells.
        let all = Vec::from_iter(
            layout.within_firms.then_some(None).into_iter().chain((0..effects.len()).map(Some)),
        );
        let of_group = |group: usize| {
            let count =
                |at: usize| all[at].map_or(self.firms[group], |effect| levels[effect][group]);
            let shared = |a: usize, b: usize| {
                let later = all[a.max(b)].expect("only the first can be the firm's");
                sets[later * (later + 1) / 2 + all[a.min(b)].unwrap_or(later)][group]
            };
            let is_charged = |&at: &usize| {
                (0..keys).all(|key| match all[at] {
                    None => self.has_split_firm[group * keys + key],
                    Some(effect) => split_levels[effect][key][group] > 0,
                })
            };
            Absorbed {
                parameters: rank_of_effects(0..all.len(), count, shared),
                across_clusters: rank_of_effects((0..all.len()).filter(is_charged), count, shared)
                    .max(1),
                has_converged: has_converged[group],
            }
        };
        (0..layout.groups).map(of_group).collect()
    }
}
