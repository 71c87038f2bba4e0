//! Presets are model sections kept as data. The user's own keys are laid over them.

use eqla_base::{Error, Result};

use crate::accrual_presets;
use crate::file::ModelSection;

const PRESETS: [(&str, &str); 2] = [
    ("accrual_autoregression", include_str!("../presets/accrual_autoregression.toml")),
    ("accrual_simultaneous", include_str!("../presets/accrual_simultaneous.toml")),
];

/// `has_key` says whether the input has a key; a preset's effects keep only those that it has.
pub(crate) fn expand(own: &ModelSection, has_key: impl Fn(&str) -> bool) -> Result<ModelSection> {
    let Some(name) = &own.preset else {
        return Ok(own.clone());
    };
    if own.equations.is_some() {
        return Err(Error::pipeline("a model takes `preset` or `equations`, not both")
            .help("remove one; `eqla check` prints a preset's equations, to copy and change"));
    }
    let Some((_, text)) = PRESETS.iter().find(|(known, _)| known == name) else {
        let error = Error::pipeline(format!("unknown preset `{name}`"));
        return Err(error.suggest(
            name,
            &Vec::from_iter(
                PRESETS.iter().chain(accrual_presets::PRESETS).map(|(known, _)| *known),
            ),
        ));
    };
    let mut keys: toml::Table = toml::from_str(text).expect("presets are valid TOML");
    if let Some(toml::Value::Array(effects)) = keys.get_mut("effects") {
        effects.retain(|effect| effect.as_str().is_some_and(&has_key));
    }
    keys.extend(toml::Table::try_from(own).expect("a model section came from TOML"));
    Ok(keys.try_into().expect("presets are model sections"))
}
