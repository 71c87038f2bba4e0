//! What a pass does with the panel stage's frames. All consumers share the one scan.

mod adjusted;
mod amounts;

mod cleaned;
mod currencies;
mod funnel;
pub(crate) mod groups;
pub(crate) mod keeping;
pub(crate) mod levels;
pub(crate) mod moments;
mod precise;
pub(crate) mod request;
mod residuals;
mod scores;

mod summary;
mod truncated;

use arrow::array::{Array, ArrayRef, AsArray};
use eqla_base::{Stoppable, WrittenFile, is_typographic, seeks_notices};
use eqla_kept::{Part, Shelf};
use eqla_moments::rows::Scored;
use eqla_moments::{Cell, Refined};
use eqla_results::{ColumnCounts, Currencies, Described, FunnelCell, Gaps, SampleCounts};
use eqla_spec::BySlot;
use eqla_spec::plan::Keys;
use eqla_writer::Destination;
use serde::{Deserialize, Serialize};

use self::adjusted::{AdjustedWriter, narrow_residuals};
use self::cleaned::PanelWriter;
use self::currencies::CurrencyNotes;
use self::funnel::FunnelCounter;
use self::groups::{Counters, GroupCounts};
use self::keeping::{Keepers, Keeping};
use self::levels::{LevelFinder, LevelFindings};
use self::moments::SampleAccumulator;
use self::precise::Refiner;
use self::request::PassRequest;
use self::residuals::ResidualWriter;
use self::scores::SweepScorer;
use self::truncated::TruncationCounter;
use crate::cells::CellIndexes;
use crate::frame::Frame;
use crate::stage::kept::batch_of;
use crate::tally::Tally;

/// What one task found.
#[derive(Serialize, Deserialize)]
pub struct TaskFindings {
    /// The groups of each variable whose values it counted. `None` if it gave up on them.
    pub counts: Vec<Option<GroupCounts>>,
    /// The counts and cells of each sample that was asked for. `None` if it gave up on the cells.
    pub samples: Vec<Option<(SampleCounts, Vec<Cell>)>>,
    /// What it found out about absorbed effects that have no cells.
    pub levels: LevelFindings,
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
    /// What it counted of each mapped slot.
    pub columns: Vec<ColumnCounts>,
    /// The firms that seem to report each quarter.
    pub quarterly_firms: u64,
    /// The firms past the filter.
    pub firms: u64,
    /// The currencies of each sample, by its position, for which they were noted.
    pub currencies: Vec<(usize, Currencies)>,
    /// The first firm, in the order of text, whose key has a typographic character.
    pub typographic_firm: Option<String>,
    /// What the mapping counted.
    pub tally: Tally,
    /// The rows that passed the input's filter.
    pub rows: u64,
    // These come last, since they can differ between runs and reports are ordered by their bytes.
    /// The files that it wrote.
    pub files: Vec<WrittenFile>,
    /// What it kept. Frames that found no room have no part.
    pub kept: Vec<(Keeping, Option<Part>)>,
    /// The executor that ran it.
    pub executor: Option<String>,
}

/// The task that consumers run in.
pub struct TaskSetting<'a> {
    /// What tells its files from those of the pass's other tasks.
    pub name: &'a str,
    /// The folder that the pass writes to.
    pub destination: &'a Destination,
    /// The place where it keeps rows for later passes.
    pub shelf: &'a Shelf,
    /// The memory in which it may buffer the cleaned panel, count values, hold cells to absorb, or keep extreme rows.
    pub write_buffer_bytes: usize,
    /// The executor that runs it. `None` for the client's own process.
    pub executor: Option<&'a str>,
}

