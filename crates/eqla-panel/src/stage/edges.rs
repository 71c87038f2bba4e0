//! The firms at the two ends of a task's stretch, which a neighbouring task may also hold rows
//! of. They go back to the client as Arrow IPC, to be put together and run as one more task.

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use eqla_base::{Result, Stoppable};

use crate::forms::compact;

pub(super) fn pack_edge(firm: &RecordBatch) -> Stoppable<Vec<u8>> {
    let firm = compact(firm)?;
    let mut writer = StreamWriter::try_new(Vec::new(), firm.schema_ref())?;
    writer.write(&firm)?;
    Ok(writer.into_inner()?)
}

/// The rows of a firm that a task held back.
pub fn unpack_edge(bytes: &[u8]) -> Stoppable<Vec<RecordBatch>> {
    Ok(StreamReader::try_new(bytes, None)?.collect::<Result<_, _>>()?)
}
