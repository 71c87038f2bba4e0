//! Walks a narrow table that is in order of group and value, and replaces each value by its rank,
//! its match's residual, its winsorised or truncated form, or a statistic of its group.
//!
//! A row's result depends on its whole group, which may not fit in memory. So the rows wait in one
//! temporary file, and their values in another, where any percentile is one seek away.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow::array::{Array, AsArray, Float64Array, RecordBatch};
use arrow::compute::partition;
use arrow::datatypes::Float64Type;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::{Stop, Stoppable, scratch_failure};
use eqla_moments::{Totals, percentile_positions};
use eqla_panel::narrow::{GROUP, NO_VALUE, RESIDUAL, VALUE};
use eqla_panel::{Firm, compact};
use eqla_spec::Slot;
use eqla_spec::plan::Treatment;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::node::Batches;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Walk {
    Prepare(Treatment),
    /// To the residual of the other row that is nearest in value.
    Match,
}

#[derive(Clone, Copy, Default)]
struct Group {
    /// Its first position among the values.
    start: u64,
    count: u64,
    /// Those of its rows that have a value, which come first.
    present: u64,
}

/// Rows with one value, and the sum of what they carry.
#[derive(Clone, Copy)]
struct Run {
    value: f64,
    count: u64,
    sum: f64,
}

/// Walks through the values of one task, in step with its rows.
struct Walker {
    walk: Walk,
    values: BufReader<File>,
    /// Where `values` stands, in values.
    cursor: u64,
    groups: std::vec::IntoIter<Group>,
    group: Group,
    position: u64,
    /// The group's percentiles, or its statistic.
    marks: Vec<f64>,
    /// The positions of the run of equal values in hand.
    ties: std::ops::Range<u64>,
    /// For matching, the runs before, at and after those positions.
    runs: [Option<Run>; 3],
}

impl Walker {
    /// For matching, each value is followed by the number that its row carries.
    fn value_at(&mut self, position: u64) -> io::Result<f64> {
        self.number_at(position * if self.walk == Walk::Match { 2 } else { 1 })
    }

    fn number_at(&mut self, position: u64) -> io::Result<f64> {
        let mut bytes = [0; size_of::<f64>()];
        self.values.seek_relative((position as i64 - self.cursor as i64) * bytes.len() as i64)?;
        self.values.read_exact(&mut bytes)?;
        self.cursor = position + 1;
        Ok(f64::from_le_bytes(bytes))
    }

    fn run_from(&mut self, first: u64) -> io::Result<Option<Run>> {
        let end = self.group.start + self.group.count;
        if first >= end {
            return Ok(None);
        }
        let mut run = Run { value: self.value_at(first)?, count: 0, sum: 0.0 };
        while first + run.count < end && self.value_at(first + run.count)? == run.value {
            run.sum += self.number_at(2 * (first + run.count) + 1)?;
            run.count += 1;
        }
        Ok(Some(run))
    }

    /// Rows that are equally near count equally, so their order does not matter.
    fn nearest(&mut self, position: u64) -> io::Result<Option<f64>> {
        if position == self.group.start {
            self.runs = [None, None, self.run_from(position)?];
        }
        if position >= self.ties.end {
            self.ties = position..position + self.runs[2].map_or(0, |run| run.count);
            self.runs = [self.runs[1], self.runs[2], self.run_from(self.ties.end)?];
        }
        let [before, Some(own), after] = self.runs else { return Ok(None) };
        if own.count > 1 {
            return Ok(Some(
                (own.sum - self.number_at(2 * position + 1)?) / (own.count - 1) as f64,
            ));
        }
        let (others, gap) =
            (|| before.into_iter().chain(after), |run: &Run| (run.value - own.value).abs());
        let least = others().map(|run| gap(&run)).fold(f64::INFINITY, f64::min);
        let nearest = others().filter(|run| gap(run) == least);
        let (sum, count) =
            nearest.fold((0.0, 0), |(sum, count), run| (sum + run.sum, count + run.count));
        Ok((count > 0).then(|| sum / count as f64))
    }

    fn percentile(&mut self, percent: f64) -> io::Result<f64> {
        let (low, high) = percentile_positions(self.group.present, percent);
        Ok(f64::midpoint(
            self.value_at(self.group.start + low)?,
            self.value_at(self.group.start + high)?,
        ))
    }

