//! Terms such as `factor(g):x`, which stand for a column for each level.

/// A system's categories, and the terms that have them.
#[derive(Clone, Debug, Default)]
pub struct Categorical {
    /// The categories.
    pub categories: Vec<Category>,
    /// The terms.
    pub terms: Vec<CategoricalTerm>,
}

/// A key whose levels are terms.
#[derive(Clone, Debug)]
pub struct Category {
    /// Its name.
    pub name: String,
    /// The level that the user chose to leave out.
    pub base: Option<String>,
    /// Its levels in the model's rows, in order, each with its dummy's column in the moments. Empty until the rows are read.
    pub levels: Vec<(String, usize)>,
}

/// One of the things that a term multiplies.
#[derive(Clone, Debug, PartialEq)]
pub enum TermPart {
    /// A variable, by its name.
    Number(String),
    /// A category, by its position.
    Category(usize),
}

/// A product in which some parts are categories.
#[derive(Clone, Debug)]
pub struct CategoricalTerm {
    /// The position of the variable that stands for it, whose values are the product of its numbers.
    pub variable: usize,
    /// Its parts, as written.
    pub parts: Vec<TermPart>,
    /// A column for each combination of its categories' levels. Empty until the rows are read.
    pub columns: Vec<LevelColumn>,
}

/// A term's column for one combination of levels.
#[derive(Clone, Debug)]
pub struct LevelColumn {
    /// Each category's position, with that of its level.
    pub levels: Vec<(usize, usize)>,
    /// The position of its variable.
    pub variable: usize,
}

impl Category {
    /// The position of the base that the user chose, if the rows have it. `2003` and `2003.0` are one level.
    pub fn chosen_base(&self) -> Option<usize> {
        let (base, number) = (self.base.as_deref()?, |text: &str| text.parse::<f64>().ok());
        let exact = self.levels.iter().position(|(level, _)| level == base);
        exact.or_else(|| {
            self.levels
                .iter()
                .position(|(level, _)| number(level).is_some() && number(level) == number(base))
        })
    }

    /// A level's name as a term.
    pub fn term(&self, level: usize) -> String {
        format!("{}={}", self.name, self.levels[level].0)
    }
}

impl CategoricalTerm {
    /// The positions of its categories.
    pub fn categories(&self) -> impl Iterator<Item = usize> + '_ {
        self.parts
            .iter()
            .filter_map(|part| if let TermPart::Category(at) = part { Some(*at) } else { None })
    }

    /// The names of its numbers.
    pub fn numbers(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().filter_map(|part| {
            if let TermPart::Number(name) = part { Some(&name[..]) } else { None }
        })
    }
}

impl Categorical {
    /// The term that a variable stands for, if it is one.
    pub fn term_of(&self, variable: usize) -> Option<&CategoricalTerm> {
        self.terms.iter().find(|term| term.variable == variable)
    }

    /// Every combination of a term's levels, with its name.
    pub fn combinations(&self, term: &CategoricalTerm) -> Vec<(Vec<(usize, usize)>, String)> {
        let mut found = vec![(Vec::new(), Vec::new())];
        for part in &term.parts {
            let choices = match *part {
                TermPart::Number(ref name) => vec![(None, name.clone())],
                TermPart::Category(at) => {
                    let category = &self.categories[at];
                    (0..category.levels.len())
                        .map(|level| (Some((at, level)), category.term(level)))
                        .collect()
                }
            };
            let longer = found.iter().flat_map(|(levels, names)| {
                choices.iter().map(move |(level, name)| {
                    (
                        [&levels[..], level.as_slice()].concat(),
                        [&names[..], std::slice::from_ref(name)].concat(),
                    )
                })
            });
            found = longer.collect();
        }
        found.into_iter().map(|(levels, names)| (levels, names.join(":"))).collect()
    }
}
