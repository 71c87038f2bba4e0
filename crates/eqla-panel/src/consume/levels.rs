//! The passes that find absorbed effects level by level.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, UInt32Array};
use arrow::datatypes::UInt32Type;
use eqla_base::{Error, Stoppable};
use eqla_moments::levels::{Coded, LevelLayout, LevelQuery, Survey, Surveyor};
use eqla_moments::{Label, Weights};
use eqla_spec::Slot;
use eqla_spec::plan::Sample;
use serde::{Deserialize, Serialize};

use super::keeping::{Keepers, Keeping};
use crate::cells::CellIndexes;
use crate::digest::{fold, fold_text};
use crate::frame::Frame;
use crate::sample_columns::{SampleColumns, borrowed};
use crate::selection::{require_weights, used_rows, weights_of};
use crate::stage::firms::Firm;
use crate::stage::kept::batch_of_firms;

/// Every task holds every level, so a key as fine as the rows must stop.
const MAX_LEVELS: usize = 4_000_000;

/// What is asked about one sample's absorbed effects.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum LevelRequest {
    /// The levels that have rows.
    List {
        /// The sample.
        sample: Sample,
        /// Each effect's keys.
        keys: Vec<Vec<Slot>>,
    },
    /// The sums by level. Each row's levels are kept.
    Survey {
        /// The sample, with its levels.
        sample: Sample,
        /// Their layout.
        layout: Arc<LevelLayout>,
        /// For each key that errors are clustered by, its firm's slot and its others.
        clusters: Vec<(Option<Slot>, Vec<Slot>)>,
    },
    /// A sum over the levels that a survey kept.
    Query(LevelQuery, KeptLevels),
}

/// The table that a survey keeps: each effect's level, and then any weight.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct KeptLevels {
    effects: usize,
    /// Set if there are weights.
    are_frequencies: Option<bool>,
}

impl KeptLevels {
    /// That of a sample with so many effects.
    pub fn of(sample: &Sample, effects: usize) -> Self {
        Self { effects, are_frequencies: sample.weights.as_ref().map(|own| own.are_frequencies) }
    }

    /// The number of its columns.
    pub fn columns(self) -> usize {
        self.effects + usize::from(self.are_frequencies.is_some())
    }
}

impl LevelRequest {
    pub(super) fn slots(&self) -> Vec<Slot> {
        match self {
            Self::List { sample, keys } => sample.slots().chain(keys.concat()).collect(),
            Self::Survey { sample, clusters, .. } => {
                let clusters = clusters.iter().flat_map(|(firm, others)| firm.iter().chain(others));
                sample.slots().chain(clusters.copied()).collect()
            }
            Self::Query(_, kept) => (0..kept.columns()).map(Slot::mapped).collect(),
        }
    }
}

/// One task's answer to a [`LevelRequest`], in the field that suits it.
#[derive(Default, Serialize, Deserialize)]
pub struct LevelFindings {
    /// The labels of each effect's levels.
    pub labels: Vec<Vec<Vec<Label>>>,
    /// The sums by level.
    pub survey: Option<Survey>,
    /// The answer to a query.
    pub sums: Vec<f64>,
}

/// A number for each row's cluster, which every task agrees on.
pub(super) struct ClusterPrints {
    firm: Option<Slot>,
    index: usize,
    of_cell: Vec<u64>,
}

impl ClusterPrints {
    fn of_rows(&mut self, frame: &Frame, indexes: &CellIndexes) -> Vec<u64> {
        let index = &indexes[self.index];
        for cell in self.of_cell.len()..index.len() {
            self.of_cell.push(
                index.labels(cell).iter().flatten().fold(0, |print, label| fold_text(print, label)),
            );
        }
        let mut prints =
            Vec::from_iter(index.of_row.iter().map(|&cell| self.of_cell[cell as usize]));
        let Some(firm) = self.firm else { return prints };
        let rows = prints.len();
        for (&start, &end) in frame.starts.iter().zip(frame.starts.iter().skip(1).chain([&rows])) {
            let firm = Firm::at(&frame.slots[firm], start).fingerprint();
            prints[start..end].iter_mut().for_each(|print| *print = fold(*print, firm));
        }
        prints
    }
}

