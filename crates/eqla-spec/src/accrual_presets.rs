//! The accrual presets. Each becomes an ordinary model and the ordinary variables that it needs.

use eqla_base::{Code, Error, Notice, Result};
use indexmap::IndexMap;
use serde::Deserialize;
use toml::{Table, Value};

use crate::file::{Expression, ModelSection, PipelineFile};
use crate::vendors::Unmapped;

macro_rules! presets {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../presets/accruals/", $name, ".toml")))),*] };
}

pub(crate) const PRESETS: &[(&str, &str)] = presets![
    "jones",
    "jones_cash_flow",
    "jones_q",
    "modified_jones",
    "kothari",
    "kothari_matched",
    "dechow_dichev",
    "mcnichols",
    "ball_shivakumar",
    "abnormal_cash_flow",
    "abnormal_production",
    "abnormal_expenses"
];

const MOST_AR_LAGS: i64 = 5;

#[derive(Deserialize)]
struct Shared {
    model: Table,
    items: IndexMap<String, Expression>,
    variables: IndexMap<String, String>,
    /// Option, choice, term and its replacement.
    options: IndexMap<String, IndexMap<String, IndexMap<String, String>>>,
}

#[derive(Deserialize)]
struct Preset {
    outcome: String,
    terms: Vec<String>,
    options: Vec<String>,
    #[serde(flatten)]
    keys: Table,
}

struct Expansion<'a> {
    shared: Shared,
    file: &'a mut PipelineFile,
    is_item: &'a dyn Fn(&str) -> bool,
    has_column: &'a dyn Fn(&str) -> bool,
    unmapped: &'a Unmapped,
    /// The names already dealt with.
    settled: Vec<String>,
    warnings: Vec<Notice>,
}

/// Returns warnings.
pub(crate) fn expand(
    file: &mut PipelineFile,
    is_item: &dyn Fn(&str) -> bool,
    has_column: &dyn Fn(&str) -> bool,
    unmapped: &Unmapped,
) -> Result<Vec<Notice>> {
    let shared =
        toml::from_str(include_str!("../presets/accruals/shared.toml")).expect("presets are valid");
    let mut models = std::mem::take(&mut file.models);
    let mut expansion = Expansion {
        shared,
        file,
        is_item,
        has_column,
        unmapped,
        settled: Vec::new(),
        warnings: Vec::new(),
    };
    for model in &mut models {
        let place = format!("model {}", model.name.as_deref().unwrap_or("with no name"));
        expansion.model(model).map_err(|error| error.at(place))?;
    }
    expansion.file.models = models;
    Ok(expansion.warnings)
}

