//! A data frame among a file's objects, read some rows at a time.

use std::io::{Seek, SeekFrom};
use std::ops::Range;

use arrow::datatypes::{DataType, Field};
use encoding_rs::{UTF_8, WINDOWS_1252};
use eqla_base::{Code, Result};

use super::layout::{Column, Frame, Meaning};
use super::objects::{Body as Stored, Cursor, Object, Values, parse};
use crate::columns::{Batcher, Sink, Value};
use crate::encoding::{decode, not_text, stated};
use crate::file::{Body, DataFile};
use crate::origin::Origin;

/// The rows of each column that are read at a time.
const STRETCH_ROWS: u64 = 1024;

/// One value, kept until its row is complete.
enum Held {
    Null,
    Text(String),
    Number(f64),
    Whole(i64),
    Date(i32),
}

impl Column {
    fn data_type(&self) -> DataType {
        match (&self.meaning, self.vector.values) {
            (Meaning::Levels(_), _) | (_, Values::Strings(_)) => DataType::Utf8View,
            _ if self.vector.is_spelt => DataType::Utf8View,
            (Meaning::Days | Meaning::Seconds(_), _) => DataType::Date32,
            (Meaning::Plain, Values::Reals(_)) => DataType::Float64,
            _ => DataType::Int64,
        }
    }

    fn of_number(&self, number: f64) -> Held {
        match (&self.meaning, self.vector.values) {
            (Meaning::Long, Values::Reals(_)) => Some(number.to_bits() as i64)
                .filter(|&whole| whole != i64::MIN)
                .map_or(Held::Null, Held::Whole),
            _ if number.is_nan() => Held::Null,
            (Meaning::Levels(levels), _) => levels
                .get((number as usize).wrapping_sub(1))
                .cloned()
                .map_or(Held::Null, Held::Text),
            _ if self.vector.is_spelt => Held::Text(number.to_string()),
            (Meaning::Days, _) => Held::Date(number.floor() as i32),
            (Meaning::Seconds(shift), _) => {
                Held::Date(((number + shift) / 86_400.0).floor() as i32)
            }
            (Meaning::Plain, Values::Reals(_)) => Held::Number(number),
            _ => Held::Whole(number as i64),
        }
    }

    /// The values of the next `rows`. Its place moves past them.
    fn take(
        &mut self,
        cursor: &mut Cursor,
        rows: Range<u64>,
        origin: &Origin,
        name: &str,
    ) -> Result<Vec<Held>> {
        let damaged = |cause| origin.unreadable(cause);
        if let Values::Integers(place) | Values::Reals(place) | Values::Strings(place) =
            self.vector.values
        {
            cursor.0.seek(SeekFrom::Start(place)).map_err(damaged)?;
        }
        let (unmarked, mut bytes) = (stated(origin.format.encoding.as_deref())?, Vec::new());
        let value = |row: u64| {
            Ok(match self.vector.values {
                Values::Sequence(first, step) => self.of_number(first + step * row as f64),
                Values::Reals(_) => {
                    self.of_number(f64::from_be_bytes(cursor.bytes().map_err(damaged)?))
                }
                Values::Integers(_) => match cursor.integer().map_err(damaged)? {
                    i32::MIN => Held::Null,
                    whole => self.of_number(whole.into()),
                },
                Values::Strings(_) => match cursor.string(&mut bytes).map_err(damaged)? {
                    None => Held::Null,
                    Some(is_latin1) => {
                        let encoding =
                            if is_latin1 { WINDOWS_1252 } else { unmarked.unwrap_or(UTF_8) };
                        let text = decode(&bytes, encoding).ok_or_else(|| {
                            not_text(
                                &format!("`{name}` in row {}", row + 1),
                                &origin.name,
                                encoding.name(),
                            )
                        })?;
                        Held::Text(text.into_owned())
                    }
                },
            })
        };
        let values = rows.map(value).collect();
        if let Values::Integers(place) | Values::Reals(place) | Values::Strings(place) =
            &mut self.vector.values
        {
            *place = cursor.0.stream_position().map_err(damaged)?;
        }
        values
    }
}

