//! The cleaned panel's rows, on their way to its partitions.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, UInt32Array};
use arrow::datatypes::DataType;
use eqla_ledger::Status;
use eqla_spec::findings::WrittenFile;
use eqla_spec::plan::{DIGEST_COLUMN, Named, PanelOutput};

use super::cells::CellIndexes;
use crate::digest;
use crate::engine::Worker;
use crate::failure::Flow;
use crate::panel::Frame;
use crate::write::{Column, Destination, Layout, PartitionWriter, storable};

pub(super) struct PanelWriter<'a> {
    output: &'a PanelOutput,
    index: usize,
    partitions: PartitionWriter<'a>,
}

impl<'a> PanelWriter<'a> {
    /// `slots` are empty columns of the frames' types.
    pub fn new(
        output: &'a PanelOutput,
        slots: &[ArrayRef],
        indexes: &mut CellIndexes,
        destination: &'a Destination,
        worker: &Worker,
    ) -> Flow<Self> {
        let column = |named: &'a Named| {
            Ok(Column::Plain(&named.name, storable(&slots[named.slot])?.data_type().clone()))
        };
        let mut columns = output.keys.iter().map(column).collect::<Flow<Vec<_>>>()?;
        let statuses = || Column::Coded("status", Status::ALL.map(Status::name).into());
        columns.extend(output.has_status.then(statuses));
        columns.extend(output.values.iter().map(column).collect::<Flow<Vec<_>>>()?);
        columns.extend(
            output.digested.as_ref().map(|_| Column::Plain(DIGEST_COLUMN, DataType::Int64)),
        );
        Ok(Self {
            index: indexes.register(output.partition_by.iter().map(|key| key.slot).collect()),
            partitions: PartitionWriter::new(destination, worker, Layout::new(&columns)?)?,
            output,
        })
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) -> Flow<()> {
        let stored = |named: &[Named]| -> Flow<Vec<ArrayRef>> {
            named.iter().map(|named| storable(&frame.slots[named.slot])).collect()
        };
        let mut columns = stored(&self.output.keys)?;
        if self.output.has_status {
            let codes = frame.status.iter().map(|&status| status as u32);
            columns.push(Arc::new(UInt32Array::from_iter_values(codes)));
        }
        columns.extend(stored(&self.output.values)?);
        if let Some(slots) = &self.output.digested {
            let mut digests = vec![0; frame.status.len()];
            slots.iter().for_each(|&slot| digest::add_numbers(&mut digests, frame.numbers(slot)));
            columns.push(Arc::new(Int64Array::from_iter_values(digests.iter().map(|&d| d as i64))));
        }
        self.partitions.push(columns, frame.admitted.set_slices(), &indexes[self.index].of_row)
    }

    pub async fn finish(self, task: &str, indexes: &CellIndexes) -> Flow<Vec<WrittenFile>> {
        let keys = || self.output.partition_by.iter().map(|key| key.name.as_str());
        let folders = |cell| keys().zip(indexes[self.index].labels(cell)).collect();
        self.partitions.finish(task, folders).await
    }
}