impl Expansion<'_> {
    fn model(&mut self, model: &mut ModelSection) -> Result<()> {
        let own = Table::try_from(&*model).expect("a model section came from TOML");
        let found = PRESETS.iter().find(|(name, _)| model.preset.as_deref() == Some(name));
        let preset: Option<Preset> =
            found.map(|(_, text)| toml::from_str(text).expect("presets are valid"));
        let options =
            self.shared.options.keys().map(String::as_str).chain(["intercept", "ar_lags"]);
        let is_foreign = |option: &&str| {
            preset.as_ref().is_none_or(|preset| {
                self.shared.options.contains_key(*option)
                    && !preset.options.iter().any(|own| own == option)
            })
        };
        if let Some(option) = options.filter(is_foreign).find(|option| own.contains_key(*option)) {
            return Err(Error::pipeline(format!("`{option}` does not apply to this model"))
                .help("remove it; docs/accruals.md lists the presets that take it"));
        }
        // With equations too, it is left to be refused as any preset is.
        let (Some((name, _)), Some(preset), None) = (found, preset, &model.equations) else {
            return Ok(());
        };

        let Preset { outcome, mut terms, keys: presets_keys, .. } = preset;
        let mut keys = self.shared.model.clone();
        keys.extend(presets_keys);
        for (key, value) in own.into_iter().filter(|(key, _)| key != "preset") {
            match (keys.get_mut(&key), value) {
                (Some(Value::Table(reasons)), Value::Table(more)) if key == "drop" => {
                    reasons.extend(more)
                }
                (_, value) => drop(keys.insert(key, value)),
            }
        }
        terms.insert(0, outcome);
        let equation = self.choose(&mut keys, &mut terms)?;
        let lags = keys.remove("ar_lags").and_then(|lags| lags.as_integer()).unwrap_or(0);
        if !(0..=MOST_AR_LAGS).contains(&lags) {
            return Err(Error::pipeline(format!("ar_lags is {lags}"))
                .help(format!("give 0 to {MOST_AR_LAGS}")));
        }
        let outcome = terms.remove(0);
        terms.extend((1..=lags).map(|lag| {
            if lag == 1 { format!("lag({outcome})") } else { format!("lag({outcome}, {lag})") }
        }));
        let constant = u8::from(keys.remove("intercept") == Some(Value::Boolean(true)));
        let formula = format!("{outcome} ~ {constant} + {}", terms.join(" + "));

        let has_own_prediction = model.predict_with.is_some();
        *model = keys.try_into().expect("presets are model sections");
        // An option may have replaced the term that the preset predicts differently.
        if let Some(pairs) = model.predict_with.as_mut().filter(|_| !has_own_prediction) {
            pairs.retain(|term, _| terms.contains(term));
        }
        let mut missing = Vec::new();
        let others = model.predict_with.iter().flat_map(IndexMap::values).chain(&model.match_on);
        others.chain([&formula]).for_each(|text| self.define(text, &mut missing));
        model.equations = Some([(equation, formula)].into());
        if missing.is_empty() {
            Ok(())
        } else {
            Err(self.unmapped.error(&format!("the preset {name} needs"), &missing))
        }
    }

    /// Applies the options to the outcome and the terms after it, and returns the equation's name.
    fn choose(&self, keys: &mut Table, terms: &mut Vec<String>) -> Result<String> {
        let mut equation = terms[0].clone();
        for (option, choices) in &self.shared.options {
            let Some(value) = keys.remove(option) else { continue };
            let choice = value.as_str().map_or_else(|| value.to_string(), str::to_string);
            let Some(changes) = choices.get(&choice) else {
                let known: Vec<&String> = choices.keys().collect();
                return Err(Error::pipeline(format!("unknown {option} `{choice}`"))
                    .suggest(&choice, &known));
            };
            terms.iter_mut().for_each(|term| *term = changes.get(term).unwrap_or(term).clone());
            terms.retain(|term| !term.is_empty());
            // However they are measured, they are still total or current accruals.
            if option == "horizon" {
                equation = terms[0].clone();
            }
        }
        Ok(equation)
    }

    /// Adds the variables that `text` names, and those that they name.
    fn define(&mut self, text: &str, missing: &mut Vec<String>) {
        for name in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            let definition = self.shared.variables.get(name).cloned();
            if (definition.is_none() && !(self.is_item)(name))
                || self.settled.iter().any(|known| known == name)
            {
                continue;
            }
            self.settled.push(name.to_string());
            if self.file.variables.keys().any(|own| own.eq_ignore_ascii_case(name)) {
                self.warnings.push(Code::NameShadowed.warning(format!("accrual presets use your variable `{name}` in place of their own meaning of that name")));
            } else if let Some(definition) = definition {
                if (self.has_column)(name) {
                    self.warnings.push(Code::NameShadowed.warning(format!("in variables and models, `{name}` is the accrual presets' variable and not the input's column")));
                }
                self.define(&definition, missing);
                self.file.variables.insert(name.to_string(), Expression::Text(definition));
            } else if !self.file.items.contains_key(name) && !(self.has_column)(name) {
                match self.shared.items.get(name) {
                    Some(usual) => drop(self.file.items.insert(name.to_string(), usual.clone())),
                    None => missing.push(name.to_string()),
                }
            }
        }
    }
}
