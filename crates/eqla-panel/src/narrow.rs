//! The columns of the narrow tables in which values, and not whole rows, are put in order.

use std::fmt::Write;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, RecordBatch, StringViewArray, StringViewBuilder,
    UInt32Array, UInt64Array,
};
use arrow::buffer::NullBuffer;
use arrow::compute::nullif;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use eqla_base::Stoppable;
use eqla_spec::Slot;
use eqla_spec::plan::Preparation;

use crate::exact::key_label;
use crate::frame::Frame;

/// The set of rows that a value is ordered within.
pub const GROUP: Slot = Slot::mapped(0);
/// The value, and after the walk what has been made of it.
pub const VALUE: Slot = Slot::mapped(1);

/// Of a variable's values: the part of the kept frames that a row is in.
pub const PART: Slot = Slot::mapped(2);
/// Of a variable's values: a row's place in that part.
pub const ROW: Slot = Slot::mapped(3);

/// Of residuals, whose value is the one to match on: the residual.
pub const RESIDUAL: Slot = Slot::mapped(2);
/// Of residuals: the firm.
pub const FIRM: Slot = Slot::mapped(3);
/// Of residuals: the number of their series among all of the model's.
pub const SERIES: Slot = Slot::mapped(4);

/// The value of a row that has none and still gets its group's result. It sorts last.
pub const NO_VALUE: f64 = f64::INFINITY;

/// The columns of a variable's values.
pub fn values_schema() -> SchemaRef {
    let types = [DataType::Utf8View, DataType::Float64, DataType::UInt32, DataType::UInt64];
    let fields =
        types.into_iter().enumerate().map(|(at, own)| Field::new(format!("c{at}"), own, true));
    Arc::new(Schema::new(Vec::from_iter(fields)))
}

/// The values of a frame that starts at row `first` of a part. A row that takes no part has
/// neither group nor value.
pub fn values_of(
    preparation: &Preparation,
    frame: &Frame,
    (part, first): (u32, u64),
) -> Stoppable<RecordBatch> {
    let keys =
        preparation.by.iter().map(|&slot| key_label(&frame.slots[slot]).map_err(|bad| bad.error));
    let keys: Vec<StringViewArray> = keys.collect::<Result<_, _>>()?;
    let (mut values, rows) = (frame.slots[preparation.of].clone(), frame.status.len());
    if preparation.treatment.fills_group() {
        let filled = frame
            .numbers(preparation.of)
            .iter()
            .map(|&value| if value.is_nan() { NO_VALUE } else { value });
        values = Arc::new(Float64Array::from_iter_values(filled));
    }
    let present =
        keys.iter().map(Array::nulls).chain([values.nulls()]).flatten().map(NullBuffer::inner);
    let takes_part = present.fold(frame.placed.clone(), |all, more| &all & more);
    let (mut groups, mut group) = (StringViewBuilder::with_capacity(rows), String::new());
    for (row, takes_part) in takes_part.iter().enumerate() {
        group.clear();
        for key in keys.iter().filter(|_| takes_part) {
            // With their lengths, so that no two combinations of labels read alike.
            let _ = write!(group, "{}:{}", key.value(row).len(), key.value(row));
        }
        groups.append_option(takes_part.then_some(&group));
    }
    let columns: Vec<ArrayRef> = vec![
        Arc::new(groups.finish()),
        nullif(&values, &BooleanArray::new(!&takes_part, None))?,
        Arc::new(UInt32Array::from_value(part, rows)),
        Arc::new(UInt64Array::from_iter_values(first..first + rows as u64)),
    ];
    Ok(RecordBatch::try_new(values_schema(), columns)?)
}

/// The group of a residual: its series, the group that it was fitted in, and its year.
#[derive(Clone, Copy)]
pub(crate) struct MatchSet {
    pub series: u32,
    pub group: u32,
    pub year: i32,
}

const YEAR_BITS: u32 = 14;

impl MatchSet {
    pub fn packed(self) -> i64 {
        (i64::from(self.series) << u32::BITS | i64::from(self.group)) << YEAR_BITS
            | i64::from(self.year)
    }

    pub fn unpack(bits: i64) -> Self {
        let (year, rest) = (bits as i32 & ((1 << YEAR_BITS) - 1), bits >> YEAR_BITS);
        Self { series: (rest >> u32::BITS) as u32, group: rest as u32, year }
    }
}
