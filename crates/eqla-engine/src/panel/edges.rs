//! The firms at the two ends of a task's stretch, which a neighbouring task may also hold rows
//! of. They go back to the client as Arrow IPC, to be put together and run as one more task.

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;

use crate::convert::compact;
use crate::failure::Flow;

pub(super) fn pack(firm: &RecordBatch) -> Flow<Vec<u8>> {
    let firm = compact(firm)?;
    let mut writer = StreamWriter::try_new(Vec::new(), firm.schema_ref())?;
    writer.write(&firm)?;
    Ok(writer.into_inner()?)
}

pub(crate) fn unpack(bytes: &[u8]) -> Flow<Vec<RecordBatch>> {
    Ok(StreamReader::try_new(bytes, None)?.collect::<Result<_, _>>()?)
}
