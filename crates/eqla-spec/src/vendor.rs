//! A vendor's preset as it is written, and what an input's columns give of it.

use eqla_base::format::Tags;
use eqla_base::normalised;
use indexmap::{IndexMap, IndexSet};
use serde::Deserialize;

const COMPUSTAT: &str = include_str!("../presets/vendors/compustat.toml");
const BY_NAME: &str = include_str!("../presets/vendors/by_name.toml");
/// The name of the preset for the SEC's data sets.
pub const SEC: &str = "sec";

/// Each is its files, laid one over another.
pub(crate) const PRESETS: [(&str, &[&str]); 5] = [
    ("compustat", &[COMPUSTAT]),
    ("compustat_global", &[COMPUSTAT, include_str!("../presets/vendors/compustat_global.toml")]),
    ("datastream", &[include_str!("../presets/vendors/datastream.toml")]),
    (SEC, &[include_str!("../presets/vendors/sec.toml")]),
    ("worldscope", &[include_str!("../presets/vendors/worldscope.toml")]),
];

type Templates = IndexMap<String, Vec<String>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Vendor {
    pub tolerance: f64,
    /// `None` for one that is not told by its columns.
    least_items: Option<usize>,
    marks: Vec<String>,
    prefixes: Vec<String>,
    synonyms: Templates,
    pub filter: Vec<String>,
    pub sic: Vec<String>,
    pub keep_highest: Option<String>,
    pub tags: Tags,
    keys: Templates,
    items: Templates,
    first_release: Templates,
}

/// A column that a preset may take.
#[derive(Clone)]
pub(crate) struct Offered<'a> {
    pub name: &'a str,
    /// Such as `input.`, if another table has a column of that name too.
    pub qualifier: String,
}

/// What an input's columns give of one key or item.
#[derive(Clone, Debug)]
pub struct Match {
    /// The key or item.
    pub name: String,
    /// The expression that gives it, if its columns are there.
    pub expression: Option<String>,
    /// What was looked for.
    pub wanted: String,
}

/// A name, and the currency that Datastream has converted it to, as `U$` in `X(WC02999)~U$`.
fn converted(name: &str) -> (&str, &str) {
    name.split_once('~').unwrap_or((name, ""))
}

fn simplified(name: &str) -> String {
    normalised(converted(name).0)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A column's name as SQL takes it, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Vendor {
    fn parse(layers: &[&str]) -> Self {
        let keys = layers
            .iter()
            .flat_map(|text| toml::from_str::<toml::Table>(text).expect("presets are valid"));
        keys.collect::<toml::Table>().try_into().expect("presets are valid")
    }

    pub fn named(name: &str) -> Option<Self> {
        PRESETS.iter().find(|(known, _)| *known == name).map(|(_, layers)| Self::parse(layers))
    }

    /// The one that matches columns by their names in English.
    pub fn by_name() -> Self {
        Self::parse(&[BY_NAME])
    }

    pub fn go_back_to_first_release(&mut self) {
        for (name, templates) in std::mem::take(&mut self.first_release) {
            if self.keys.contains_key(&name) { &mut self.keys } else { &mut self.items }
                .insert(name, templates);
        }
    }

    fn column<'a, 'b>(&self, wanted: &str, columns: &'a [Offered<'b>]) -> Option<&'a Offered<'b>> {
        let prefixed =
            self.prefixes.iter().filter(|_| wanted.starts_with(|c: char| c.is_ascii_digit()));
        let prefixed = prefixed.flat_map(|prefix| {
            [wanted, wanted.trim_start_matches('0')].map(|code| format!("{prefix}{code}"))
        });
        let synonyms = self.synonyms.get(wanted).into_iter().flatten().cloned();
        [wanted.to_string()].into_iter().chain(prefixed).chain(synonyms).find_map(|spelling| {
            let exact = columns.iter().find(|column| column.name.eq_ignore_ascii_case(&spelling));
            let spelling = simplified(&spelling);
            exact.or_else(|| columns.iter().find(|column| simplified(column.name) == spelling))
        })
    }

    /// `None` if one of the template's columns is not there.
    pub fn fill(&self, template: &str, columns: &[Offered<'_>]) -> Option<String> {
        let parts: Vec<&str> = template.split(['{', '}']).collect();
        if let ["", only, ""] = parts[..] {
            return self
                .column(only, columns)
                .map(|column| format!("{}{}", column.qualifier, column.name));
        }
        let part = |(at, part): (usize, &&str)| match at % 2 {
            0 => Some(part.to_string()),
            _ => self
                .column(part, columns)
                .map(|column| format!("{}{}", column.qualifier, quoted(column.name))),
        };
        parts.iter().enumerate().map(part).collect()
    }

    pub fn first(&self, templates: &[String], columns: &[Offered<'_>]) -> Option<String> {
        templates.iter().find_map(|template| self.fill(template, columns))
    }

    fn matches(&self, of: &Templates, columns: &[Offered<'_>]) -> Vec<Match> {
        let matched = of.iter().map(|(name, templates)| Match {
            name: name.clone(),
            expression: self.first(templates, columns),
            wanted: templates.last().map(|last| last.replace(['{', '}'], "")).unwrap_or_default(),
        });
        matched.collect()
    }

    pub fn keys(&self, columns: &[Offered<'_>]) -> Vec<Match> {
        self.matches(&self.keys, columns)
    }

    /// All are in one currency: the one that gives the most.
    pub fn items(&self, columns: &[Offered<'_>]) -> Vec<Match> {
        let currencies = IndexSet::<&str>::from_iter(
            [""].into_iter().chain(columns.iter().map(|column| converted(column.name).1)),
        );
        let matched = currencies.into_iter().rev().map(|currency| {
            self.matches(
                &self.items,
                &Vec::from_iter(
                    columns.iter().filter(|column| converted(column.name).1 == currency).cloned(),
                ),
            )
        });
        matched.max_by_key(|items| found(items)).unwrap_or_default()
    }

    /// Whether so many of its items show that these columns are this vendor's.
    pub fn is_shown_by(&self, items: usize, columns: &[Offered<'_>]) -> bool {
        let is_marked = self.marks.iter().any(|mark| self.column(mark, columns).is_some());
        self.least_items.is_some_and(|least| items >= if is_marked { 1 } else { least })
    }
}

/// The number that are there.
pub fn found(matches: &[Match]) -> usize {
    matches.iter().filter(|own| own.expression.is_some()).count()
}
