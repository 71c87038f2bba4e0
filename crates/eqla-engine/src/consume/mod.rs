//! What a pass does with the panel stage's frames. All consumers share the one scan.

mod cells;
mod funnel;
mod moments;
mod panel;
mod precise;
mod residuals;
mod scores;
mod summary;

use arrow::array::{Array, ArrayRef, AsArray};
use eqla_spec::findings::{Described, FunnelCell, Gaps, SampleCounts, WrittenFile};
use eqla_spec::plan::{Keys, PanelOutput, Sample, Summary};
use eqla_spec::spelling::is_typographic;
use eqla_stats::rows::Scored;
use eqla_stats::{Cell, Refined};
use serde::{Deserialize, Serialize};

use self::cells::CellIndexes;
use self::funnel::FunnelCounter;
use self::moments::SampleAccumulator;
pub(crate) use self::moments::{require_few_dummies, select};
use self::panel::PanelWriter;
pub(crate) use self::precise::Refinement;
use self::precise::Refiner;
pub(crate) use self::residuals::ResidualColumns;
use self::residuals::ResidualWriter;
pub(crate) use self::scores::ScoreWork;
use self::scores::SweepScorer;
use crate::engine::Worker;
use crate::failure::Flow;
use crate::operator::tally::Tally;
use crate::panel::Frame;
pub(crate) use crate::write::Destination;

/// What is asked of a pass.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Work {
    /// Whether it gathers the funnel and the gaps.
    pub counts_rows: bool,
    pub samples: Vec<Sample>,
    pub summaries: Vec<Summary>,
    pub panel: Option<PanelOutput>,
    pub refinements: Vec<Refinement>,
    pub scores: Vec<ScoreWork>,
}

/// What one task found.
#[derive(Serialize, Deserialize)]
pub(crate) struct Gathered {
    pub samples: Vec<(SampleCounts, Vec<Cell>)>,
    pub refined: Vec<Refined>,
    pub scores: Vec<Scored>,
    pub summaries: Vec<Described>,
    pub funnel: Vec<FunnelCell>,
    pub gaps: Gaps,
    pub typographic_firm: Option<String>,
    pub tally: Tally,
    /// Those that passed the input's filter.
    pub rows: u64,
    // These come last, since they can differ between runs and reports are ordered by their bytes.
    pub files: Vec<WrittenFile>,
    pub executor: Option<String>,
}

pub(crate) struct Consumers<'a> {
    work: &'a Work,
    worker: &'a Worker,
    indexes: CellIndexes,
    funnel: Option<FunnelCounter>,
    rows: u64,
    summaries: Vec<Described>,
    samples: Vec<SampleAccumulator<'a>>,
    panel: Option<PanelWriter<'a>>,
    refiners: Vec<Refiner<'a>>,
    scorers: Vec<SweepScorer<'a>>,
    residuals: Option<ResidualWriter<'a>>,
    gaps: Gaps,
    typographic_firm: Option<String>,
    pub tally: Tally,
    keys: Keys,
    task: &'a str,
}

impl<'a> Consumers<'a> {
    /// A pass writes the panel or residuals, never both. `slots` are empty columns of the
    /// frames' types.
    pub fn new(
        work: &'a Work,
        keys: &Keys,
        slots: &[ArrayRef],
        destination: &'a Destination,
        worker: &'a Worker,
        task: &'a str,
    ) -> Flow<Self> {
        let mut indexes = CellIndexes::default();
        let panel = work.panel.as_ref();
        let panel =
            panel.map(|output| PanelWriter::new(output, slots, &mut indexes, destination, worker));
        let writes_residuals = work.scores.iter().any(|sweep| sweep.request.writes);
        let residuals = writes_residuals
            .then(|| ResidualWriter::new(&work.scores, *keys, slots, destination, task));
        Ok(Self {
            panel: panel.transpose()?,
            residuals: residuals.transpose()?,
            funnel: work.counts_rows.then(|| FunnelCounter::new(keys, &mut indexes)),
            rows: 0,
            gaps: Gaps::default(),
            typographic_firm: None,
            tally: Tally::default(),
            summaries: summary::empty(&work.summaries),
            samples: work
                .samples
                .iter()
                .map(|s| SampleAccumulator::new(s, keys, &mut indexes))
                .collect(),
            refiners: work.refinements.iter().map(|of| Refiner::new(of, &mut indexes)).collect(),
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
        match &mut self.residuals {
            Some(writer) => writer.flush().await,
            None => Ok(()),
        }
    }

    pub fn consume(&mut self, frame: &Frame) -> Flow<()> {
        self.rows += frame.status.len() as u64;
        self.indexes.assign(frame)?;
        if let Some(funnel) = &mut self.funnel {
            funnel.consume(frame, &self.indexes);
            frame.gaps.iter().enumerate().for_each(|(at, gaps)| self.gaps.add(at, gaps));
            self.note_spelling(frame);
        }
        if frame.admitted.count_set_bits() == 0 {
            return Ok(());
        }
        summary::consume(&self.work.summaries, &mut self.summaries, frame);
        for sample in &mut self.samples {
            sample.consume(frame, &self.indexes)?;
        }
        self.refiners.iter_mut().for_each(|refiner| refiner.consume(frame, &self.indexes));
        for (at, scorer) in self.scorers.iter_mut().enumerate() {
            let found = scorer.consume(frame, &self.indexes, &self.keys)?;
            let is_written = scorer.work.request.writes && !found.is_empty();
            if let Some(writer) = self.residuals.as_mut().filter(|_| is_written) {
                writer.push(at, frame, &found)?;
            }
        }
        self.panel.as_mut().map_or(Ok(()), |writer| writer.consume(frame, &self.indexes))
    }

    fn note_spelling(&mut self, frame: &Frame) {
        let Some(firms) = self.keys.firm.and_then(|slot| frame.slots[slot].as_string_view_opt())
        else {
            return;
        };
        let views = firms.views();
        let starts = (0..views.len()).filter(|&row| row == 0 || views[row] != views[row - 1]);
        let names = starts.filter(|&row| firms.is_valid(row)).map(|row| firms.value(row));
        let found = names.filter(|name| is_typographic(name)).map(String::from);
        self.typographic_firm = found.chain(self.typographic_firm.take()).min();
    }

    pub async fn finish(self) -> Flow<Gathered> {
        let indexes = &self.indexes;
        let files = match (self.residuals, self.panel) {
            (Some(writer), _) => Vec::from_iter(writer.finish().await?),
            (_, Some(writer)) => writer.finish(self.task, indexes).await?,
            _ => Vec::new(),
        };
        let filtered = self.tally.filtered;
        Ok(Gathered {
            samples: self.samples.into_iter().map(|sample| sample.finish(indexes)).collect(),
            refined: self.refiners.into_iter().map(Refiner::finish).collect(),
            scores: self.scorers.into_iter().map(|scorer| scorer.finish(indexes)).collect(),
            summaries: self.summaries,
            funnel: self.funnel.map(|funnel| funnel.finish(indexes, filtered)).unwrap_or_default(),
            gaps: self.gaps,
            typographic_firm: self.typographic_firm,
            tally: self.tally,
            rows: self.rows,
            files,
            executor: self.worker.executor.clone(),
        })
    }
}
