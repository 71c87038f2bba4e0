//! Every sample's cells as one Parquet table.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{Field, Float64Type, Int64Type};
use eqla_base::Result;
use eqla_moments::{Cell, Description, Moments, PreciseMoments};
use eqla_results::{EncodingError, SampleFindings};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

const BATCH_CELLS: usize = 1024;

// The first release's runs lack these two columns.
/// For each variable: rows, mean, squared deviations, least and greatest, before demeaning by firm.
pub(super) const UNDEMEANED: &str = "undemeaned";
/// Empty unless the cell's group was refined.
const PRECISE: &str = "precise_moments";

fn number_lists(cells: &[Cell], of: impl Fn(&Cell) -> Vec<f64>) -> ArrayRef {
    let values: Vec<Vec<f64>> = cells.iter().map(of).collect();
    lists(values.iter().map(Vec::len), Float64Array::from(values.concat()))
}

fn undemeaned(cell: &Cell) -> Vec<f64> {
    let parts = cell.undemeaned.iter().map(Description::parts);
    parts
        .flat_map(|(rows, mean, squares, (min, max))| [rows as f64, mean, squares, min, max])
        .collect()
}

fn lists(lengths: impl IntoIterator<Item = usize>, values: impl Array + 'static) -> ArrayRef {
    let field = Field::new_list_field(values.data_type().clone(), true);
    Arc::new(ListArray::new(
        Arc::new(field),
        OffsetBuffer::from_lengths(lengths),
        Arc::new(values),
        None,
    ))
}

fn batch(sample: usize, cells: &[Cell]) -> Result<RecordBatch, EncodingError> {
    let counts = |of: &dyn Fn(&Cell) -> u64| {
        Arc::new(Int64Array::from_iter_values(cells.iter().map(|cell| of(cell) as i64))) as ArrayRef
    };
    let (links, link_counts) = (
        || cells.iter().flat_map(|cell| &cell.links),
        || cells.iter().map(|cell| cell.links.len()),
    );
    let labels = StringArray::from_iter(cells.iter().flat_map(|cell| &cell.labels));
    Ok(RecordBatch::try_from_iter([
        ("sample", counts(&|_| sample as u64)),
        ("labels", lists(cells.iter().map(|cell| cell.labels.len()), labels)),
        ("n", counts(&|cell| cell.moments.count())),
        ("moments", number_lists(cells, |cell| cell.moments.packed())),
        ("singletons", counts(&|cell| cell.singletons)),
        ("firms", counts(&|cell| cell.firms)),
        (
            "linked_cells",
            lists(link_counts(), Int64Array::from_iter_values(links().map(|link| link.0.into()))),
        ),
        (
            "link_weights",
            lists(link_counts(), Float64Array::from_iter_values(links().map(|link| link.1))),
        ),
        (UNDEMEANED, number_lists(cells, undemeaned)),
        (
            PRECISE,
            number_lists(cells, |cell| {
                cell.precise.iter().flat_map(PreciseMoments::packed).collect()
            }),
        ),
    ])?)
}

pub(super) fn encode(samples: &[SampleFindings]) -> Result<Vec<u8>, EncodingError> {
    // Moments neither repeat nor compress.
    let properties = WriterProperties::builder()
        .set_statistics_enabled(EnabledStatistics::None)
        .set_column_dictionary_enabled(
            ColumnPath::new(["moments", "list", "item"].map(String::from).into()),
            false,
        );
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch(0, &[])?.schema(), Some(properties.build()))?;
    for (at, sample) in samples.iter().enumerate() {
        for cells in sample.cells.cells().chunks(BATCH_CELLS) {
            writer.write(&batch(at, cells)?)?;
        }
    }
    Ok(writer.into_inner()?)
}

/// One sample's cells, whose moments are of `width` variables. `None` if the table is not as written.
pub(super) fn decode(table: &RecordBatch, sample: usize, width: usize) -> Option<Vec<Cell>> {
    let count = |name: &str, row| {
        Some(table.column_by_name(name)?.as_primitive_opt::<Int64Type>()?.value(row) as u64)
    };
    let list = |name: &str, row| Some(table.column_by_name(name)?.as_list_opt::<i32>()?.value(row));
    let rows: Vec<usize> =
        (0..table.num_rows()).filter(|&row| count("sample", row) == Some(sample as u64)).collect();
    let cell = |&row: &usize| {
        let moments = Moments::from_packed(
            width,
            count("n", row)?,
            list("moments", row)?.as_primitive_opt::<Float64Type>()?.values(),
        )?;
        let labels = list("labels", row)?
            .as_string_opt::<i32>()?
            .iter()
            .map(|label| label.map(String::from))
            .collect();
        let (linked, weights) = (list("linked_cells", row)?, list("link_weights", row)?);
        let linked = linked
            .as_primitive_opt::<Int64Type>()?
            .values()
            .iter()
            .zip(weights.as_primitive_opt::<Float64Type>()?.values());
        let links = linked.map(|(&cell, &weight)| {
            ((cell as usize) < rows.len()).then_some((cell as u32, weight))
        });
        let numbers = |name: &str| match table.column_by_name(name) {
            Some(_) => Some(list(name, row)?.as_primitive_opt::<Float64Type>()?.values().to_vec()),
            None => Some(Vec::new()),
        };
        let (described, precise) = (numbers(UNDEMEANED)?, numbers(PRECISE)?);
        let precise = match precise.is_empty() {
            true => None,
            false => Some(PreciseMoments::from_packed(width, count("n", row)?, &precise)?),
        };
        let described = described.as_chunks().0.iter().map(|&[rows, mean, squares, min, max]| {
            Description::new(rows as u64, mean, squares, (min, max))
        });
        Some(Cell {
            undemeaned: described.collect(),
            owner: Default::default(),
            absorbed: None,
            extremes: Default::default(),
            years: Vec::new(),
            precise,
            labels,
            moments,
            singletons: count("singletons", row)?,
            firms: count("firms", row)?,
            links: links.collect::<Option<_>>()?,
        })
    };
    rows.iter().map(cell).collect()
}
