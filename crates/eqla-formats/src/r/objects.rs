//! The objects of a file as a tree. A vector's values stay on the disk, and only their place is noted.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use crate::limits::LINE_BYTES;

const MOST_DEPTH: usize = 100;
const HAS_ATTRIBUTES: i32 = 1 << 9;
const HAS_TAG: i32 = 1 << 10;
const IS_LATIN1: i32 = 1 << 14;

/// R's numbers for its types, and for the marks that only a file has.
mod code {
    pub const SYMBOL: u8 = 1;
    pub const PAIR: u8 = 2;
    pub const CLOSURE: u8 = 3;
    pub const ENVIRONMENT: u8 = 4;
    pub const PROMISE: u8 = 5;
    pub const CALL: u8 = 6;
    pub const SPECIAL: u8 = 7;
    pub const BUILTIN: u8 = 8;
    pub const LOGICAL: u8 = 10;
    pub const INTEGER: u8 = 13;
    pub const REAL: u8 = 14;
    pub const COMPLEX: u8 = 15;
    pub const STRINGS: u8 = 16;
    pub const DOTS: u8 = 17;
    pub const LIST: u8 = 19;
    pub const EXPRESSIONS: u8 = 20;
    pub const POINTER: u8 = 22;
    pub const WEAK_REFERENCE: u8 = 23;
    pub const RAW: u8 = 24;
    pub const S4: u8 = 25;
    pub const COMPACT: u8 = 238;
    pub const EMPTY_ENVIRONMENT: u8 = 241;
    pub const BASE_ENVIRONMENT: u8 = 242;
    pub const PERSISTENT: u8 = 247;
    pub const NAMESPACE: u8 = 249;
    pub const BASE_NAMESPACE: u8 = 250;
    pub const NULL: u8 = 254;
    pub const REFERENCE: u8 = 255;
}

/// Where a vector's values are.
#[derive(Clone, Copy, Debug)]
pub(super) enum Values {
    Integers(u64),
    Reals(u64),
    Strings(u64),
    /// The first, and the step.
    Sequence(f64, f64),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Vector {
    pub values: Values,
    pub length: u64,
    /// Whether its numbers stand for their own spelling, as after `as.character`.
    pub is_spelt: bool,
}

#[derive(Default)]
pub(super) enum Body {
    /// Nothing that a table is made of.
    #[default]
    Other,
    Symbol(String),
    Vector(Vector),
    List(Vec<Object>),
    Pairs(Vec<(String, Object)>),
}

#[derive(Default)]
pub(super) struct Object {
    pub body: Body,
    attributes: Vec<(String, Object)>,
}

impl Object {
    fn of(body: Body) -> Self {
        Self { body, attributes: Vec::new() }
    }

    pub fn vector(&self) -> Option<Vector> {
        if let Body::Vector(vector) = self.body { Some(vector) } else { None }
    }

    pub fn attribute(&self, name: &str) -> Option<Vector> {
        self.attributes.iter().find(|(own, _)| own == name)?.1.vector()
    }

    fn into_pairs(self) -> Vec<(String, Object)> {
        if let Body::Pairs(pairs) = self.body { pairs } else { Vec::new() }
    }
}

fn invalid(what: impl Into<String>) -> io::Error {
    io::Error::other(what.into())
}

/// A place in the file, from which values are read one after another.
pub(super) struct Cursor(pub BufReader<File>);

impl Cursor {
    pub fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).map(|()| bytes)
    }

    pub fn integer(&mut self) -> io::Result<i32> {
        self.bytes().map(i32::from_be_bytes)
    }

    fn length(&mut self) -> io::Result<u64> {
        match self.integer()? {
            -1 => self.bytes().map(u64::from_be_bytes),
            short => short.try_into().map_err(|_| invalid("a length is negative")),
        }
    }

    fn skip(&mut self, count: u64, width: u64) -> io::Result<()> {
        let bytes = count.checked_mul(width).and_then(|bytes| i64::try_from(bytes).ok());
        self.0.seek_relative(bytes.ok_or_else(|| invalid("a length is too great"))?)
    }

    /// Reads one string. Says whether it is marked as Latin-1, or gives `None` for `NA`.
    pub fn string(&mut self, bytes: &mut Vec<u8>) -> io::Result<Option<bool>> {
        let flags = self.integer()?;
        let Ok(length) = usize::try_from(self.integer()?) else { return Ok(None) };
        if length > LINE_BYTES {
            return Err(invalid("a text is over the limit of 16 MB"));
        }
        bytes.resize(length, 0);
        self.0.read_exact(bytes).map(|()| Some(flags & IS_LATIN1 != 0))
    }

    fn skip_strings(&mut self, count: u64) -> io::Result<()> {
        let mut bytes = Vec::new();
        (0..count).try_for_each(|_| self.string(&mut bytes).map(drop))
    }
}

struct Parser {
    cursor: Cursor,
    /// What later objects may refer to. Only symbols have names.
    known: Vec<Option<String>>,
}

/// The objects by their names. The one object of an .rds has none.
pub(super) fn parse(file: BufReader<File>) -> io::Result<Vec<(String, Object)>> {
    let mut cursor = Cursor(file);
    let is_workspace = cursor.bytes()? == *b"RD";
    cursor.skip(if is_workspace { 5 } else { 0 }, 1)?;
    let version = cursor.integer()?;
    cursor.skip(2, 4)?;
    if version > 2 {
        let encoding_name = cursor.length()?;
        cursor.skip(encoding_name, 1)?;
    }
    let whole = Parser { cursor, known: Vec::new() }.object(0)?;
    Ok(if is_workspace { whole.into_pairs() } else { vec![(String::new(), whole)] })
}

