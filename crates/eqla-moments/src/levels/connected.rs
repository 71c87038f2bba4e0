//! Connected sets of levels, and the parameters that effects take up.

use serde::{Deserialize, Serialize};

/// Numbered things, in sets that can be joined.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sets(Vec<u32>);

impl Sets {
    /// So many things, each in a set of its own.
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    fn root(&mut self, mut of: u32) -> u32 {
        while self.0[of as usize] != of {
            self.0[of as usize] = self.0[self.0[of as usize] as usize];
            of = self.0[of as usize];
        }
        of
    }

    /// Joins the sets of two things.
    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b) as usize] = a.min(b);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        other.ties().for_each(|(a, b)| self.join(a as u32, b as u32));
    }

    /// Pairs that hold each set together.
    pub fn ties(&self) -> impl Iterator<Item = (usize, usize)> {
        self.0.iter().map(|&parent| parent as usize).enumerate()
    }

    /// The lowest thing of each set.
    pub fn roots(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&thing| self.0[thing] as usize == thing)
    }
}

/// The parameters that some effects take up, given each one's levels and each pair's connected sets.
///
/// An effect loses a level for every connected set that it forms with a larger one. That is exact
/// for two effects and for nested ones, and otherwise never too small.
pub fn rank_of_effects(
    effects: impl Iterator<Item = usize>,
    levels: impl Fn(usize) -> u64,
    sets: impl Fn(usize, usize) -> u64,
) -> u64 {
    let mut effects = Vec::from_iter(effects);
    effects.sort_by_key(|&effect| std::cmp::Reverse(levels(effect)));
    let added = effects.iter().enumerate().map(|(at, &effect)| {
        levels(effect) - effects[..at].iter().map(|&larger| sets(effect, larger)).max().unwrap_or(0)
    });
    added.sum()
}
