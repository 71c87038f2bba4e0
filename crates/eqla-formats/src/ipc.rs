//! Arrow IPC, as a file (which is also Feather) or as a stream.

use std::io::BufRead;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatchReader};

use arrow::datatypes::Field;
use arrow::ipc::reader::{FileReader, StreamReader};
use eqla_base::Result;

use crate::columns::{Sink, by_position};

use crate::file::{Body, DataFile};
use crate::origin::Origin;
use crate::simple::{simple_type, simplified};

fn batches(origin: &Origin) -> Result<Box<dyn RecordBatchReader>> {
    let mut file = origin.open()?;
    let is_file = file.fill_buf().map_err(|cause| origin.unreadable(cause))?.starts_with(b"ARROW1");
    let reader = match is_file {
        true => FileReader::try_new(file, None).map(|reader| Box::new(reader) as _),
        false => StreamReader::try_new(file, None).map(|reader| Box::new(reader) as _),
    };
    reader.map_err(|cause| origin.unreadable(cause))
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let schema = batches(origin)?.schema();
    let fields =
        schema.fields().iter().map(|f| Field::new(f.name(), simple_type(f.data_type()), true));
    Ok(DataFile::new(origin, "Arrow IPC".to_string(), fields.collect(), Body::Ipc))
}

pub(crate) fn read(origin: &Origin, columns: &[usize], sink: &mut Sink<'_>) -> Result<()> {
    let mut next_row = 1;
    for batch in batches(origin)? {
        let batch = batch.map_err(|cause| origin.unreadable(cause))?;
        let column = |&at: &usize| {
            let name = batch.schema_ref().field(at).name();
            simplified(batch.column(at), origin.format.encoding.as_deref(), name, &origin.name)
        };
        let wanted: Vec<ArrayRef> = columns.iter().map(column).collect::<Result<_>>()?;
        let places = Int64Array::from_iter_values(next_row..next_row + batch.num_rows() as i64);
        next_row += batch.num_rows() as i64;
        if !sink(by_position(wanted.into_iter().chain([Arc::new(places) as ArrayRef]))?)? {
            break;
        }
    }
    Ok(())
}
