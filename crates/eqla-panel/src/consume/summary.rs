//! Describes each variable over the rows that have their keys.

use std::borrow::Cow;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use eqla_moments::{Description, Part};
use eqla_results::Described;
use eqla_spec::plan::Summary;

use crate::forms::number;
use crate::frame::Frame;

pub(super) fn empty(summaries: &[Summary]) -> Vec<Described> {
    let described = |summary: &Summary| {
        let parts = [Part::All, Part::Negative, Part::Positive];
        let parts = &parts[..if summary.split_at_zero { 3 } else { 1 }];
        Described {
            is_numeric: true,
            parts: parts.iter().map(|&part| (part, Description::default())).collect(),
        }
    };
    summaries.iter().map(described).collect()
}

pub(super) fn consume(summaries: &[Summary], described: &mut [Described], frame: &Frame) {
    let left_out: Vec<usize> = (!&frame.admitted).set_indices().collect();
    for (summary, described) in summaries.iter().zip(described) {
        let column = &frame.slots[summary.variable.slot];
        let numbers = match column.data_type() {
            DataType::Float64 => Some(column.as_primitive::<Float64Type>().clone()),
            other if other.is_numeric() || *other == DataType::Boolean => number(column).ok(),
            _ => None,
        };
        let Some(numbers) = numbers else {
            described.is_numeric = false;
            continue;
        };
        let mut values = Cow::Borrowed(&numbers.values()[..]);
        for &row in &left_out {
            if !values[row].is_nan() {
                values.to_mut()[row] = f64::NAN;
            }
        }
        described
            .parts
            .iter_mut()
            .for_each(|(part, description)| description.update(&values, *part));
    }
}
