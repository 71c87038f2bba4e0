//! What a pass does with the panel stage's frames. All consumers share the one scan.

mod cells;
mod files;
mod funnel;
mod moments;
mod partitions;
mod residuals;
mod scores;
mod summary;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use eqla_spec::findings::{Described, FunnelCell, SampleCounts, WrittenFile};
use eqla_spec::plan::{Keys, Named, PanelOutput, Sample, Summary};
use eqla_stats::Cell;
use eqla_stats::rows::Scored;
use serde::{Deserialize, Serialize};

use self::cells::CellIndexes;
pub(crate) use self::files::Destination;
use self::files::ParquetFile;
use self::funnel::FunnelCounter;
use self::moments::SampleAccumulator;
use self::partitions::PartitionWriter;
pub(crate) use self::residuals::ResidualColumns;
pub(crate) use self::scores::ScoreWork;
use self::scores::SweepScorer;
use crate::engine::Worker;
use crate::failure::Flow;
use crate::panel::Frame;

/// What is asked of a pass.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Work {
    pub samples: Vec<Sample>,
    pub summaries: Vec<Summary>,
    pub panel: Option<PanelOutput>,
    pub scores: Vec<ScoreWork>,
}

/// What one task found.
#[derive(Serialize, Deserialize)]
pub(crate) struct Gathered {
    pub samples: Vec<(SampleCounts, Vec<Cell>)>,
    pub scores: Vec<Scored>,
    pub summaries: Vec<Described>,
    pub funnel: Vec<FunnelCell>,
    // These come last, since they can differ between runs and reports are ordered by their bytes.
    pub files: Vec<WrittenFile>,
    pub executor: Option<String>,
}

pub(crate) struct Consumers<'a> {
    work: &'a Work,
    worker: &'a Worker,
    indexes: CellIndexes,
    funnel: FunnelCounter,
    summaries: Vec<Described>,
    samples: Vec<SampleAccumulator<'a>>,
    /// With the index of its partitions.
    panel: Option<(&'a PanelOutput, usize, PartitionWriter<'a>)>,
    scorers: Vec<SweepScorer<'a>>,
    /// With the rows that wait to be written.
    residuals: Option<(ParquetFile, Vec<RecordBatch>)>,
    keys: Keys,
    task: &'a str,
}

impl<'a> Consumers<'a> {
    /// A pass writes the panel or residuals, never both.
    pub fn new(
        work: &'a Work,
        keys: &Keys,
        destination: &'a Destination,
        worker: &'a Worker,
        task: &'a str,
    ) -> Flow<Self> {
        let mut indexes = CellIndexes::default();
        let panel = work.panel.as_ref().map(|output| {
            let index = indexes.register(output.partition_by.iter().map(|key| key.slot).collect());
            PartitionWriter::new(destination, worker).map(|writer| (output, index, writer))
        });
        let writes_residuals = work.scores.iter().any(|sweep| sweep.request.writes);
        let residuals = writes_residuals
            .then(|| ParquetFile::new(&destination.locate()?, destination.file_name(task)));
        Ok(Self {
            panel: panel.transpose()?,
            residuals: residuals.transpose()?.map(|file| (file, Vec::new())),
            funnel: FunnelCounter::new(keys, &mut indexes),
            summaries: summary::empty(&work.summaries),
            samples: work.samples.iter().map(|s| SampleAccumulator::new(s, &mut indexes)).collect(),
            scorers: work
                .scores
                .iter()
                .map(|sweep| SweepScorer::new(sweep, &mut indexes))
                .collect(),
            keys: *keys,
            indexes,
            work,
            worker,
            task,
        })
    }

    /// Sends on what `consume` has left waiting.
    pub async fn flush(&mut self) -> Flow<()> {
        if let Some((file, waiting)) = &mut self.residuals {
            for rows in std::mem::take(waiting) {
                file.write(&rows).await?;
            }
        }
        Ok(())
    }

    pub fn count_filtered(&mut self, rows: u64) {
        self.funnel.filtered += rows;
    }

    pub fn consume(&mut self, frame: &Frame) -> Flow<()> {
        self.indexes.assign(frame)?;
        self.funnel.consume(frame, &self.indexes);
        if frame.admitted.count_set_bits() == 0 {
            return Ok(());
        }
        summary::consume(&self.work.summaries, &mut self.summaries, frame);
        for sample in &mut self.samples {
            sample.consume(frame, &self.indexes)?;
        }
        for scorer in &mut self.scorers {
            let found = scorer.consume(frame, &self.indexes, &self.keys)?;
            let is_written = scorer.work.request.writes && !found.is_empty();
            if let Some((_, waiting)) = self.residuals.as_mut().filter(|_| is_written) {
                waiting.push(residuals::table(scorer.work, &self.keys, frame, &found)?);
            }
        }
        if let Some((output, index, writer)) = &mut self.panel {
            let column = |named: &'a Named| (named.name.as_str(), frame.slots[named.slot].clone());
            let status: ArrayRef =
                Arc::new(StringArray::from_iter_values(frame.status.iter().map(|s| s.name())));
            let columns = output
                .keys
                .iter()
                .map(column)
                .chain(output.has_status.then_some(("status", status)));
            let columns = columns.chain(output.values.iter().map(column)).collect();
            writer.push(columns, frame.admitted.set_indices_u32(), &self.indexes[*index].of_row)?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Flow<Gathered> {
        self.flush().await?;
        let (indexes, task) = (&self.indexes, self.task);
        let mut files = Vec::new();
        if let Some((file, _)) = self.residuals {
            files.extend(file.close().await?);
        }
        if let Some((output, index, writer)) = self.panel {
            let keys = || output.partition_by.iter().map(|key| key.name.as_str());
            files = writer
                .finish(task, |cell| keys().zip(indexes[index].labels(cell)).collect())
                .await?;
        }
        Ok(Gathered {
            samples: self.samples.into_iter().map(|sample| sample.finish(indexes)).collect(),
            scores: self.scorers.into_iter().map(|scorer| scorer.finish(indexes)).collect(),
            summaries: self.summaries,
            funnel: self.funnel.finish(indexes),
            files,
            executor: self.worker.executor.clone(),
        })
    }
}