impl Parser {
    fn object(&mut self, depth: usize) -> io::Result<Object> {
        let flags = self.cursor.integer()?;
        self.flagged(flags, depth + 1)
    }

    fn pass_over(&mut self, objects: usize, depth: usize) -> io::Result<Body> {
        (0..objects).try_for_each(|_| self.object(depth).map(drop)).map(|()| Body::Other)
    }

    fn flagged(&mut self, flags: i32, depth: usize) -> io::Result<Object> {
        use code::*;
        if depth > MOST_DEPTH {
            return Err(invalid("its objects are nested too deeply"));
        }
        let body = match flags as u8 {
            EMPTY_ENVIRONMENT | BASE_ENVIRONMENT | BASE_NAMESPACE..=NULL => {
                return Ok(Object::default());
            }
            REFERENCE => {
                let number = if flags >> 8 == 0 { self.cursor.integer()? } else { flags >> 8 };
                let name = self.known.get((number as usize).wrapping_sub(1)).cloned().flatten();
                return Ok(Object::of(name.map_or(Body::Other, Body::Symbol)));
            }
            SYMBOL => {
                let mut bytes = Vec::new();
                self.cursor.string(&mut bytes)?;
                let name = String::from_utf8_lossy(&bytes).into_owned();
                self.known.push(Some(name.clone()));
                return Ok(Object::of(Body::Symbol(name)));
            }
            PERSISTENT..=NAMESPACE => {
                self.cursor.integer()?;
                let names = self.cursor.length()?;
                self.known.push(None);
                return self.cursor.skip_strings(names).map(|()| Object::default());
            }
            ENVIRONMENT => {
                self.cursor.integer()?;
                self.known.push(None);
                return self.pass_over(4, depth).map(Object::of);
            }
            PAIR | CLOSURE | PROMISE | CALL | DOTS => return self.pairs(flags, depth),
            COMPACT => return self.compact(depth),
            kind @ (POINTER | WEAK_REFERENCE) => {
                self.known.push(None);
                self.pass_over(if kind == POINTER { 2 } else { 0 }, depth)?
            }
            S4 => Body::Other,
            LIST | EXPRESSIONS => Body::List(
                (0..self.cursor.length()?)
                    .map(|_| self.object(depth))
                    .collect::<io::Result<_>>()?,
            ),
            kind => self.vector(kind)?,
        };
        let attributes =
            if flags & HAS_ATTRIBUTES == 0 { Vec::new() } else { self.object(depth)?.into_pairs() };
        Ok(Object { body, attributes })
    }

    fn vector(&mut self, kind: u8) -> io::Result<Body> {
        use code::*;
        let (length, start) = (self.cursor.length()?, self.cursor.0.stream_position()?);
        let values = match kind {
            LOGICAL | INTEGER => {
                self.cursor.skip(length, 4).map(|()| Some(Values::Integers(start)))
            }
            REAL => self.cursor.skip(length, 8).map(|()| Some(Values::Reals(start))),
            STRINGS => self.cursor.skip_strings(length).map(|()| Some(Values::Strings(start))),
            COMPLEX => self.cursor.skip(length, 16).map(|()| None),
            RAW | SPECIAL | BUILTIN => self.cursor.skip(length, 1).map(|()| None),
            _ => Err(invalid(
                "it holds a compiled function or another object that is not read; save the data frame alone, with saveRDS",
            )),
        };
        Ok(values?
            .map_or(Body::Other, |values| Body::Vector(Vector { values, length, is_spelt: false })))
    }

    /// Each pair holds the rest, so they are read in a loop lest a long list be too deep.
    fn pairs(&mut self, mut flags: i32, depth: usize) -> io::Result<Object> {
        let mut pairs = Vec::new();
        loop {
            self.pass_over(usize::from(flags & HAS_ATTRIBUTES != 0), depth)?;
            let tag = if flags & HAS_TAG == 0 { Body::Other } else { self.object(depth)?.body };
            let name = if let Body::Symbol(name) = tag { name } else { String::new() };
            pairs.push((name, self.object(depth)?));
            flags = self.cursor.integer()?;
            if flags as u8 != code::PAIR {
                self.flagged(flags, depth + 1)?;
                return Ok(Object::of(Body::Pairs(pairs)));
            }
        }
    }

    /// A vector that R stores as the way to make it.
    fn compact(&mut self, depth: usize) -> io::Result<Object> {
        let (class, state) = (self.object(depth)?.into_pairs(), self.object(depth)?);
        let attributes = self.object(depth)?.into_pairs();
        let first = match &state.body {
            Body::Pairs(pairs) => pairs.first().and_then(|pair| pair.1.vector()),
            Body::List(objects) => objects.first().and_then(Object::vector),
            _ => state.vector(),
        };
        let name = if let Some((_, Object { body: Body::Symbol(name), .. })) = class.first() {
            name
        } else {
            ""
        };
        let vector = match (name, first) {
            (
                "compact_intseq" | "compact_realseq",
                Some(Vector { values: Values::Reals(start), length: 3, .. }),
            ) => {
                let end = self.cursor.0.stream_position()?;
                self.cursor.0.seek(SeekFrom::Start(start))?;
                let mut next = || self.cursor.bytes().map(f64::from_be_bytes);
                let (length, values) = (next()? as u64, Values::Sequence(next()?, next()?));
                self.cursor.0.seek(SeekFrom::Start(end))?;
                Some(Vector { values, length, is_spelt: false })
            }
            ("deferred_string", _) => first.map(|numbers| Vector { is_spelt: true, ..numbers }),
            _ => first.filter(|_| name.starts_with("wrap_")),
        };
        Ok(Object { body: vector.map_or(Body::Other, Body::Vector), attributes })
    }
}
