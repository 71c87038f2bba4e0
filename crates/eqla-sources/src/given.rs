//! Rows that a program gives in place of a file. Passes read them where they lie, unless they are too many to hold.

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use eqla_base::{Error, ROW_POSITION, Result, Scratch, scratch_failure};
use eqla_formats::{check_columns, simple_type, simplified};

/// What messages and the manifest call them.
pub const GIVEN: &str = "the frame";
const SPOOL: &str = "given.arrows";
const STAGED_ROWS: usize = 8192;

/// Rows that can be read any number of times. A clone shares them.
#[derive(Clone, Debug)]
pub struct GivenRows(Arc<Body>);

#[derive(Debug)]
struct Body {
    schema: SchemaRef,
    /// The first rows, each batch with the position of its own first.
    held: Vec<(usize, RecordBatch)>,
    /// The folder of the rest, if there are more.
    spool: Option<Scratch>,
    rows: usize,
}

/// Takes in a stream that can be read only once.
pub struct Gatherer {
    body: Body,
    room: usize,
    writer: Option<StreamWriter<BufWriter<File>>>,
}

impl Gatherer {
    /// Batches beyond so many bytes go to a temporary file. A frame that is in memory anyway needs no limit.
    pub fn new(schema: SchemaRef, most_bytes: Option<usize>) -> Result<Self> {
        check_columns(GIVEN, schema.fields().len())?;
        if schema.fields().is_empty() {
            return Err(Error::data(format!("{GIVEN} has no columns"))
                .help("give one that has the variables"));
        }
        let body = Body { schema, held: Vec::new(), spool: None, rows: 0 };
        Ok(Self { body, room: most_bytes.unwrap_or(usize::MAX), writer: None })
    }

    /// Adds the next rows.
    pub fn push(&mut self, batch: RecordBatch) -> Result<()> {
        let (first, body) = (self.body.rows, &mut self.body);
        body.rows += batch.num_rows();
        let writer = match (
            &mut self.writer,
            self.room.checked_sub(batch.columns().iter().map(bytes).sum()),
        ) {
            _ if batch.num_rows() == 0 => return Ok(()),
            (Some(writer), _) => writer,
            (None, Some(room)) => {
                self.room = room;
                body.held.push((first, batch));
                return Ok(());
            }
            (writer, None) => {
                let spool = body.spool.insert(Scratch::default());
                let file = File::create(spool.path().join(SPOOL)).map_err(scratch_failure)?;
                writer.insert(
                    StreamWriter::try_new_buffered(file, &body.schema).map_err(scratch_failure)?,
                )
            }
        };
        writer.write(&batch).map_err(scratch_failure)
    }

    /// All that were added.
    pub fn finish(self) -> Result<GivenRows> {
        if let Some(mut writer) = self.writer {
            writer.finish().and_then(|()| writer.flush()).map_err(scratch_failure)?;
        }
        Ok(GivenRows(Arc::new(self.body)))
    }
}

impl GivenRows {
    /// Their number.
    pub fn count(&self) -> usize {
        self.0.rows
    }

    /// Whether all of them are in memory.
    pub(crate) fn are_held(&self) -> bool {
        self.0.spool.is_none()
    }

    /// Their columns as they are read, and last their positions.
    pub(crate) fn fields(&self) -> Vec<Field> {
        let own = self
            .0
            .schema
            .fields()
            .iter()
            .map(|field| Field::new(field.name(), simple_type(field.data_type()), true));
        own.chain([Field::new(ROW_POSITION, DataType::Int64, true)]).collect()
    }

    /// Some `columns` of a range of rows that is held and is not empty. It is copied only if it spans batches.
    pub fn slice(
        &self,
        rows: Range<usize>,
        columns: &[usize],
        encoding: Option<&str>,
    ) -> Result<Vec<ArrayRef>> {
        let first = self.0.held.partition_point(|(start, _)| *start <= rows.start) - 1;
        let batches = self.0.held[first..].iter().take_while(|(start, _)| *start < rows.end);
        let column = |&at: &usize| {
            let pieces = batches.clone().map(|(start, batch)| {
                let own = rows.start.saturating_sub(*start)..batch.num_rows().min(rows.end - start);
                piece(batch, *start, own, at, encoding)
            });
            match &pieces.collect::<Result<Vec<_>>>()?[..] {
                [only] => Ok(only.clone()),
                several => concat(&Vec::from_iter(several.iter().map(|piece| &**piece)))
                    .map_err(|cause| Error::system(format!("cannot read {GIVEN}: {cause}"))),
            }
        };
        columns.iter().map(column).collect()
    }

    /// Gives `sink` some `columns` of all the rows, batch by batch, until it returns false.
    pub(crate) fn read(
        &self,
        columns: &[usize],
        encoding: Option<&str>,
        mut sink: impl FnMut(Vec<ArrayRef>) -> Result<bool>,
    ) -> Result<()> {
        let spooled = self.0.spool.as_ref().map(|spool| {
            let file = File::open(spool.path().join(SPOOL)).map_err(scratch_failure)?;
            StreamReader::try_new(BufReader::new(file), None).map_err(scratch_failure)
        });
        let held = self.0.held.iter().map(|(_, batch)| Ok(batch.clone()));
        let mut start = 0;
        for batch in held.chain(spooled.transpose()?.into_iter().flatten()) {
            let batch = batch.map_err(scratch_failure)?;
            for first in (0..batch.num_rows()).step_by(STAGED_ROWS) {
                let own = first..batch.num_rows().min(first + STAGED_ROWS);
                let pieces =
                    columns.iter().map(|&at| piece(&batch, start, own.clone(), at, encoding));
                if !sink(pieces.collect::<Result<_>>()?)? {
                    return Ok(());
                }
            }
            start += batch.num_rows();
        }
        Ok(())
    }
}

/// Some rows of one column of a batch that starts at position `start`.
fn piece(
    batch: &RecordBatch,
    start: usize,
    rows: Range<usize>,
    at: usize,
    encoding: Option<&str>,
) -> Result<ArrayRef> {
    let Some(column) = batch.columns().get(at) else {
        return Ok(Arc::new(Int64Array::from_iter_values(rows.map(|row| (start + row) as i64))));
    };
    simplified(
        &column.slice(rows.start, rows.len()),
        encoding,
        batch.schema_ref().field(at).name(),
        GIVEN,
    )
}

/// Slices of one table would each count all of it. But a slice's own size leaves out the text that views point to.
fn bytes(column: &ArrayRef) -> usize {
    let is_flat = column.data_type().is_primitive()
        || matches!(column.data_type(), DataType::Utf8 | DataType::LargeUtf8);
    let own = is_flat.then(|| column.to_data().get_slice_memory_size().ok());
    own.flatten().unwrap_or_else(|| column.get_array_memory_size())
}
