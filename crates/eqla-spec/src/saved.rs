//! From a pipeline file's bytes to its sections.

use std::path::Path;

use eqla_base::format::Source;
use eqla_base::{Error, Result, composed};

use crate::file::{PipelineFile, completed};
use crate::vendor::{SEC, Vendor};

const VERSION: i64 = 1;

/// Windows' editors and PowerShell save as UTF-16.
fn decode(bytes: Vec<u8>) -> Result<String, Box<dyn std::error::Error>> {
    let unit = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => u16::from_be_bytes,
        _ => return Ok(String::from_utf8(bytes)?),
    };
    Ok(String::from_utf16(&Vec::from_iter(bytes.as_chunks().0.iter().map(|&pair| unit(pair))))?)
}

impl PipelineFile {
    /// Reads a file, and makes its relative paths start at its own folder.
    pub fn load(path: &Path) -> Result<Self> {
        let text = std::fs::read(path).map_err(Box::from).and_then(decode).map_err(|cause| {
            Error::pipeline(format!("cannot read the pipeline file {}: {cause}", path.display()))
                .help("give the path of a TOML file saved as UTF-8 or UTF-16")
        })?;
        let mut file =
            Self::parse_named(text.trim_start_matches('\u{feff}'), &path.display().to_string())?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let lookups = file.input.joins.iter_mut().map(|join| &mut join.path);
        let lake = file.output.delta.iter_mut().map(|lake| &mut lake.path);
        for path in file.input.path.iter_mut().chain(lookups).chain(lake) {
            *path = completed(path, folder);
        }
        Ok(file)
    }

    /// Reads a pipeline file's text.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_named(text, "the pipeline file")
    }

    /// Names are compared in one Unicode form, but a store or a server goes by the bytes.
    fn take_places_from(&mut self, typed: Self) {
        let (own, input) = (&mut self.input, typed.input);
        (own.path, own.table, own.query) = (input.path, input.table, input.query);
        for (own, join) in own.joins.iter_mut().zip(input.joins) {
            (own.path, own.table, own.query) = (join.path, join.table, join.query);
        }
        (self.output.delta, self.output.postgres) = (typed.output.delta, typed.output.postgres);
    }

    fn parse_named(text: &str, name: &str) -> Result<Self> {
        // A later version may have keys that this one lacks, so its number is looked at first.
        let table: toml::Table = toml::from_str(text).map_err(|e| explain(&e, text, name))?;
        let refusal = match table.get("version") {
            Some(toml::Value::Integer(VERSION)) => None,
            Some(other) => Some(format!("version {other} is not one that this eqla reads")),
            None if table.keys().any(|key| strsim::damerau_levenshtein(key, "version") < 3) => None,
            None => Some("the pipeline file has no version".to_string()),
        };
        if let Some(refusal) = refusal {
            return Err(Error::pipeline(refusal).at(name).help("start the file with  version = 1"));
        }
        let read =
            |text: &str| toml::from_str::<Self>(text).map_err(|error| explain(&error, text, name));
        let mut file = read(&composed(text))?;
        file.take_places_from(read(text)?);
        if file.input.preset.as_deref() == Some(SEC) {
            let (mut tags, own) = (
                Vendor::named(SEC).unwrap_or_default().tags,
                file.input.tags.take().unwrap_or_default(),
            );
            tags.flows.extend(own.flows);
            tags.balances.extend(own.balances);
            file.input.tags = Some(tags);
        }
        let typed = |source: Source<'_>| {
            let mut format = toml::to_string(source.format).unwrap_or_default();
            format.extend(source.version.map(|number| format!("version = {number}")));
            format.extend(source.unpivot);
            format.extend(source.pivot.and_then(|pivot| toml::to_string(pivot).ok()));
            format.extend(source.tags.and_then(|tags| toml::to_string(tags).ok()));
            [
                source.path,
                source.table.unwrap_or_default(),
                source.query.unwrap_or_default(),
                &format,
            ]
            .map(String::from)
        };
        file.sources_as_typed = file.input.sources().into_iter().flat_map(typed).collect();
        Ok(file)
    }
}

fn explain(error: &toml::de::Error, text: &str, name: &str) -> Error {
    // serde words these as "unknown field `a`, expected one of `b`, `c`".
    let message = error.message().trim();
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let unknown = [("unknown field", "key"), ("unknown variant", "value")];
    let unknown = unknown.into_iter().find(|(opening, _)| message.starts_with(opening));
    let mut explained = match (unknown, quoted.split_first()) {
        (Some((_, what)), Some((written, known))) => {
            Error::pipeline(format!("unknown {what} `{written}`")).suggest(written, known)
        }
        _ => Error::pipeline(message.replace("missing field", "missing key")),
    };
    if let Some(before) = error.span().and_then(|span| text.get(..span.start)) {
        let line = before.matches('\n').count();
        explained = explained.at(format!("{name}, line {}", line + 1));
        let written = text.lines().nth(line).unwrap_or_default();
        if may_hold_a_secret(written) {
            // The parser's own words can quote the value too.
            let hidden = Error::pipeline(
                "this line is not valid, and is not shown in case it holds a password",
            );
            return hidden.at(format!("{name}, line {}", line + 1)).help(
                "check its key and quotes against docs/pipeline.md; a password goes in PGPASSWORD or ~/.pgpass",
            );
        }
        explained = explained.detail(format!("| {written}"));
    }
    explained.at(name).help("docs/pipeline.md describes every key")
}

fn may_hold_a_secret(line: &str) -> bool {
    let login = line.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
    login.is_some_and(|(login, _)| login.contains(':')) || line.to_lowercase().contains("passw")
}
