//! `input.preset`: a vendor's keys, items, filter and tolerance, for the columns that are there.

use eqla_base::{Error, Result};
use indexmap::IndexMap;
use serde::Deserialize;

use crate::catalog::{Catalog, View};
use crate::file::{Exclusion, Expression, PipelineFile};

const COMPUSTAT: &str = include_str!("../presets/vendors/compustat.toml");
const BY_NAME: &str = include_str!("../presets/vendors/by_name.toml");

/// Each is its files, laid one over another.
const PRESETS: [(&str, &[&str]); 4] = [
    ("compustat", &[COMPUSTAT]),
    ("compustat_global", &[COMPUSTAT, include_str!("../presets/vendors/compustat_global.toml")]),
    ("datastream", &[include_str!("../presets/vendors/datastream.toml")]),
    ("worldscope", &[include_str!("../presets/vendors/worldscope.toml")]),
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Vendor {
    tolerance: f64,
    prefixes: Vec<String>,
    synonyms: IndexMap<String, Vec<String>>,
    filter: Vec<String>,
    sic: Vec<String>,
    keys: IndexMap<String, Vec<String>>,
    items: IndexMap<String, Vec<String>>,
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

/// What `eqla init` makes of an input's columns.
#[derive(Clone, Debug)]
pub struct Recognised {
    /// The vendor's preset that fits them.
    pub preset: Option<&'static str>,
    /// The keys.
    pub keys: Vec<Match>,
    /// The items.
    pub items: Vec<Match>,
}

/// The items that `input.preset` looked for and did not find.
pub(crate) struct Unmapped(Vec<Match>);

impl Unmapped {
    /// The error for items that the input lacks, of which there are some.
    pub fn error(&self, who_needs: &str, items: &[impl AsRef<str>]) -> Error {
        let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
        let error = Error::pipeline(format!(
            "{who_needs} items that the input lacks: {}",
            items.join(", ")
        ))
        .help(format!("map each under [items], as in  {} = \"Your Column\"", items[0]));
        let looked_for = self.0.iter().filter(|item| items.contains(&item.name.as_str()));
        looked_for.fold(error, |error, item| {
            error.detail(format!("input.preset takes {} from {}", item.name, item.wanted))
        })
    }
}

fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Vendor {
    fn parse(layers: &[&str]) -> Self {
        let keys = layers
            .iter()
            .flat_map(|text| toml::from_str::<toml::Table>(text).expect("presets are valid"));
        keys.collect::<toml::Table>().try_into().expect("presets are valid")
    }

    fn column<'a>(&self, wanted: &str, columns: &[&'a str]) -> Option<&'a str> {
        let prefixed =
            self.prefixes.iter().filter(|_| wanted.starts_with(|c: char| c.is_ascii_digit()));
        let prefixed = prefixed.flat_map(|prefix| {
            [wanted, wanted.trim_start_matches('0')].map(|code| format!("{prefix}{code}"))
        });
        let synonyms = self.synonyms.get(wanted).into_iter().flatten().cloned();
        [wanted.to_string()].into_iter().chain(prefixed).chain(synonyms).find_map(|spelling| {
            let exact = columns.iter().find(|name| name.eq_ignore_ascii_case(&spelling));
            let spelling = simplified(&spelling);
            exact.or_else(|| columns.iter().find(|name| simplified(name) == spelling)).copied()
        })
    }

    /// `None` if one of the template's columns is not there.
    fn fill(&self, template: &str, columns: &[&str]) -> Option<String> {
        let parts: Vec<&str> = template.split(['{', '}']).collect();
        if let ["", only, ""] = parts[..] {
            return self.column(only, columns).map(String::from);
        }
        let part = |(at, part): (usize, &&str)| match at % 2 {
            0 => Some(part.to_string()),
            _ => self.column(part, columns).map(quoted),
        };
        parts.iter().enumerate().map(part).collect()
    }

    fn first(&self, templates: &[String], columns: &[&str]) -> Option<String> {
        templates.iter().find_map(|template| self.fill(template, columns))
    }

    fn matches(&self, of: &IndexMap<String, Vec<String>>, columns: &[&str]) -> Vec<Match> {
        let matched = of.iter().map(|(name, templates)| Match {
            name: name.clone(),
            expression: self.first(templates, columns),
            wanted: templates[templates.len() - 1].replace(['{', '}'], ""),
        });
        matched.collect()
    }
}

