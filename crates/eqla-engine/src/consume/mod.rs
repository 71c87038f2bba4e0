//! What a pass does with the panel stage's frames. All consumers share the one scan.

mod cells;
mod funnel;
mod moments;
mod partitions;
mod summary;

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use eqla_spec::findings::{Described, FunnelCell, SampleCounts, WrittenFile};
use eqla_spec::plan::{Keys, Named, PanelOutput, Sample, Summary};
use eqla_stats::Cell;
use serde::{Deserialize, Serialize};

use self::cells::CellIndexes;
use self::funnel::FunnelCounter;
use self::moments::SampleAccumulator;
pub(crate) use self::partitions::Destination;
use self::partitions::PartitionWriter;
use crate::engine::Worker;
use crate::failure::Flow;
use crate::panel::Frame;

/// What is asked of a pass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Work {
    pub samples: Vec<Sample>,
    pub summaries: Vec<Summary>,
    pub panel: Option<(PanelOutput, Destination)>,
}

/// What one task found.
#[derive(Serialize, Deserialize)]
pub(crate) struct Gathered {
    pub samples: Vec<(SampleCounts, Vec<Cell>)>,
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
}

impl<'a> Consumers<'a> {
    pub fn new(work: &'a Work, keys: &Keys, worker: &'a Worker) -> Flow<Self> {
        let mut indexes = CellIndexes::default();
        let panel = work.panel.as_ref().map(|(output, destination)| {
            let index = indexes.register(output.partition_by.iter().map(|key| key.slot).collect());
            PartitionWriter::new(destination, worker).map(|writer| (output, index, writer))
        });
        Ok(Self {
            panel: panel.transpose()?,
            funnel: FunnelCounter::new(keys, &mut indexes),
            summaries: summary::empty(&work.summaries),
            samples: work.samples.iter().map(|s| SampleAccumulator::new(s, &mut indexes)).collect(),
            indexes,
            work,
            worker,
        })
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
        if let Some((output, index, writer)) = &mut self.panel {
            let column = |named: &'a Named| (named.name.as_str(), frame.slots[named.slot].clone());
            let status: ArrayRef =
                Arc::new(StringArray::from_iter_values(frame.status.iter().map(|s| s.name())));
            let columns = output.keys.iter().map(column).chain([("status", status)]);
            let columns = columns.chain(output.values.iter().map(column)).collect();
            writer.push(columns, frame.admitted.set_indices_u32(), &self.indexes[*index].of_row)?;
        }
        Ok(())
    }

    pub async fn finish(self, task: &str) -> Flow<Gathered> {
        let indexes = &self.indexes;
        let mut files = Vec::new();
        if let Some((output, index, writer)) = self.panel {
            let keys = || output.partition_by.iter().map(|key| key.name.as_str());
            files = writer
                .finish(task, |cell| keys().zip(indexes[index].labels(cell)).collect())
                .await?;
        }
        Ok(Gathered {
            samples: self.samples.into_iter().map(|sample| sample.finish(indexes)).collect(),
            summaries: self.summaries,
            funnel: self.funnel.finish(indexes),
            files,
            executor: self.worker.executor.clone(),
        })
    }
}
