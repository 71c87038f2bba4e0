//! The cleaned panel's rows, on their way to its partitions.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, UInt32Array};
use arrow::datatypes::DataType;
use eqla_base::{Stoppable, WrittenFile};
use eqla_ledger::Status;
use eqla_spec::BySlot;
use eqla_spec::plan::{DIGEST_COLUMN, Named, PanelOutput};
use eqla_writer::{Column, Destination, Layout, PartitionWriter, storable};

use crate::cells::CellIndexes;
use crate::digest::add_numbers;
use crate::frame::Frame;

pub(super) struct PanelWriter<'a> {
    output: &'a PanelOutput,
    index: usize,
    partitions: PartitionWriter<'a>,
}

impl<'a> PanelWriter<'a> {
    /// `slots` are empty columns of the frames' types.
    pub fn new(
        output: &'a PanelOutput,
        slots: &BySlot<ArrayRef>,
        indexes: &mut CellIndexes,
        destination: &'a Destination,
        buffer_limit: usize,
    ) -> Stoppable<Self> {
        let column = |named: &'a Named| {
            Ok(Column::Plain(&named.name, storable(&slots[named.slot])?.data_type().clone()))
        };
        let mut columns = output.keys.iter().map(column).collect::<Stoppable<Vec<_>>>()?;
        let statuses = || Column::Coded("status", Status::ALL.map(Status::name).into());
        columns.extend(output.has_status.then(statuses));
        columns.extend(output.values.iter().map(column).collect::<Stoppable<Vec<_>>>()?);
        columns.extend(
            output.digested.as_ref().map(|_| Column::Plain(DIGEST_COLUMN, DataType::Int64)),
        );
        Ok(Self {
            index: indexes.register(output.partition_by.iter().map(|key| key.slot).collect()),
            partitions: PartitionWriter::new(destination, buffer_limit, Layout::new(&columns)?)?,
            output,
        })
    }

    pub fn consume(&mut self, frame: &Frame, indexes: &CellIndexes) -> Stoppable<()> {
        let stored = |named: &[Named]| -> Stoppable<Vec<ArrayRef>> {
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
            slots.iter().for_each(|&slot| add_numbers(&mut digests, frame.numbers(slot)));
            columns.push(Arc::new(Int64Array::from_iter_values(digests.iter().map(|&d| d as i64))));
        }
        self.partitions.push(columns, frame.admitted.set_slices(), &indexes[self.index].of_row)
    }

    pub async fn finish(self, task: &str, indexes: &CellIndexes) -> Stoppable<Vec<WrittenFile>> {
        let keys = || self.output.partition_by.iter().map(|key| key.name.as_str());
        let folders = |cell| keys().zip(indexes[self.index].labels(cell)).collect();
        self.partitions.finish(task, folders).await
    }
}
