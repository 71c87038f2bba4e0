//! What the panel stage gives its consumers.

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::buffer::{BooleanBuffer, ScalarBuffer};
use arrow::datatypes::{Float64Type, Int32Type, Int64Type};
use eqla_ledger::Status;
use eqla_moments::{Firms, RowKeys};
use eqla_spec::plan::Keys;
use eqla_spec::{BySlot, Slot};

/// Some rows, and what the panel stage found out about them.
pub struct Frame {
    /// The slots' values. Only the mapped ones, if no row is placed.
    pub slots: BySlot<ArrayRef>,
    /// Each row's status.
    pub status: Vec<Status>,
    /// Whether each row had a gap closed.
    pub repaired: Vec<bool>,
    /// The rows that have their firm and year, and are no duplicates. Only these can reach a model.
    pub placed: BooleanBuffer,
    /// Those of them that have their jurisdiction and industry too. Only these have flows, or reach the panel.
    pub admitted: BooleanBuffer,
    /// Of the firms whose repeated rows these are, those that seem to report each quarter.
    pub quarterly_firms: u64,
    /// The rows at which firms begin. Empty if the table is not a panel.
    pub starts: Vec<usize>,
    /// The cash identity's, and the earnings identity's if it can fail. NaN where there are no flows.
    pub gaps: Vec<ScalarBuffer<f64>>,
}

impl Frame {
    /// Rows that are only counted: as `status`, or as missing a key where they do.
    pub(crate) fn set_aside(batch: &RecordBatch, keys: &Keys, status: Status) -> Self {
        let has_keys = has_keys(batch, keys);
        Self {
            slots: BySlot::of_mapped(batch.columns().to_vec()),
            status: has_keys
                .iter()
                .map(|has| if has { status } else { Status::MissingKey })
                .collect(),
            repaired: vec![false; batch.num_rows()],
            placed: BooleanBuffer::new_unset(batch.num_rows()),
            quarterly_firms: 0,
            admitted: BooleanBuffer::new_unset(batch.num_rows()),
            starts: Vec::new(),
            gaps: Vec::new(),
        }
    }

    /// The values of a slot that holds numbers, with NaN where one is missing.
    pub fn numbers(&self, slot: Slot) -> &[f64] {
        self.slots[slot].as_primitive::<Float64Type>().values()
    }

    /// What writes a row's firm into a text, if the firms are text.
    pub(crate) fn firm_texts(&self, keys: &Keys) -> Option<impl Fn(usize, &mut String) + use<'_>> {
        let texts = self.slots[keys.firm?].as_string_view_opt()?;
        Some(|row, text: &mut String| texts.value(row).clone_into(text))
    }

    /// The rows' keys. `texts` is what [`Self::firm_texts`] gave.
    pub(crate) fn row_keys<'a>(
        &'a self,
        keys: &Keys,
        texts: &'a Option<impl Fn(usize, &mut String)>,
    ) -> RowKeys<'a> {
        let integers = keys.firm.and_then(|slot| self.slots[slot].as_primitive_opt::<Int64Type>());
        let texts = texts.as_ref().map(|write| Firms::Texts(write));
        RowKeys {
            firms: integers.map(|own| Firms::Integers(own.values())).or(texts).unwrap_or_default(),
            years: keys.year.map(|slot| &self.slots[slot].as_primitive::<Int32Type>().values()[..]),
        }
    }
}

pub(crate) fn all_present(
    batch: &RecordBatch,
    slots: impl IntoIterator<Item = Slot>,
) -> BooleanBuffer {
    let nulls = slots.into_iter().filter_map(|slot| batch.column(slot.column()).nulls());
    nulls.fold(BooleanBuffer::new_set(batch.num_rows()), |all, nulls| &all & nulls.inner())
}

pub(crate) fn has_keys(batch: &RecordBatch, keys: &Keys) -> BooleanBuffer {
    all_present(
        batch,
        [keys.firm, keys.year, keys.jurisdiction, keys.industry].into_iter().flatten(),
    )
}
