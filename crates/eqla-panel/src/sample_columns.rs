//! A sample's columns: its variables, then its dummies, less the effects that were found level by level.

use std::borrow::Cow;
use std::sync::Arc;

use eqla_spec::Slot;
use eqla_spec::plan::{AbsorbedLevels, Dummy, Sample};

use crate::cells::{CellIndexes, ListedCells};
use crate::frame::Frame;

pub(crate) type Columns<'f> = Vec<Cow<'f, [f64]>>;

pub(crate) fn borrowed<'a>(columns: &'a Columns<'_>) -> Vec<&'a [f64]> {
    columns.iter().map(AsRef::as_ref).collect()
}

pub(crate) struct SampleColumns<'a> {
    variables: Vec<Slot>,
    dummies: Vec<Dummy>,
    absorbed: Option<Arc<AbsorbedLevels>>,
    categories: Vec<ListedCells<'a>>,
    effects: Vec<ListedCells<'a>>,
    /// For each effect, the level of each row of the frame in hand.
    pub levels: Vec<Vec<u32>>,
}

impl<'a> SampleColumns<'a> {
    pub fn new(sample: &'a Sample, indexes: &mut CellIndexes) -> Self {
        let mut numbers = 0..;
        let effects =
            sample.levels.iter().flat_map(|levels| levels.keys.iter().zip(&levels.labels));
        let effects = effects
            .map(|(keys, labels)| {
                ListedCells::new(
                    keys.clone(),
                    labels.iter().map(Vec::as_slice).zip(&mut numbers),
                    indexes,
                )
            })
            .collect();
        let categories = sample.categories.iter().map(|key| {
            ListedCells::new(
                vec![key.slot],
                key.levels.iter().map(|level| vec![Some(level.clone())]).zip(0..),
                indexes,
            )
        });
        Self {
            variables: sample.variables.clone(),
            dummies: sample.dummies.clone(),
            absorbed: sample.levels.clone(),
            categories: categories.collect(),
            effects,
            levels: Vec::new(),
        }
    }

    pub fn into_owned(self) -> SampleColumns<'static> {
        let Self { variables, dummies, absorbed, categories, effects, levels } = self;
        let [categories, effects] = [categories, effects]
            .map(|lists| lists.into_iter().map(ListedCells::into_owned).collect());
        SampleColumns { variables, dummies, absorbed, categories, effects, levels }
    }

    /// The positions of all the columns.
    pub fn all(&self) -> Vec<usize> {
        Vec::from_iter(0..self.variables.len() + self.dummies.len())
    }

    /// Takes out of `rows` those that are singletons.
    pub fn place(&mut self, rows: &mut Vec<u32>, indexes: &CellIndexes) {
        self.levels = self.effects.iter_mut().map(|effect| effect.place(rows, indexes)).collect();
    }

    /// Some `columns`, with the effects still in them.
    pub fn given<'f>(
        &mut self,
        frame: &'f Frame,
        indexes: &CellIndexes,
        columns: &[usize],
    ) -> Columns<'f> {
        let level_of_row =
            Vec::from_iter(self.categories.iter_mut().map(|own| own.numbers(indexes)));
        let column = |&at: &usize| {
            let Some(dummy) = at.checked_sub(self.variables.len()).map(|at| &self.dummies[at])
            else {
                return Cow::Borrowed(frame.numbers(self.variables[at]));
            };
            let mut values = dummy
                .times
                .map_or_else(|| vec![1.0; frame.status.len()], |slot| frame.numbers(slot).to_vec());
            for &(category, level) in &dummy.levels {
                for (value, &own) in values.iter_mut().zip(&level_of_row[category]) {
                    *value = if own == level as u32 { *value } else { 0.0 };
                }
            }
            Cow::Owned(values)
        };
        columns.iter().map(column).collect()
    }

    /// The `given` values of some `columns`, less the effects in the `rows` that were placed.
    pub fn left<'f>(&self, given: &'f Columns<'_>, columns: &[usize], rows: &[u32]) -> Columns<'f> {
        let width = self.variables.len() + self.dummies.len();
        let column = |(given, &at): (&'f Cow<'_, [f64]>, &usize)| {
            let mut values = Cow::Borrowed(&given[..]);
            for (found, levels) in self.absorbed.iter().cycle().zip(&self.levels) {
                let values = values.to_mut();
                for row in rows.iter().map(|&row| row as usize) {
                    values[row] -= found.effects[levels[row] as usize * width + at];
                }
            }
            values
        };
        given.iter().zip(columns).map(column).collect()
    }
}