    fn find_marks(&mut self, treatment: Treatment) -> io::Result<Vec<f64>> {
        let (percents, Group { start, present, .. }) = (treatment.percents(), self.group);
        if !percents.is_empty() && present > 0 {
            return percents.into_iter().map(|percent| self.percentile(percent)).collect();
        }
        let mut totals = Totals::default();
        for position in start..start + present {
            totals.add(self.value_at(position)?);
        }
        Ok(vec![treatment.statistic(&totals)])
    }

    /// The result for the next row that has a group.
    fn treat(&mut self, value: f64) -> io::Result<Option<f64>> {
        if self.position == self.group.start + self.group.count {
            self.group = self.groups.next().expect("every value is in a group");
            if let Walk::Prepare(treatment) = self.walk
                && treatment != Treatment::Rank
            {
                self.marks = self.find_marks(treatment)?;
            }
        }
        let (position, Group { start, count, .. }) = (self.position, self.group);
        self.position += 1;
        let Walk::Prepare(treatment) = self.walk else { return self.nearest(position) };
        Ok(match treatment {
            Treatment::Rank => {
                if position >= self.ties.end {
                    self.ties = position..position + 1;
                    while self.ties.end < start + count && self.value_at(self.ties.end)? == value {
                        self.ties.end += 1;
                    }
                }
                let below = (self.ties.start + self.ties.end - 1) as f64 / 2.0 - start as f64;
                (count > 1).then(|| below / (count - 1) as f64)
            }
            _ => Some(treatment.apply(value, &self.marks)).filter(|result| !result.is_nan()),
        })
    }

    fn treat_batch(&mut self, batch: RecordBatch) -> Stoppable<RecordBatch> {
        let before = batch.column(VALUE.column()).as_primitive::<Float64Type>();
        let after = before.iter().map(|value| value.map_or(Ok(None), |value| self.treat(value)));
        let after: Float64Array = after.collect::<io::Result<_>>().map_err(scratch_failure)?;
        let (schema, mut columns, _) = batch.into_parts();
        columns[VALUE.column()] = Arc::new(after);
        Ok(RecordBatch::try_new(schema, columns)?)
    }
}

fn temporary() -> Stoppable<BufWriter<File>> {
    Ok(BufWriter::with_capacity(1 << 16, tempfile::tempfile().map_err(scratch_failure)?))
}

fn rewound(file: BufWriter<File>) -> Stoppable<BufReader<File>> {
    let mut file = file.into_inner().map_err(scratch_failure)?;
    file.seek(SeekFrom::Start(0)).map_err(scratch_failure)?;
    Ok(BufReader::with_capacity(1 << 16, file))
}

pub(super) fn stream(walk: Walk, mut input: SendableRecordBatchStream) -> Batches {
    let treated = async move {
        let mut rows =
            StreamWriter::try_new(temporary()?, &input.schema()).map_err(scratch_failure)?;
        let (mut values, mut groups, mut label) = (temporary()?, Vec::<Group>::new(), None);
        while let Some(batch) = input.try_next().await? {
            let numbers = |slot: Slot| batch.column(slot.column()).as_primitive::<Float64Type>();
            let (labels, own) = (batch.column(GROUP.column()), numbers(VALUE));
            let carried = (walk == Walk::Match).then(|| numbers(RESIDUAL));
            // A row that has no value has no group either.
            for run in partition(std::slice::from_ref(labels))?
                .ranges()
                .into_iter()
                .filter(|run| own.is_valid(run.start))
            {
                let next = Some(Firm::at(labels, run.start));
                if next != label {
                    let last = groups.last().copied().unwrap_or_default();
                    groups.push(Group { start: last.start + last.count, ..Group::default() });
                    label = next;
                }
                let group = groups.last_mut().expect("it was just added");
                group.count += run.len() as u64;
                for row in run {
                    group.present += u64::from(own.value(row) != NO_VALUE);
                    for column in [own].into_iter().chain(carried) {
                        values
                            .write_all(&column.value(row).to_le_bytes())
                            .map_err(scratch_failure)?;
                    }
                }
            }
            rows.write(&compact(&batch)?).map_err(scratch_failure)?;
        }
        let rows =
            StreamReader::try_new(rewound(rows.into_inner().map_err(scratch_failure)?)?, None)
                .map_err(scratch_failure)?;
        let mut walker = Walker {
            walk,
            values: rewound(values)?,
            cursor: 0,
            groups: groups.into_iter(),
            group: Group::default(),
            position: 0,
            marks: Vec::new(),
            ties: 0..0,
            runs: [None; 3],
        };
        Ok::<_, Stop>(
            stream::iter(rows)
                .map(move |batch| walker.treat_batch(batch.map_err(scratch_failure)?)),
        )
    };
    stream::once(treated).try_flatten().boxed()
}
