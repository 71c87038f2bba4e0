//! The second half of preparing a variable: with the rows sorted by group and value, replaces
//! each value by its winsorised or truncated form, its rank, its group's mean, or its match.
//!
//! A row's result depends on its whole group, which may not fit in memory. So the rows wait in one
//! temporary file, and their values in another, where any percentile is one seek away.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow::array::{Array, AsArray, Float64Array, RecordBatch};
use arrow::datatypes::Float64Type;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::scratch_failure;
use eqla_moments::percentile_positions;
use eqla_panel::{Stop, Stoppable, compact};
use eqla_spec::plan::{Preparation, Treatment};
use futures::{StreamExt, TryStreamExt, stream};

use super::node::Batches;

#[derive(Clone, Copy, Default)]
struct Group {
    /// Its first position among the values.
    start: u64,
    count: u64,
    mean: f64,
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
    treatment: Treatment,
    values: BufReader<File>,
    /// Where `values` stands, in values.
    cursor: u64,
    groups: std::vec::IntoIter<Group>,
    group: Group,
    position: u64,
    bounds: (f64, f64),
    /// The positions of the run of equal values in hand.
    ties: std::ops::Range<u64>,
    /// For matching, the runs before, at and after those positions.
    runs: [Option<Run>; 3],
}

impl Walker {
    /// For matching, each value is followed by the number that its row carries.
    fn value_at(&mut self, position: u64) -> io::Result<f64> {
        self.number_at(
            position * if matches!(self.treatment, Treatment::Nearest(_)) { 2 } else { 1 },
        )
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
        let (low, high) = percentile_positions(self.group.count, percent);
        Ok(f64::midpoint(
            self.value_at(self.group.start + low)?,
            self.value_at(self.group.start + high)?,
        ))
    }

    /// The result for the next row that has a value.
    fn treat(&mut self, value: f64) -> io::Result<Option<f64>> {
        if self.position == self.group.start + self.group.count {
            self.group = self.groups.next().expect("every value is in a group");
            if let Treatment::Winsorise(low, high) | Treatment::Truncate(low, high) = self.treatment
            {
                self.bounds = (self.percentile(low)?, self.percentile(high)?);
            }
        }
        let (position, Group { start, count, mean }, (low, high)) =
            (self.position, self.group, self.bounds);
        self.position += 1;
        Ok(match self.treatment {
            Treatment::Winsorise(..) => Some(value.max(low).min(high)),
            Treatment::Truncate(..) => (low..=high).contains(&value).then_some(value),
            Treatment::Mean => Some(mean),
            Treatment::Nearest(_) => self.nearest(position)?,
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
        })
    }

    fn treat_batch(
        &mut self,
        batch: RecordBatch,
        preparation: &Preparation,
    ) -> Stoppable<RecordBatch> {
        let before = batch.column(preparation.into.column()).as_primitive::<Float64Type>();
        let after = before.iter().map(|value| value.map_or(Ok(None), |value| self.treat(value)));
        let after: Float64Array = after.collect::<io::Result<_>>().map_err(scratch_failure)?;
        let mut columns = batch.columns().to_vec();
        if let Some(flag) = preparation.truncated {
            let is_cut = |row: usize| {
                batch.column(flag.column()).is_valid(row)
                    || (before.is_valid(row) && after.is_null(row))
            };
            columns[flag.column()] = Arc::new(Float64Array::from_iter(
                (0..after.len()).map(|row| is_cut(row).then_some(1.0)),
            ));
        }
        columns[preparation.into.column()] = Arc::new(after);
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    }
}

fn temporary() -> Stoppable<BufWriter<File>> {
    Ok(BufWriter::new(tempfile::tempfile().map_err(scratch_failure)?))
}

fn rewound(file: BufWriter<File>) -> Stoppable<BufReader<File>> {
    let mut file = file.into_inner().map_err(scratch_failure)?;
    file.seek(SeekFrom::Start(0)).map_err(scratch_failure)?;
    Ok(BufReader::new(file))
}

pub(super) fn stream(preparation: Preparation, mut input: SendableRecordBatchStream) -> Batches {
    let treated =
        async move {
            let mut rows =
                StreamWriter::try_new(temporary()?, &input.schema()).map_err(scratch_failure)?;
            let (mut values, mut groups, mut label) =
                (temporary()?, Vec::<Group>::new(), String::new());
            while let Some(batch) = input.try_next().await? {
                let labels = batch.column(preparation.group.column()).as_string_view();
                let numbers = batch
                    .column(preparation.into.column())
                    .as_primitive::<Float64Type>()
                    .iter()
                    .enumerate();
                for (row, value) in numbers.filter_map(|(row, value)| Some((row, value?))) {
                    let last = groups.last().copied().unwrap_or_default();
                    if labels.value(row) != label {
                        labels.value(row).clone_into(&mut label);
                        groups.push(Group { start: last.start + last.count, ..Group::default() });
                    }
                    let group = groups.last_mut().expect("no label is empty");
                    group.count += 1;
                    group.mean += (value - group.mean) / group.count as f64;
                    values.write_all(&value.to_le_bytes()).map_err(scratch_failure)?;
                    if let Treatment::Nearest(carried) = preparation.treatment {
                        let carried =
                            batch.column(carried.column()).as_primitive::<Float64Type>().value(row);
                        values.write_all(&carried.to_le_bytes()).map_err(scratch_failure)?;
                    }
                }
                rows.write(&compact(&batch)?).map_err(scratch_failure)?;
            }
            let rows =
                StreamReader::try_new(rewound(rows.into_inner().map_err(scratch_failure)?)?, None)
                    .map_err(scratch_failure)?;
            let mut walker = Walker {
                treatment: preparation.treatment,
                values: rewound(values)?,
                cursor: 0,
                groups: groups.into_iter(),
                group: Group::default(),
                position: 0,
                bounds: (0.0, 0.0),
                ties: 0..0,
                runs: [None; 3],
            };
            Ok::<_, Stop>(stream::iter(rows).map(move |batch| {
                walker.treat_batch(batch.map_err(scratch_failure)?, &preparation)
            }))
        };
    stream::once(treated).try_flatten().boxed()
}
