//! What a pass does with the panel stage's frames. All consumers share the one scan.

pub(crate) mod brackets;
mod cleaned;
mod funnel;
pub(crate) mod moments;
mod precise;
pub(crate) mod request;
mod residuals;
mod scores;
mod summary;

use arrow::array::{Array, ArrayRef, AsArray};
use eqla_base::{WrittenFile, is_typographic};
use eqla_moments::rows::Scored;
use eqla_moments::{Cell, Refined};
use eqla_results::{Described, FunnelCell, Gaps, SampleCounts};
use eqla_spec::BySlot;
use eqla_spec::plan::Keys;
use serde::{Deserialize, Serialize};

use self::brackets::{BinCounter, GroupBins, count_bins};
use self::cleaned::PanelWriter;
use self::funnel::FunnelCounter;
use self::moments::SampleAccumulator;
use self::precise::Refiner;
use self::request::PassRequest;
use self::residuals::ResidualWriter;
use self::scores::SweepScorer;
use crate::cells::CellIndexes;
use crate::stage::frame::Frame;
use crate::stop::Stoppable;
use crate::tally::Tally;
use crate::write::file::Destination;

/// What one task found.
#[derive(Serialize, Deserialize)]
pub struct TaskFindings {
    /// The bins of each variable whose values it counted.
    pub bins: Vec<Vec<GroupBins>>,
    /// The counts and cells of each sample that was asked for.
    pub samples: Vec<(SampleCounts, Vec<Cell>)>,
    /// The precise moments of each refinement.
    pub refined: Vec<Refined>,
    /// Its share of each sweep's scores.
    pub scores: Vec<Scored>,
    /// Each summarised variable.
    pub summaries: Vec<Described>,
    /// Its rows by status.
    pub funnel: Vec<FunnelCell>,
    /// The gaps in the identities.
    pub gaps: Gaps,
    /// The first firm, in the order of text, whose key has a typographic character.
    pub typographic_firm: Option<String>,
    /// What the mapping counted.
    pub tally: Tally,
    /// The rows that passed the input's filter.
    pub rows: u64,
    // These come last, since they can differ between runs and reports are ordered by their bytes.
    /// The files that it wrote.
    pub files: Vec<WrittenFile>,
    /// The executor that ran it.
    pub executor: Option<String>,
}

/// The task that consumers run in.
pub struct TaskSetting<'a> {
    /// What tells its files from those of the pass's other tasks.
    pub name: &'a str,
    /// The folder that the pass writes to.
    pub destination: &'a Destination,
    /// The memory in which it may buffer the cleaned panel, or count values in bins.
    pub write_buffer_bytes: usize,
    /// The executor that runs it. `None` for the client's own process.
    pub executor: Option<&'a str>,
}

/// Everything that one task does with its frames.
pub struct Consumers<'a> {
    asked: &'a PassRequest,
    indexes: CellIndexes,
    counters: Vec<BinCounter<'a>>,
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
    /// What the mapping counted, for the findings.
    pub tally: Tally,
    keys: Keys,
    task: TaskSetting<'a>,
}

impl<'a> Consumers<'a> {
    /// The consumers that a request calls for.
    ///
    /// A pass writes the panel or residuals, never both. `slots` are empty columns of the
    /// frames' types.
    pub fn new(
        asked: &'a PassRequest,
        keys: &Keys,
        slots: &BySlot<ArrayRef>,
        task: TaskSetting<'a>,
    ) -> Stoppable<Self> {
        let mut indexes = CellIndexes::default();
        let panel = asked.panel.as_ref();
        let panel = panel.map(|output| {
            PanelWriter::new(output, slots, &mut indexes, task.destination, task.write_buffer_bytes)
        });
        let writes_residuals = asked.scores.iter().any(|sweep| sweep.request.writes);
        let residuals = writes_residuals
            .then(|| ResidualWriter::new(&asked.scores, *keys, slots, task.destination, task.name));
        Ok(Self {
            panel: panel.transpose()?,
            residuals: residuals.transpose()?,
            funnel: asked.counts_rows.then(|| FunnelCounter::new(keys, &mut indexes)),
            counters: asked.brackets.iter().map(|of| BinCounter::new(of, &mut indexes)).collect(),
            rows: 0,
            gaps: Gaps::default(),
            typographic_firm: None,
            tally: Tally::default(),
            summaries: summary::empty(&asked.summaries),
            samples: asked
                .samples
                .iter()
                .map(|s| SampleAccumulator::new(s, keys, &mut indexes))
                .collect(),
            refiners: asked.refinements.iter().map(|of| Refiner::new(of, &mut indexes)).collect(),
            scorers: asked
                .scores
                .iter()
                .map(|sweep| SweepScorer::new(sweep, &mut indexes))
                .collect(),
            keys: *keys,
            indexes,
            asked,
            task,
        })
    }

    /// Sends on what `consume` has left waiting.
    pub async fn flush(&mut self) -> Stoppable<()> {
        match &mut self.residuals {
            Some(writer) => writer.flush().await,
            None => Ok(()),
        }
    }

    /// Shows a frame to each consumer.
    pub fn consume(&mut self, frame: &Frame) -> Stoppable<()> {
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
        count_bins(&mut self.counters, frame, &self.indexes, self.task.write_buffer_bytes)?;
        summary::consume(&self.asked.summaries, &mut self.summaries, frame);
        for sample in &mut self.samples {
            sample.consume(frame, &self.indexes)?;
        }
        self.refiners.iter_mut().for_each(|refiner| refiner.consume(frame, &self.indexes));
        for (at, scorer) in self.scorers.iter_mut().enumerate() {
            let found = scorer.consume(frame, &self.indexes, &self.keys)?;
            let is_written = scorer.asked.request.writes && !found.is_empty();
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

    /// Closes the files, and gives what was found.
    pub async fn finish(self) -> Stoppable<TaskFindings> {
        let indexes = &self.indexes;
        let files = match (self.residuals, self.panel) {
            (Some(writer), _) => Vec::from_iter(writer.finish().await?),
            (_, Some(writer)) => writer.finish(self.task.name, indexes).await?,
            _ => Vec::new(),
        };
        let filtered = self.tally.filtered;
        Ok(TaskFindings {
            bins: self.counters.into_iter().map(|counter| counter.finish(indexes)).collect(),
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
            executor: self.task.executor.map(String::from),
        })
    }
}