/// An attribute that is text. None of it, if the object has no such attribute.
fn texts(origin: &Origin, object: &Object, name: &str) -> Result<Vec<String>> {
    let Some(vector) = object.attribute(name) else { return Ok(Vec::new()) };
    let values = Column { vector, meaning: Meaning::Plain }.take(
        &mut Cursor(origin.open()?),
        0..vector.length,
        origin,
        name,
    )?;
    Ok(values
        .into_iter()
        .map(|value| if let Held::Text(text) = value { text } else { String::new() })
        .collect())
}

fn meaning(origin: &Origin, column: &Object) -> Result<Meaning> {
    let classes = texts(origin, column, "class")?;
    let is = |class: &str| classes.iter().any(|own| own == class);
    Ok(match () {
        _ if is("factor") => Meaning::Levels(texts(origin, column, "levels")?),
        _ if is("Date") => Meaning::Days,
        _ if is("integer64") => Meaning::Long,
        _ if is("POSIXct") => {
            // A period ends at midnight in some zone, which is nearer to its own day's start in UTC than to another's.
            let is_utc = texts(origin, column, "tzone")?
                .first()
                .is_some_and(|zone| zone == "UTC" || zone == "GMT");
            Meaning::Seconds(if is_utc { 0.0 } else { 13.0 * 3600.0 })
        }
        _ => Meaning::Plain,
    })
}

pub(crate) fn open(origin: &Origin) -> Result<DataFile> {
    let mut frames = Vec::new();
    for (name, object) in parse(origin.open()?).map_err(|cause| origin.unreadable(cause))? {
        if texts(origin, &object, "class")?.iter().any(|class| class == "data.frame") {
            frames.push((name, texts(origin, &object, "names")?, object));
        }
    }
    let (_, names, frame) =
        &frames[origin.chosen_table(&Vec::from_iter(frames.iter().map(|frame| &frame.0[..])))?];
    let Stored::List(stored) = &frame.body else {
        return Err(origin.unreadable("its data frame has no columns"));
    };
    let (mut fields, mut columns, mut warnings) = (Vec::new(), Vec::<Column>::new(), Vec::new());
    for (name, object) in names.iter().zip(stored) {
        let Some(vector) = object.vector() else {
            warnings.push(Code::InputSkipped.warning(format!(
                "column `{name}` of {} is not a plain vector, and is not read",
                origin.name
            )));
            continue;
        };
        columns.push(Column { vector, meaning: meaning(origin, object)? });
        fields.extend(columns.last().map(|column| Field::new(name, column.data_type(), true)));
    }
    if let Some(at) =
        columns.iter().position(|column| column.vector.length != columns[0].vector.length)
    {
        return Err(origin
            .fault(&format!(
                "has columns of different lengths, `{}` and `{}`",
                fields[0].name(),
                fields[at].name()
            ))
            .help("in R, split a matrix into columns of its own, and save it again"));
    }
    Ok(DataFile {
        warnings,
        ..DataFile::new(origin, "an R data frame".to_string(), fields, Body::R(Frame(columns)))
    })
}

impl Frame {
    pub(crate) fn read(
        &self,
        file: &DataFile,
        columns: &[usize],
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let (mut cursor, mut batcher) =
            (Cursor(file.origin.open()?), Batcher::new(&file.fields, columns));
        let mut wanted =
            Vec::from_iter(columns.iter().map(|&at| (self.0[at].clone(), file.fields[at].name())));
        let length = self.0.first().map_or(0, |column| column.vector.length);
        for start in (0..length).step_by(STRETCH_ROWS as usize) {
            let rows = start..length.min(start + STRETCH_ROWS);
            let taken = wanted
                .iter_mut()
                .map(|(column, name)| column.take(&mut cursor, rows.clone(), &file.origin, name));
            let taken: Vec<Vec<Held>> = taken.collect::<Result<_>>()?;
            for (at, row) in rows.enumerate() {
                for (column, values) in taken.iter().enumerate() {
                    batcher.push(
                        column,
                        match &values[at] {
                            Held::Null => Value::Null,
                            Held::Text(text) => Value::Text(text),
                            Held::Number(number) => Value::Number(*number),
                            Held::Whole(whole) => Value::Whole(*whole),
                            Held::Date(days) => Value::Date(*days),
                        },
                    );
                }
                if !batcher.end_row(row + 1, sink)? {
                    return Ok(());
                }
            }
        }
        batcher.flush(sink).map(drop)
    }
}
