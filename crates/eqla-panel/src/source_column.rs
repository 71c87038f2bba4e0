//! A source column's values as an expression is given them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringViewArray};
use eqla_base::{Stop, Stoppable};
use eqla_formats::{Holds, Reading, is_text};
use serde::{Deserialize, Serialize};

use crate::exact::first_inexact;
use crate::forms::label;

/// A column of the input or of a lookup, and what is known of how it is written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceColumn {
    /// Its position in the catalog.
    pub at: usize,
    /// Its name.
    pub name: String,
    /// The way in which its text is read.
    pub reading: Reading,
    /// What its text holds.
    pub holds: Holds,
    /// Whether all its values have been looked at, so that none can show it to be something else.
    pub is_surveyed: bool,
    /// Whether a survey found two of its values that differ only in their leading zeros.
    pub has_twins: bool,
}

/// The texts of a column, passing over each that repeats the one before.
fn changes(texts: &StringViewArray) -> impl Iterator<Item = &str> {
    let views = texts.views();
    let is_new =
        move |&row: &usize| row == 0 || views[row] != views[row - 1] || texts.is_null(row - 1);
    (0..views.len()).filter(is_new).filter(|&row| texts.is_valid(row)).map(|row| texts.value(row))
}

impl SourceColumn {
    /// Text as a key. Among numbers `NA` is missing, and among words it is Namibia.
    pub fn without_missing_words(&self, array: &ArrayRef) -> Stoppable<ArrayRef> {
        if self.holds == Holds::Words || !is_text(array.data_type()) {
            return Ok(array.clone());
        }
        let texts = label(array).map_err(|bad| bad.error)?;
        let is_missing = |text: &str| self.reading.is_missing_word(text);
        let shows_words = self.holds == Holds::Unknown
            && changes(&texts)
                .next()
                .is_some_and(|first| Holds::of([first], &self.reading) == Holds::Words);
        if shows_words || !changes(&texts).any(is_missing) {
            return Ok(Arc::new(texts));
        }
        match self.holds {
            Holds::Numbers => {
                let kept = texts.iter().map(|text| text.filter(|text| !is_missing(text)));
                Ok(Arc::new(kept.collect::<StringViewArray>()))
            }
            _ if Holds::of(changes(&texts), &self.reading) == Holds::Words => Ok(Arc::new(texts)),
            _ => Err(Stop::Misjudged),
        }
    }

    /// Stops for a survey if `converted` has lost digits that `stored` has, since the column may be
    /// an identifier.
    pub fn require_exact(&self, stored: &ArrayRef, converted: &ArrayRef) -> Stoppable<()> {
        let may_have_lost = !self.is_surveyed && !stored.data_type().is_floating();
        match may_have_lost && first_inexact(converted).is_some() {
            true => Err(Stop::Misjudged),
            false => Ok(()),
        }
    }
}
