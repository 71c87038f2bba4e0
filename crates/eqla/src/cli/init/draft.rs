//! A pipeline file that is being made, and its text.

use eqla_base::Result;
use eqla_spec::PipelineFile;
use eqla_spec::vendors::{Match, Recognised};

use super::starters::{Starter, standard};
use crate::cli::flags::{Reading, toml_text};

/// Another statement's file.
#[derive(Clone)]
pub(super) struct Join {
    pub path: String,
    /// The input's columns, each with the lookup's.
    pub on: Vec<(String, String)>,
}

#[derive(Clone)]
pub(super) struct Draft {
    pub path: String,
    pub reading: Reading,
    /// Further lines for `[input]`.
    pub shape: Vec<String>,
    pub filter: Option<String>,
    /// The value of `duplicates`, as it is written.
    pub duplicates: Option<String>,
    pub joins: Vec<Join>,
    pub known: Recognised,
    /// The items whose expressions are not the preset's.
    pub changed: Vec<String>,
    pub tolerance: f64,
    /// What was decided for the user, who should check it.
    pub decisions: Vec<String>,
}

/// A comment ends with its line, and a column's name may not.
fn comment(text: &str) -> String {
    format!("# {}\n", text.replace(char::is_control, " "))
}

impl Draft {
    pub fn new(path: &str, reading: &Reading) -> Self {
        let (shape, filter, duplicates, joins, changed, decisions) = Default::default();
        let known = Recognised { preset: None, keys: Vec::new(), items: Vec::new() };
        Self {
            path: path.to_string(),
            reading: reading.clone(),
            tolerance: eqla_ledger::DEFAULT_TOLERANCE,
            shape,
            filter,
            duplicates,
            joins,
            known,
            changed,
            decisions,
        }
    }

    /// With all these `models`, which are named by their positions.
    pub fn with_models(&self, models: &[Starter]) -> Result<PipelineFile> {
        let sections = models
            .iter()
            .zip(0..)
            .map(|(model, at)| format!("[[model]]\nname = \"{at}\"\n{}\n", model.lines));
        PipelineFile::parse(
            &(self.head(&str::to_string)
                + &if models.is_empty() { NO_MODEL.to_string() } else { sections.collect() }),
        )
    }

    /// `spelt` gives a path as the file should have it.
    pub fn text(&self, model: Option<&Starter>, spelt: &dyn Fn(&str) -> String) -> String {
        self.head(spelt) + &model.map_or(NO_MODEL.to_string(), |Starter { name, about, lines, .. }| {
            format!("{}[[model]]\nname = \"{name}\"\n{lines}\n# by = [[], [\"industry\"]]\n# min_rows = 50\n", comment(&format!("{about}. docs/pipeline.md lists the other presets and keys.")))
        })
    }

    /// What the flows need and is not mapped.
    pub fn left_to_map(&self) -> Vec<String> {
        standard()[0].lacks(&self.known).into_iter().map(String::from).collect()
    }

    fn section(&self, matches: &[Match]) -> String {
        let left = self.left_to_map();
        let line =
            |Match { name, expression, wanted }: &Match| match (expression, self.known.preset) {
                // A preset does not look in the joined files.
                (Some(expression), Some(_))
                    if self.joins.is_empty() && !self.changed.contains(name) =>
                {
                    comment(&format!("{name} = {}", toml_text(expression)))
                }
                (Some(expression), _) => format!("{name} = {}\n", toml_text(expression)),
                (None, _) if !left.contains(name) => String::new(),
                (None, None) => comment(&format!("{name} = \"\"   # LEFT TO MAP")),
                (None, Some(_)) => comment(&format!(
                    "{name} = \"\"   # LEFT TO MAP; the preset looks for {wanted}"
                )),
            };
        matches.iter().map(line).collect()
    }

    fn input(&self, spelt: &dyn Fn(&str) -> String) -> String {
        let mut text =
            format!("[input]\npath = {}\n{}", toml_text(&spelt(&self.path)), self.reading.lines());
        text.extend(self.shape.iter().map(|line| format!("{line}\n")));
        text.extend(self.known.preset.map(|name| {
            format!("preset = \"{name}\"\n# exclude = [\"financials\", \"utilities\"]\n")
        }));
        text.extend(self.duplicates.iter().map(|rule| format!("duplicates = {rule}\n")));
        text += &self
            .filter
            .as_ref()
            .map_or(comment("where = \"a condition on the file's columns\""), |own| {
                format!("where = {}\n", toml_text(own))
            });
        for Join { path, on } in &self.joins {
            let pairs = toml::Value::Table(
                on.iter().map(|(own, other)| (own.clone(), other.clone().into())).collect(),
            );
            text += &format!(
                "\n[[input.join]]\npath = {}\n{}on = {pairs}\n",
                toml_text(&spelt(path)),
                self.reading.lines()
            );
        }
        text
    }

    fn head(&self, spelt: &dyn Fn(&str) -> String) -> String {
        let (source, screen) = match self.known.preset {
            Some(_) => (
                "The preset maps these. Remove a # to change one.",
                "# The preset sets a tolerance for its units.\n# tolerance = 9".to_string(),
            ),
            None => (
                "Matched by name, so check that each means what it should.",
                format!(
                    "# The largest gap in an identity that is rounding, in the file's units. Use 9000 for\n# dollars that were reported in thousands, and 0.009 for millions with three decimals.\ntolerance = {}",
                    self.tolerance
                ),
            ),
        };
        format!(
            "# Written by `eqla init`. `eqla check` shows how the file is read, and what is missing.\n{}version = 1\n\n{}\n# {source}\n[keys]\n{}\n[items]\n{}\n[screen]\n{screen}\n\n",
            String::from_iter(self.decisions.iter().map(|line| comment(line))),
            self.input(spelt),
            self.section(&self.known.keys),
            self.section(&self.known.items),
        )
    }
}

const NO_MODEL: &str =
    "# No column holds numbers, so this only counts the rows.\n[variables]\none = 1\n";
