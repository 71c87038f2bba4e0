//! The models that a new pipeline file can start with.

use eqla_spec::vendors::{Recognised, quoted};
use serde::Deserialize;

use crate::cli::flags::toml_text;

#[derive(Clone, Deserialize)]
pub(super) struct Starter {
    pub name: String,
    pub about: String,
    #[serde(default)]
    pub unlocks: bool,
    needs: Vec<String>,
    pub lines: String,
}

#[derive(Deserialize)]
struct Listed {
    model: Vec<Starter>,
}

/// The richest first.
pub(super) fn standard() -> Vec<Starter> {
    toml::from_str::<Listed>(include_str!("starters.toml")).expect("it is valid").model
}

pub(super) fn lacking_keys(known: &Recognised) -> impl Iterator<Item = &'static str> {
    let year = known.expression("year").or(known.expression("period_end"));
    [("firm", known.expression("firm")), ("year", year)]
        .into_iter()
        .filter(|(_, found)| found.is_none())
        .map(|(name, _)| name)
}

impl Starter {
    /// The keys and items that it needs and that are not there.
    pub fn lacks(&self, known: &Recognised) -> Vec<&str> {
        let items =
            self.needs.iter().map(String::as_str).filter(|item| known.expression(item).is_none());
        lacking_keys(known).map(|key| -> &str { key }).chain(items).collect()
    }

    fn of_equation(name: &str, about: String, equation: String) -> Self {
        Self {
            name: name.to_string(),
            about,
            unlocks: false,
            needs: Vec::new(),
            lines: format!("equations.{name} = {}", toml_text(&equation)),
        }
    }

    /// Those that the input allows, the richest first. The last need no more than one of its `amounts`, which are columns.
    pub fn allowed(known: &Recognised, amounts: &[&str]) -> Vec<Self> {
        let mut allowed =
            Vec::from_iter(standard().into_iter().filter(|own| own.lacks(known).is_empty()));
        let items = known
            .items
            .iter()
            .filter(|item| item.expression.is_some())
            .map(|item| item.name.clone());
        let variables =
            Vec::from_iter(items.chain(amounts.iter().map(|column| quoted(column))).take(2));
        for own in variables.iter().filter(|_| lacking_keys(known).next().is_none()) {
            allowed.push(Self::of_equation(
                "persistence",
                format!("The persistence of {own}"),
                format!("{own} ~ lag({own})"),
            ));
        }
        allowed.extend(variables.iter().map(|own| {
            Self::of_equation("mean", format!("The mean of {own}"), format!("{own} ~ 1"))
        }));
        allowed
    }
}