/// Everything that one task does with its frames.
pub struct Consumers<'a> {
    asked: &'a PassRequest,
    indexes: CellIndexes,
    counters: Counters<'a>,
    keepers: Keepers<'a>,
    truncated: Option<TruncationCounter<'a>>,
    levels: Option<LevelFinder<'a>>,
    adjusted: Option<AdjustedWriter<'a>>,
    funnel: Option<FunnelCounter>,
    rows: u64,
    summaries: Vec<Described>,
    samples: Vec<Option<SampleAccumulator<'a>>>,
    panel: Option<PanelWriter<'a>>,
    refiners: Vec<Refiner<'a>>,
    scorers: Vec<SweepScorer<'a>>,
    residuals: Option<ResidualWriter<'a>>,
    gaps: Gaps,
    columns: Vec<ColumnCounts>,
    quarterly_firms: u64,
    firms: u64,
    currencies: Vec<(usize, CurrencyNotes<'a>)>,
    typographic_firm: Option<String>,
    /// What the mapping counted, for the findings.
    pub tally: Tally,
    keys: Keys,
    task: TaskSetting<'a>,
}

impl<'a> Consumers<'a> {
    /// The consumers that a request calls for.
    ///
    /// A pass writes at most one table. `slots` are empty columns of the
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
        let adjusted = asked
            .adjusts
            .as_ref()
            .map(|own| AdjustedWriter::new(own, slots, task.destination, task.name));
        let can_spare_frames = asked.keeps.as_ref().is_some_and(|keeps| !keeps.is_needed);
        let swept = asked.samples.iter().filter(|sample| !sample.sweep_keys.is_empty()).count();
        let extreme_bytes = task.write_buffer_bytes / swept.max(1);
        Ok(Self {
            panel: panel.transpose()?,
            adjusted: adjusted.transpose()?,
            keepers: Keepers::new(
                task.shelf,
                format!("{}-{}", task.destination.prefix, task.name),
                can_spare_frames,
            ),
            truncated: (!asked.truncations.is_empty())
                .then(|| TruncationCounter::new(&asked.truncations, keys, &mut indexes)),
            levels: asked.levels.as_ref().map(|own| LevelFinder::new(own, &mut indexes)),
            residuals: residuals.transpose()?,
            funnel: asked.counts_rows.then(|| FunnelCounter::new(keys, &mut indexes)),
            counters: Counters::new(&asked.counts, &mut indexes),
            rows: 0,
            gaps: Gaps::default(),
            columns: Vec::new(),
            quarterly_firms: 0,
            firms: 0,
            currencies: (asked.samples.iter().enumerate())
                .filter(|(_, sample)| asked.notes_currencies && sample.notes_currencies)
                .filter_map(|(at, sample)| {
                    Some((at, CurrencyNotes::new(sample, keys.currency?, &mut indexes)))
                })
                .collect(),
            typographic_firm: None,
            tally: Tally::default(),
            summaries: summary::empty(&asked.summaries),
            samples: asked
                .samples
                .iter()
                .map(|s| Some(SampleAccumulator::new(s, keys, &mut indexes, extreme_bytes)))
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
        let residuals = self.residuals.as_mut().map(|writer| &mut writer.table);
        if let Some(table) = residuals.or(self.adjusted.as_mut().map(|writer| &mut writer.table)) {
            table.flush().await?;
        }
        Ok(self.keepers.flush().await?)
    }

    /// Shows a frame to each consumer.
    pub fn consume(&mut self, frame: &Frame) -> Stoppable<()> {
        self.rows += frame.status.len() as u64;
        self.indexes.assign(frame)?;
        if let Some(funnel) = &mut self.funnel {
            funnel.consume(frame, &self.indexes);
            frame.gaps.iter().enumerate().for_each(|(at, gaps)| self.gaps.add(at, gaps));
            if seeks_notices() {
                self.note_spelling(frame);
                amounts::count(&mut self.columns, frame, &self.asked.positive);
            }
            self.quarterly_firms += frame.quarterly_firms;
            self.firms += frame.starts.len() as u64;
        }
        if frame.placed.count_set_bits() == 0 {
            return Ok(());
        }
        if let Some(keeps) = &self.asked.keeps {
            self.keepers.push(Keeping::Frames, batch_of(frame, &keeps.slots, keeps.has_status)?)?;
        }
        if self.asked.keeps_ordered {
            self.keepers.push_ordered(frame)?;
        }
        self.counters.consume(frame, &mut self.indexes, self.task.write_buffer_bytes);
        self.truncated.iter_mut().for_each(|counter| counter.consume(frame, &self.indexes));
        summary::consume(&self.asked.summaries, &mut self.summaries, frame);
        self.accumulate(frame)?;
        self.currencies.iter_mut().for_each(|(_, notes)| notes.consume(frame, &self.indexes));
        if let Some(finder) = &mut self.levels {
            finder.consume(frame, &self.indexes, &mut self.keepers)?;
        }
        self.refiners.iter_mut().for_each(|refiner| refiner.consume(frame, &self.indexes));
        self.score(frame)?;
        self.adjusted.as_mut().map_or(Ok(()), |writer| writer.consume(frame))?;
        self.panel.as_mut().map_or(Ok(()), |writer| writer.consume(frame, &self.indexes))
    }

    fn accumulate(&mut self, frame: &Frame) -> Stoppable<()> {
        for sample in &mut self.samples {
            sample.as_mut().map_or(Ok(()), |sample| sample.consume(frame, &self.indexes))?;
            if let Some(large) =
                sample.take_if(|own| own.is_too_large(&self.indexes, self.task.write_buffer_bytes))
            {
                large.give_up(&mut self.indexes);
            }
        }
        Ok(())
    }

    fn score(&mut self, frame: &Frame) -> Stoppable<()> {
        for (at, scorer) in self.scorers.iter_mut().enumerate() {
            let found = scorer.consume(frame, &self.indexes, &self.keys)?;
            let is_written = scorer.asked.request.writes && !found.is_empty();
            let Some(writer) = self.residuals.as_mut().filter(|_| is_written) else { continue };
            writer.push(at, frame, &found)?;
            if let Some(numbers) = scorer.asked.adjusting {
                let narrow = narrow_residuals(scorer.asked, numbers, &self.keys, frame, &found)?;
                self.keepers.push(Keeping::Residuals(numbers.model), narrow)?;
            }
        }
        Ok(())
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
        let table =
            self.residuals.map(|writer| writer.table).or(self.adjusted.map(|writer| writer.table));
        let files = match (table, self.panel) {
            (Some(table), _) => Vec::from_iter(table.finish().await?),
            (_, Some(writer)) => writer.finish(self.task.name, indexes).await?,
            _ => Vec::new(),
        };
        let mut funnel =
            self.funnel.map(|own| own.finish(indexes, self.tally.filtered)).unwrap_or_default();
        funnel.extend(self.truncated.into_iter().flat_map(|counter| counter.finish(indexes)));
        Ok(TaskFindings {
            counts: self.counters.finish(indexes),
            samples: self.samples.into_iter().map(|sample| Some(sample?.finish(indexes))).collect(),
            levels: self.levels.map(|finder| finder.finish(indexes)).unwrap_or_default(),
            kept: self.keepers.finish().await?,
            refined: self.refiners.into_iter().map(Refiner::finish).collect(),
            scores: self.scorers.into_iter().map(|scorer| scorer.finish(indexes)).collect(),
            summaries: self.summaries,
            funnel,
            gaps: self.gaps,
            columns: self.columns,
            quarterly_firms: self.quarterly_firms,
            firms: self.firms,
            currencies: self
                .currencies
                .into_iter()
                .map(|(at, notes)| (at, notes.finish(indexes)))
                .collect(),
            typographic_firm: self.typographic_firm,
            tally: self.tally,
            rows: self.rows,
            files,
            executor: self.task.executor.map(String::from),
        })
    }
}
