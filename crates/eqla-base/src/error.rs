//! Errors that say whose fault it is, where, and the way out.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A result that fails with eqla's [`Error`], unless it says otherwise.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What has to change for the run to succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// The pipeline file or the flags.
    Pipeline,
    /// The input.
    Data,
    /// Memory, disk, the network, or eqla itself.
    System,
    /// A quality gate. The run is whole, and is kept without being published.
    Gate,
}

/// Displays as the message, then indented lines for the place, details and help.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Parts {
    fault: Fault,
    message: String,
    place: Option<String>,
    details: Vec<String>,
    help: Option<String>,
}

impl Error {
    fn new(fault: Fault, message: String) -> Self {
        Self(Box::new(Parts { fault, message, place: None, details: Vec::new(), help: None }))
    }

    /// The kind of fault, which decides the exit code.
    pub fn fault(&self) -> Fault {
        self.0.fault
    }
}

/// For eqla's own crates.
#[doc(hidden)]
impl Error {
    pub fn pipeline(message: impl Into<String>) -> Self {
        Self::new(Fault::Pipeline, message.into())
    }

    pub fn data(message: impl Into<String>) -> Self {
        Self::new(Fault::Data, message.into())
    }

    pub fn system(message: impl Into<String>) -> Self {
        Self::new(Fault::System, message.into())
    }

    pub fn gate(message: impl Into<String>) -> Self {
        Self::new(Fault::Gate, message.into())
    }

    /// Keeps a place already given, since the innermost is the most exact.
    pub fn at(mut self, place: impl Into<String>) -> Self {
        self.0.place.get_or_insert_with(|| place.into());
        self
    }

    pub fn detail(mut self, line: impl Into<String>) -> Self {
        self.0.details.push(line.into());
        self
    }

    /// Keeps help already given.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.get_or_insert_with(|| help.into());
        self
    }

    /// Suggests the candidate nearest to `written`, or else lists them.
    pub fn suggest<S: AsRef<str>>(self, written: &str, candidates: &[S]) -> Self {
        const LISTED: usize = 24;
        let names: Vec<&str> = candidates.iter().map(AsRef::as_ref).collect();
        match nearest(written, &names) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None if names.is_empty() => self,
            None if names.len() <= LISTED => self.help(format!("choose from {}", names.join(", "))),
            None => self.help(format!(
                "choose from {} and {} more",
                names[..LISTED].join(", "),
                names.len() - LISTED
            )),
        }
    }
}

fn nearest<'a>(written: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let written = written.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&written, &name);
        let extends = written.len().min(name.len()) >= 3
            && (name.contains(&written) || written.contains(&name));
        if extends { edits.max(0.6 + edits / 10.0) } else { edits }
    };
    let scored = candidates.iter().rev().map(|name| (likeness(name), *name));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|(score, _)| *score >= 0.6).map(|(_, name)| name)
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.message)?;
        if let Some(place) = &self.0.place {
            write!(out, "\n  in: {place}")?;
        }
        for detail in &self.0.details {
            write!(out, "\n  {detail}")?;
        }
        if let Some(help) = &self.0.help {
            write!(out, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
