//! Text so regular that it can be skimmed, starting at any line.

use arrow::array::RecordBatch;
use eqla_base::format::FormatSection;

use super::layout::Layout;
use super::read::read_text;
use crate::container::Content;
use crate::reading::Marks;

/// A text file whose start suggests that a [`PlainScan`](crate::PlainScan) can read it where it lies.
pub struct PlainText {
    /// Its separator.
    pub separator: u8,
    /// Its columns' names.
    pub names: Vec<String>,
    /// Its form, in words.
    pub description: String,
    /// The decimal mark of a column whose values show none.
    pub unshown_marks: Marks,
    /// The rows in the file's start.
    pub sample: Vec<RecordBatch>,
}

impl PlainText {
    /// Recognises plain text by its start.
    ///
    /// `None` if the file's start has anything that needs care, faults included.
    pub fn recognise(head: &[u8], is_whole: bool, format: &FormatSection) -> Option<Self> {
        let head = if is_whole { head } else { &head[..=memchr::memrchr(b'\n', head)?] };
        (Content::of(head) == Content::Text && std::str::from_utf8(head).is_ok()).then_some(())?;
        let layout = Layout::detect(head, true, "", format).ok()?;
        let has_lone_return =
            memchr::memchr_iter(b'\r', head).any(|at| head.get(at + 1) != Some(&b'\n'));
        let is_simple = layout.encoding.is_none()
            && layout.header_line == 1
            && !(layout.has_row_names || layout.is_wide || has_lone_return)
            && memchr::memmem::find(head, b" \"").is_none();
        is_simple.then_some(())?;

        let mut strict = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(layout.separator)
            .from_reader(head);
        let mut record = csv::ByteRecord::new();
        while strict.read_byte_record(&mut record).ok()? {
            let cells = record.as_slice();
            (!cells.contains(&b'\n') && !cells.trim_ascii().is_empty()).then_some(())?;
        }
        let (mut sample, mut warnings) = (Vec::new(), Vec::new());
        let columns = Vec::from_iter(0..layout.names.len());
        let mut keep = |batch| {
            sample.push(batch);
            Ok(true)
        };
        read_text(&mut &head[..], "", &layout, &columns, &mut warnings, &mut keep).ok()?;
        warnings.is_empty().then(|| Self {
            separator: layout.separator,
            description: layout.description(),
            unshown_marks: layout.unshown_marks(),
            names: layout.names,
            sample,
        })
    }
}