/// The vendor whose items are most of those there, or else the columns that match by name.
/// Compustat's two files have the same columns, so this never gives `compustat_global`.
pub fn recognise(catalog: &Catalog) -> Recognised {
    /// Codes such as `at` or `104` could be anyone's, but not this many of them.
    const LEAST_ITEMS: usize = 5;
    let view = catalog.view(|_, _| true);
    let (columns, presets) = (view.names(), PRESETS.map(|(name, layers)| (Some(name), layers)));
    let candidates =
        presets.into_iter().rev().chain([(None, &[BY_NAME][..])]).map(|(preset, layers)| {
            let vendor = Vendor::parse(layers);
            Recognised {
                preset,
                keys: vendor.matches(&vendor.keys, &columns),
                items: vendor.matches(&vendor.items, &columns),
            }
        });
    let found =
        |known: &Recognised| known.items.iter().filter(|item| item.expression.is_some()).count();
    let likely = candidates.filter(|known| known.preset.is_none() || found(known) >= LEAST_ITEMS);
    likely.max_by_key(found).expect("matching by name always applies")
}

/// Writes the preset and the exclusions out as ordinary keys. Returns the items that it could not map.
pub(crate) fn expand(file: &mut PipelineFile, view: &View<'_>) -> Result<Unmapped> {
    let (mut conditions, mut lacking) = (Vec::new(), Vec::new());
    let applies_filter = file.input.preset_filter.take().unwrap_or(true);
    if let Some(name) = file.input.preset.take() {
        let Some((_, layers)) = PRESETS.iter().find(|(known, _)| *known == name) else {
            let error = Error::pipeline(format!("unknown preset `{name}`")).at("input.preset");
            return Err(error.suggest(&name, &PRESETS.map(|(known, _)| known)));
        };
        let (vendor, columns) = (Vendor::parse(layers), view.names());
        file.screen.tolerance.get_or_insert(vendor.tolerance);
        file.input.sic = file.input.sic.take().or(vendor.first(&vendor.sic, &columns));
        let lines = vendor.filter.iter().filter(|_| applies_filter);
        conditions.extend(lines.filter_map(|line| vendor.fill(line, &columns)));
        for item in vendor.matches(&vendor.items, &columns) {
            match item.expression {
                Some(text) => drop(file.items.entry(item.name).or_insert(Expression::Text(text))),
                None if file.items.contains_key(&item.name) || view.find(&item.name)?.is_some() => {
                }
                None => lacking.push(item),
            }
        }
        let keys = &mut file.keys;
        let has_own_year =
            keys.year.is_some() || keys.period_end.is_some() || keys.year_cutoff.is_some();
        for Match { name, expression, .. } in vendor.matches(&vendor.keys, &columns) {
            let key = match name.as_str() {
                "firm" => &mut keys.firm,
                "year" if has_own_year => continue,
                "year" => &mut keys.year,
                "period_end" => &mut keys.period_end,
                "jurisdiction" => &mut keys.jurisdiction,
                "industry" => &mut keys.industry,
                _ => &mut keys.currency,
            };
            *key = key.take().or(expression);
        }
        if let (Some(sic), None, None) =
            (sic_sql(file, view)?, &file.keys.industry, view.find("industry")?)
        {
            file.keys.industry = Some(format!("sic2({sic})"));
        }
    }
    for exclusion in file.input.exclude.take().unwrap_or_default() {
        let sic = sic_sql(file, view)?
            .or(view.find("sic")?.map(|_| "sic".to_string()))
            .ok_or_else(|| {
                Error::pipeline("firms are excluded by SIC code, and the input has no column `sic`")
                    .at("input.exclude")
                    .help("under [input], set  sic = \"Your Column\"")
            })?;
        let (low, high) = match exclusion {
            Exclusion::Financials => (6000, 6999),
            Exclusion::Utilities => (4900, 4999),
        };
        conditions.push(format!("coalesce(sic4({sic}) NOT BETWEEN '{low}' AND '{high}', true)"));
    }
    if !conditions.is_empty() {
        let own = file.input.filter.take().map(|text| as_sql(text, view)).transpose()?;
        conditions.extend(own.map(|text| format!("({text}\n)")));
        file.input.filter = Some(conditions.join(" AND "));
    }
    Ok(Unmapped(lacking))
}

/// A setting may be a column's name as it stands, which inside SQL needs quotes.
fn as_sql(text: String, view: &View<'_>) -> Result<String> {
    Ok(if view.find(&text)?.is_some() { quoted(&text) } else { text })
}

fn sic_sql(file: &PipelineFile, view: &View<'_>) -> Result<Option<String>> {
    file.input.sic.clone().map(|text| as_sql(text, view)).transpose()
}
