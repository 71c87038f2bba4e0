//! Conjugate gradients for the effects on every variable in every group, with shared passes.

use super::coded::{LANES, LevelQuery};
use super::survey::{LevelLayout, Survey};

/// A search ends when the effects could explain no more than this share of a variable's variance.
const CONVERGED: f64 = 1e-26;

/// The search for effects. Vectors are by level and variable, and scalars by group and variable.
pub struct EffectSolver<'a> {
    layout: &'a LevelLayout,
    weights: &'a [f64],
    stride: usize,
    effects: Vec<f64>,
    left: Vec<f64>,
    direction: Vec<f64>,
    energies: Vec<f64>,
    enough: Vec<f64>,
}

impl<'a> EffectSolver<'a> {
    /// A search for what the survey's sums still lack.
    pub fn new(layout: &'a LevelLayout, survey: &'a Survey) -> Self {
        let stride = layout.width.next_multiple_of(LANES);
        let padded = |values: &[f64]| -> Vec<f64> {
            let line =
                |own: &[f64]| Vec::from_iter((0..stride).map(|at| own.get(at).map_or(0.0, |&v| v)));
            values.chunks(layout.width).flat_map(line).collect()
        };
        let enough = Vec::from_iter(survey.left.iter().map(|left| CONVERGED * left.parts().2));
        let (left, enough) = (padded(&survey.sums), padded(&enough));
        let mut solver = Self {
            effects: vec![0.0; left.len()],
            direction: vec![0.0; left.len()],
            energies: vec![f64::INFINITY; enough.len()],
            weights: &survey.weights,
            layout,
            stride,
            left,
            enough,
        };
        solver.turn();
        solver
    }

    /// Each place in a vector, with its level and the place of its scalar.
    fn places(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<'a> {
        let stride = self.stride;
        self.layout.group_of_level.iter().enumerate().flat_map(move |(level, &group)| {
            (0..stride).map(move |at| (level * stride + at, level, group as usize * stride + at))
        })
    }

    /// An energy that is no number ends its search, whose variable has overflowed.
    fn is_open(&self, scalar: usize) -> bool {
        self.energies[scalar] > self.enough[scalar] && self.enough[scalar] > 0.0
    }

    fn turn(&mut self) {
        let mut energies = vec![0.0; self.energies.len()];
        self.places().for_each(|(at, level, own)| {
            energies[own] += self.left[at].powi(2) / self.weights[level]
        });
        let earlier = std::mem::replace(&mut self.energies, energies);
        self.places().for_each(|(at, level, own)| {
            let carried = self.direction[at] * self.energies[own] / earlier[own];
            self.direction[at] =
                if self.is_open(own) { self.left[at] / self.weights[level] + carried } else { 0.0 };
        });
    }

    /// What the next step needs of the rows. `None` once every search has ended.
    pub fn query(&self) -> Option<LevelQuery> {
        let is_open = (0..self.energies.len()).any(|own| self.is_open(own));
        is_open.then(|| LevelQuery::Product(self.direction.clone(), self.stride))
    }

    /// Takes a step, with the answer to the last query.
    pub fn step(&mut self, moved: &[f64]) {
        let mut curvatures = vec![0.0; self.energies.len()];
        self.places().for_each(|(at, _, own)| curvatures[own] += self.direction[at] * moved[at]);
        self.places().for_each(|(at, _, own)| {
            if self.is_open(own) && curvatures[own] > 0.0 {
                let length = self.energies[own] / curvatures[own];
                self.effects[at] += length * self.direction[at];
                self.left[at] -= length * moved[at];
            }
        });
        self.turn();
    }

    /// Adds what it found to `effects`, and says for each group whether its searches ended.
    pub fn finish(self, effects: &mut [f64]) -> Vec<bool> {
        for (all, found) in
            effects.chunks_mut(self.layout.width).zip(self.effects.chunks(self.stride))
        {
            all.iter_mut().zip(found).for_each(|(effect, more)| *effect += more);
        }
        let scalars = |group: usize| group * self.stride..(group + 1) * self.stride;
        (0..self.layout.groups).map(|group| !scalars(group).any(|own| self.is_open(own))).collect()
    }
}
