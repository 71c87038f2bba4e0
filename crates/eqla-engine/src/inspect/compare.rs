//! The firm-years in which two cleaned panels differ, in memory that does not grow with them.
//!
//! Each row is reduced to its keys, its status and two digests. Both sides are sorted, on disk if
//! need be, and then walked together.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Int32Type, UInt64Type};
use datafusion::execution::SendableRecordBatchStream;
use eqla_base::{Error, Result, Stoppable};
use eqla_sources::Sources;
use eqla_spec::InputSection;
use eqla_spec::plan::DIGEST_COLUMN;
use futures::TryStreamExt;

use crate::engine::Engine;
use crate::operator::Operator;
use crate::operator::fingerprint::Fingerprinting;
use crate::planning;
use crate::table_scan::{Selection, scan_table};

/// A row's own, with its amounts' digest. Every other column is derived.
const OWN_COLUMNS: [&str; 4] = ["period_end", "jurisdiction", "industry", "currency"];

/// How a firm-year differs between two runs' panels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A row that only the later run has.
    Added,
    /// A row that only the earlier run has.
    Removed,
    /// A row whose own figures or keys differ.
    Restated,
    /// A row in which only what is derived differs, as when an earlier year was restated.
    Affected,
}

/// One firm-year that differs.
pub struct RowChange<'a> {
    /// How it differs.
    pub change: Change,
    /// The firm.
    pub firm: &'a str,
    /// The year.
    pub year: i32,
    /// Its status before and after.
    pub statuses: [Option<&'a str>; 2],
}

struct Cursor {
    batches: SendableRecordBatchStream,
    batch: Option<RecordBatch>,
    row: usize,
}

struct Row<'a> {
    key: (&'a str, i32),
    status: &'a str,
    own: u64,
    derived: u64,
}

impl Cursor {
    async fn fill(&mut self) -> Stoppable<()> {
        while self.batch.as_ref().is_some_and(|batch| self.row == batch.num_rows()) {
            (self.batch, self.row) = (self.batches.try_next().await?, 0);
        }
        Ok(())
    }

    fn current(&self) -> Option<Row<'_>> {
        let (columns, row) = (self.batch.as_ref()?.columns(), self.row);
        let (text, digest) = (
            |at: usize| columns[at].as_string_view().value(row),
            |at: usize| columns[at].as_primitive::<UInt64Type>().value(row),
        );
        Some(Row {
            key: (text(0), columns[1].as_primitive::<Int32Type>().value(row)),
            status: text(2),
            own: digest(3),
            derived: digest(4),
        })
    }
}

/// Finds the firm-years that differ between two runs.
///
/// `folders` hold the two panels, and `partitions` are the keys in their folders' names. Digests of
/// different amounts say nothing, and are left out unless `same_amounts`. Returns the columns that
/// only one panel has.
pub async fn compare_panels(
    engine: &Engine,
    folders: [&str; 2],
    partitions: [&[String]; 2],
    same_amounts: bool,
    mut found: impl FnMut(RowChange<'_>),
) -> Result<Vec<String>> {
    let mut sides = Vec::new();
    for (folder, partitions) in folders.into_iter().zip(partitions) {
        let mut input = InputSection::default();
        input.path = Some(folder.to_string());
        let table = Sources::open(&input, None, &Default::default()).await?.tables.remove(0);
        // A folder above the run's may be named key=value too.
        let names = table
            .columns
            .iter()
            .enumerate()
            .filter(|(at, c)| *at < table.columns_in_files || partitions.contains(&c.name));
        let names: Vec<String> = names.map(|(_, column)| column.name.clone()).collect();
        sides.push((table, names));
    }
    let (mut shared, mut unshared): (Vec<String>, Vec<String>) =
        sides[0].1.iter().cloned().partition(|name| sides[1].1.contains(name));
    unshared.extend(sides[1].1.iter().filter(|name| !shared.contains(name)).cloned());
    let keys = ["firm", "year", "status"];
    if !keys.iter().all(|key| shared.iter().any(|name| name == key)) {
        return Err(Error::pipeline("the panels have no firm and year to be compared by")
            .help("set both under [keys]"));
    }
    shared.retain(|name| !keys.contains(&&name[..]) && (same_amounts || name != DIGEST_COLUMN));
    let (own, derived): (Vec<&str>, Vec<&str>) = shared
        .iter()
        .map(String::as_str)
        .partition(|name| OWN_COLUMNS.contains(name) || *name == DIGEST_COLUMN);

    let mut cursors = Vec::new();
    for (table, _) in &sides {
        let position = |name: &&str| table.columns.iter().position(|column| column.name == *name);
        let columns: Vec<usize> =
            keys.iter().chain(&own).chain(&derived).filter_map(position).collect();
        let rows = scan_table(table, &columns, &Selection::one_task(0..table.parts.len()))?;
        let rows =
            Operator::Fingerprint(Arc::new(Fingerprinting { own: own.len() })).over(vec![rows])?;
        let sorted = planning::sorted_by_columns(rows, (0, 1), 1)?;
        cursors.push(Cursor {
            batch: Some(RecordBatch::new_empty(sorted.schema())),
            batches: engine.stream(&sorted)?,
            row: 0,
        });
    }
    let [before, after] = &mut cursors[..] else { unreachable!("there are two sides") };
    loop {
        before.fill().await?;
        after.fill().await?;
        let (old, new) = (before.current(), after.current());
        let order = match (&old, &new) {
            (None, None) => return Ok(unshared),
            (Some(old), Some(new)) => old.key.cmp(&new.key),
            (old, _) => {
                if old.is_some() {
                    Ordering::Less
                } else {
                    Ordering::Greater
                }
            }
        };
        let (old, new) = (old.filter(|_| order.is_le()), new.filter(|_| order.is_ge()));
        let change = match (&old, &new) {
            (None, _) => Some(Change::Added),
            (_, None) => Some(Change::Removed),
            (Some(old), Some(new)) if old.own != new.own => Some(Change::Restated),
            (Some(old), Some(new)) => {
                ((old.derived, old.status) != (new.derived, new.status)).then_some(Change::Affected)
            }
        };
        if let (Some(change), Some(Row { key: (firm, year), .. })) =
            (change, old.as_ref().or(new.as_ref()))
        {
            found(RowChange {
                change,
                firm,
                year: *year,
                statuses: [&old, &new].map(|row| Some(row.as_ref()?.status)),
            });
        }
        before.row += usize::from(order.is_le());
        after.row += usize::from(order.is_ge());
    }
}
