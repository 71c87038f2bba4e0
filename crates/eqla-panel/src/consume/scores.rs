//! Answers what one sweep's fits ask of the rows.

use eqla_base::{Error, Stoppable};
use eqla_moments::rows::{Batch, Residual, Scored, Scorer, Shape, trace};
use eqla_spec::plan::Keys;

use super::request::ScoreRequest;
use crate::cells::{CellIndexes, ListedCells};
use crate::frame::Frame;
use crate::sample_columns::{SampleColumns, borrowed};
use crate::selection::{listed_cells, used_rows, weights_of};

/// Clusters that are not within firms are held in memory by every task.
const MAX_CLUSTER_BYTES: usize = 1 << 30;

pub(super) struct SweepScorer<'a> {
    pub asked: &'a ScoreRequest,
    scorer: Scorer<'a>,
    shapes: Vec<Shape>,
    cells: ListedCells<'a>,
    columns: SampleColumns<'a>,
    cluster_indexes: Vec<usize>,
}

impl<'a> SweepScorer<'a> {
    pub fn new(asked: &'a ScoreRequest, indexes: &mut CellIndexes) -> Self {
        Self {
            scorer: Scorer::new(&asked.request),
            columns: SampleColumns::new(&asked.sample, indexes),
            cells: listed_cells(
                &asked.sample,
                asked.request.cells.iter().map(|cell| &cell.labels[..]),
                indexes,
            ),
            cluster_indexes: asked
                .cluster_slots
                .iter()
                .map(|slots| indexes.register(slots.clone()))
                .collect(),
            shapes: vec![Shape::default(); asked.request.series.len()],
            asked,
        }
    }

    pub fn consume(
        &mut self,
        frame: &Frame,
        indexes: &CellIndexes,
        keys: &Keys,
    ) -> Stoppable<Vec<Residual>> {
        let mut rows = used_rows(&self.asked.sample, frame);
        let cell_of_row = self.cells.place(&mut rows, indexes);
        self.columns.place(&mut rows, indexes);
        let given = self.columns.given(frame, indexes, &self.asked.variables);
        let columns = self.columns.left(&given, &self.asked.variables, &rows);
        let texts = frame.firm_texts(keys);
        let clusters: Vec<&[u32]> =
            self.cluster_indexes.iter().map(|&at| &indexes[at].of_row[..]).collect();
        let batch = Batch {
            columns: &borrowed(&columns),
            outcomes: &borrowed(&given),
            weights: weights_of(&self.asked.sample, frame),
            keys: frame.row_keys(keys, &texts),
            rows: &rows,
            starts: &frame.starts,
            cell_of_row: &cell_of_row,
            cluster_of_row: &clusters,
        };
        let mut residuals = Vec::new();
        self.scorer.update(&batch, &mut residuals);
        if self.scorer.kept_bytes() > MAX_CLUSTER_BYTES {
            return Err(Error::pipeline("the clusters' sums need over 1 GB")
                .at(format!("model {}, cluster", self.asked.model))
                .help("clusters within firms need no memory, so map this key as `firm` under [keys]; or use a coarser one")
                .into());
        }
        let mut follows = vec![false; frame.status.len()];
        if keys.panel().is_some() && !residuals.is_empty() {
            follows[1..]
                .iter_mut()
                .zip(batch.keys.years.unwrap_or_default().windows(2))
                .for_each(|(flag, pair)| *flag = pair[0] + 1 == pair[1]);
            frame.starts.iter().for_each(|&start| follows[start] = false);
        }
        let window = self.asked.adjustments.quality_years;
        trace(
            &mut residuals,
            &self.asked.request.series,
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