pub(super) enum LevelFinder<'a> {
    /// For each effect, its index and which of its cells have rows.
    Listing(&'a Sample, Vec<(usize, Vec<bool>)>),
    Surveying(&'a Sample, Box<Surveyor<'a>>, Box<SampleColumns<'a>>, Vec<ClusterPrints>),
    Summing(&'a LevelQuery, KeptLevels, Vec<f64>),
}

impl<'a> LevelFinder<'a> {
    pub fn new(asked: &'a LevelRequest, indexes: &mut CellIndexes) -> Self {
        match asked {
            LevelRequest::List { sample, keys } => Self::Listing(
                sample,
                keys.iter().map(|keys| (indexes.register(keys.clone()), Vec::new())).collect(),
            ),
            LevelRequest::Survey { sample, layout, clusters } => {
                let columns = Box::new(SampleColumns::new(sample, indexes));
                let prints = clusters.iter().map(|(firm, others)| ClusterPrints {
                    firm: *firm,
                    index: indexes.register(others.clone()),
                    of_cell: Vec::new(),
                });
                Self::Surveying(sample, Box::new(Surveyor::new(layout)), columns, prints.collect())
            }
            LevelRequest::Query(query, kept) => Self::Summing(query, *kept, query.zeros()),
        }
    }

    pub fn consume(
        &mut self,
        frame: &Frame,
        indexes: &CellIndexes,
        keepers: &mut Keepers<'_>,
    ) -> Stoppable<()> {
        match self {
            Self::Listing(sample, effects) => {
                let rows = used_rows(sample, frame);
                for (index, has_rows) in effects.iter_mut() {
                    has_rows.resize(indexes[*index].len(), false);
                    rows.iter().for_each(|&row| {
                        has_rows[indexes[*index].of_row[row as usize] as usize] = true
                    });
                }
                require_few_levels(sample, effects.iter().map(|(_, levels)| levels.len()).sum())?;
            }
            Self::Surveying(sample, surveyor, columns, prints) => {
                let (mut rows, mut kept, mut starts) =
                    (used_rows(sample, frame), Vec::new(), Vec::new());
                require_weights(sample, frame, &rows, |_| String::new())?;
                columns.place(&mut rows, indexes);
                let (all, weights) = (columns.all(), weights_of(sample, frame));
                let given = columns.given(frame, indexes, &all);
                let left = columns.left(&given, &all, &rows);
                let clusters =
                    Vec::from_iter(prints.iter_mut().map(|own| own.of_rows(frame, indexes)));
                surveyor.update(
                    [&borrowed(&given), &borrowed(&left)],
                    (&rows, &frame.starts, weights),
                    &columns.levels,
                    &clusters,
                    |spell| {
                        starts.extend(sample.within_firms.as_ref().map(|_| kept.len()));
                        kept.extend_from_slice(spell);
                    },
                );
                let column = |levels: &Vec<u32>| {
                    Arc::new(UInt32Array::from_iter_values(
                        kept.iter().map(|&row: &u32| levels[row as usize]),
                    )) as ArrayRef
                };
                let weights = weights.values.map(|_| {
                    Arc::new(Float64Array::from_iter_values(
                        kept.iter().map(|&row| weights.of(row)),
                    )) as ArrayRef
                });
                keepers.push(
                    Keeping::Levels,
                    batch_of_firms(
                        columns.levels.iter().map(column).chain(weights).collect(),
                        &starts,
                    )?,
                )?;
            }
            Self::Summing(query, kept, sums) => {
                let levels = frame.slots.mapped[..kept.effects]
                    .iter()
                    .map(|own| &own.as_primitive::<UInt32Type>().values()[..]);
                let ends = Vec::from_iter(
                    frame.starts.iter().skip(1).copied().chain([frame.status.len()]),
                );
                let spell_ends = (!frame.starts.is_empty()).then_some(&ends[..]);
                let weights =
                    kept.are_frequencies.map_or(Weights::default(), |are_frequencies| Weights {
                        values: Some(frame.numbers(Slot::mapped(kept.effects))),
                        are_frequencies,
                    });
                query.add(&Coded { levels: &Vec::from_iter(levels), spell_ends, weights }, sums);
            }
        }
        Ok(())
    }

    pub fn finish(self, indexes: &CellIndexes) -> LevelFindings {
        let mut found = LevelFindings::default();
        match self {
            Self::Listing(_, effects) => {
                found.labels.extend(effects.into_iter().map(|(index, has_rows)| {
                    (0..has_rows.len())
                        .filter(|&cell| has_rows[cell])
                        .map(|cell| indexes[index].labels(cell))
                        .collect()
                }))
            }
            Self::Surveying(_, surveyor, ..) => found.survey = Some(surveyor.survey),
            Self::Summing(.., sums) => found.sums = sums,
        }
        found
    }
}

/// Fails if a sample's absorbed effects have more levels than every task can hold.
pub fn require_few_levels(sample: &Sample, levels: usize) -> Result<(), Error> {
    if levels <= MAX_LEVELS {
        return Ok(());
    }
    let keys = Vec::from_iter(sample.cell_keys.iter().map(|key| key.name.as_str()));
    Err(Error::pipeline(format!("the effects of {} have more than the limit of {MAX_LEVELS} levels", keys.join(", ")))
        .help("the firm's effect needs no memory, so map the finest key as `firm` under [keys]; or use coarser keys"))
}
