//! `input.preset`: a vendor's keys, items, filter and tolerance, for the columns that are there.

use eqla_base::{Error, Result};

use crate::catalog::View;
use crate::file::{Duplicates, Exclusion, Expression, PipelineFile};
pub use crate::vendor::{Match, SEC, found, quoted};
use crate::vendor::{Offered, PRESETS, Vendor};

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

impl Recognised {
    /// What some names are, as the columns of one table.
    pub fn of_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self::of(
            &Vec::from_iter(
                names.into_iter().map(|name| Offered { name, qualifier: String::new() }),
            ),
            None,
        )
    }

    /// By the `stated` preset, or the vendor whose items are most of those there, or else the names alone.
    /// Compustat's two files have the same columns, so this never finds `compustat_global`.
    pub(crate) fn of(columns: &[Offered<'_>], stated: Option<&str>) -> Self {
        let read = |preset, vendor: &Vendor| Self {
            preset,
            keys: vendor.keys(columns),
            items: vendor.items(columns),
        };
        let vendors = PRESETS.into_iter().rev().filter_map(|(name, _)| {
            let vendor = Vendor::named(name)?;
            Some(read(Some(name), &vendor)).filter(|own| {
                stated
                    .map_or(vendor.is_shown_by(found(&own.items), columns), |stated| stated == name)
            })
        });
        let by_name = read(None, &Vendor::by_name());
        vendors
            .max_by_key(|own| found(&own.items))
            .filter(|own| stated.is_some() || found(&own.items) > found(&by_name.items))
            .unwrap_or(by_name)
    }

    /// The expression that gives a key or an item.
    pub fn expression(&self, name: &str) -> Option<&str> {
        self.keys.iter().chain(&self.items).find(|own| own.name == name)?.expression.as_deref()
    }
}

/// Pipelines of the first release mean a column by these names, so a preset never hides one.
const LATER_ITEMS: [&str; 5] =
    ["cost_of_sales", "inventory", "selling_expenses", "research", "advertising"];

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

/// Writes the preset and the exclusions out as ordinary keys. Returns the items that it could not map.
pub(crate) fn expand(file: &mut PipelineFile, view: &View<'_>) -> Result<Unmapped> {
    let (mut conditions, mut lacking) = (Vec::new(), Vec::new());
    let applies_filter = file.input.preset_filter.take().unwrap_or(true);
    if let Some(name) = file.input.preset.take() {
        let Some(mut vendor) = Vendor::named(&name) else {
            let error = Error::pipeline(format!("unknown preset `{name}`")).at("input.preset");
            return Err(error.suggest(&name, &PRESETS.map(|(known, _)| known)));
        };
        let columns = view.offered(|column| column.table == 0 || file.is_first_release);
        if file.is_first_release {
            vendor.go_back_to_first_release();
        }
        if let (Duplicates::Stop, Some(rule)) =
            (&file.input.duplicates, vendor.first(vendor.keep_highest.as_slice(), &columns))
        {
            file.input.duplicates = Duplicates::KeepHighest(rule);
        }
        file.screen.tolerance.get_or_insert(vendor.tolerance);
        file.input.sic = file.input.sic.take().or(vendor.first(&vendor.sic, &columns));
        let lines = vendor.filter.iter().filter(|_| applies_filter);
        conditions.extend(lines.filter_map(|line| vendor.fill(line, &columns)));
        for item in vendor.items(&columns) {
            match item.expression {
                Some(_)
                    if LATER_ITEMS.contains(&&item.name[..])
                        && !matches!(view.find(&item.name), Ok(None)) => {}
                Some(text) => drop(file.items.entry(item.name).or_insert(Expression::Text(text))),
                None if file.items.contains_key(&item.name)
                    || !matches!(view.find(&item.name), Ok(None)) => {}
                None => lacking.push(item),
            }
        }
        let keys = &mut file.keys;
        let has_own_year =
            keys.year.is_some() || keys.period_end.is_some() || keys.year_cutoff.is_some();
        for Match { name, expression, .. } in vendor.keys(&columns) {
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
pub(crate) fn as_sql(text: String, view: &View<'_>) -> Result<String> {
    Ok(if view.find(&text)?.is_some() { quoted(&text) } else { text })
}

fn sic_sql(file: &PipelineFile, view: &View<'_>) -> Result<Option<String>> {
    file.input.sic.clone().map(|text| as_sql(text, view)).transpose()
}
