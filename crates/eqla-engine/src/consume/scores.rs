//! Answers what one sweep's fits ask of the rows.

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;
use eqla_spec::Error;
use eqla_spec::findings::SampleCounts;
use eqla_spec::plan::{Adjustments, Keys, Sample, Slot};
use eqla_stats::rows::{Batch, Residual, Scored, Scorer, Shape, SweepRequest, trace};
use serde::{Deserialize, Serialize};

use super::cells::{CellIndexes, ListedCells};
use super::moments::select;
use crate::failure::Flow;
use crate::panel::Frame;

/// Clusters that are not within firms are held in memory by every task.
const MAX_CLUSTER_BYTES: usize = 1 << 30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ScoreWork {
    pub model: String,
    pub sweep: String,
    pub equations: Vec<String>,
    pub adjustments: Adjustments,
    pub columns: super::ResidualColumns,
    pub group_names: Vec<String>,
    pub sample: Sample,
    /// In the system's order.
    pub variables: Vec<Slot>,
    pub cluster_slots: Vec<Vec<Slot>>,
    pub request: SweepRequest,
}

pub(super) struct SweepScorer<'a> {
    pub work: &'a ScoreWork,
    scorer: Scorer<'a>,
    shapes: Vec<Shape>,
    cells: ListedCells<'a>,
    cluster_indexes: Vec<usize>,
}

impl<'a> SweepScorer<'a> {
    pub fn new(work: &'a ScoreWork, indexes: &mut CellIndexes) -> Self {
        Self {
            scorer: Scorer::new(&work.request),
            cells: ListedCells::new(
                &work.sample,
                work.request.cells.iter().map(|cell| &cell.labels[..]),
                indexes,
            ),
            cluster_indexes: work
                .cluster_slots
                .iter()
                .map(|slots| indexes.register(slots.clone()))
                .collect(),
            shapes: vec![Shape::default(); work.request.series.len()],
            work,
        }
    }

    pub fn consume(
        &mut self,
        frame: &Frame,
        indexes: &CellIndexes,
        keys: &Keys,
    ) -> Flow<Vec<Residual>> {
        let (used, _) = select(&self.work.sample, frame, &mut SampleCounts::of(&self.work.sample));
        let (rows, cell_of_row) = self.cells.place(&used, indexes);
        let columns: Vec<&[f64]> =
            self.work.variables.iter().map(|&slot| frame.numbers(slot)).collect();
        let clusters: Vec<&[u32]> =
            self.cluster_indexes.iter().map(|&at| &indexes[at].of_row[..]).collect();
        let batch = Batch {
            columns: &columns,
            rows: &rows,
            starts: &frame.starts,
            cell_of_row: &cell_of_row,
            cluster_of_row: &clusters,
        };
        let mut residuals = Vec::new();
        self.scorer.update(&batch, &mut residuals);
        if self.scorer.kept_bytes() > MAX_CLUSTER_BYTES {
            return Err(Error::pipeline("the clusters' sums need over 1 GB")
                .at(format!("model {}, cluster", self.work.model))
                .help("clusters within firms need no memory, so map this key as `firm` under [keys]; or use a coarser one")
                .into());
        }
        let mut follows = vec![false; frame.status.len()];
        if let Some((_, year)) = keys.panel().filter(|_| !residuals.is_empty()) {
            let years = frame.slots[year].as_primitive::<Int32Type>().values();
            follows[1..]
                .iter_mut()
                .zip(years.windows(2))
                .for_each(|(flag, pair)| *flag = pair[0] + 1 == pair[1]);
            frame.starts.iter().for_each(|&start| follows[start] = false);
        }
        let window = self.work.adjustments.quality_years;
        trace(
            &mut residuals,
            &self.work.request.series,
            &mut self.shapes,
            |row| follows[row],
            window,
        );
        Ok(residuals)
    }

    pub fn finish(self, indexes: &CellIndexes) -> Scored {
        let labels =
            |at: usize, cluster: u32| indexes[self.cluster_indexes[at]].labels(cluster as usize);
        let mut scored = self.scorer.finish(labels);
        scored.shapes = self.shapes;
        scored
    }
}
