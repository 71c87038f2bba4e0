//! The dummies that a group's effects need.

use eqla_moments::{Cell, CellTable, compare_levels};

use crate::outcome::{FitStatus, Outcome};
use crate::system::System;

/// The most dummies of one fit, whose work grows with the cube of their number.
pub const MAX_DUMMIES: usize = 1000;
const MAX_DUMMIES_IN_ALL_EQUATIONS: usize = 3000;

pub(crate) struct Dummies {
    pub names: Vec<String>,
    /// For each cell, the dummies that are one in it.
    pub of_cell: Vec<Vec<usize>>,
    /// The levels of the first effect, if all have dummies. Its first then stands in for the
    /// intercept, in the equations that have none.
    pub complete_levels: usize,
}

impl Dummies {
    pub fn new(system: &System, table: &CellTable, cells: &[&Cell]) -> Outcome<Self> {
        let lacks_intercept = system.equations.iter().any(|equation| !equation.intercept);
        let mut found =
            Self { names: Vec::new(), of_cell: vec![Vec::new(); cells.len()], complete_levels: 0 };
        for (number, (keys, name)) in system.effects.iter().zip(system.effect_names()).enumerate() {
            let keys: Vec<usize> = keys.iter().map(|key| table.key_position(key)).collect();
            let level_of = |at: usize| {
                keys.iter().map(move |&key| cells[at].labels[key].as_deref().unwrap_or_default())
            };
            let mut by_level: Vec<usize> = (0..cells.len()).collect();
            by_level.sort_by(|&a, &b| {
                let orders = level_of(a).zip(level_of(b)).map(|(a, b)| compare_levels(a, b));
                orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
            });

            let is_complete = lacks_intercept && number == 0;
            let levels = by_level.chunk_by(|&a, &b| level_of(a).eq(level_of(b)));
            for members in levels.skip(usize::from(!is_complete)) {
                members.iter().for_each(|&at| found.of_cell[at].push(found.names.len()));
                let level = Vec::from_iter(level_of(members[0])).join("#");
                found.names.push(format!("{name}={level}"));
                found.complete_levels += usize::from(is_complete);
            }
        }
        let limit = MAX_DUMMIES.min(MAX_DUMMIES_IN_ALL_EQUATIONS / system.equations.len());
        let needed = found.names.len() - found.complete_levels.min(1);
        if needed > limit {
            return Err(FitStatus::TooManyLevels.because(format!(
                "the effects need {needed} dummies and the limit is {limit}; list them under `absorb`"
            )));
        }
        Ok(found)
    }
}
