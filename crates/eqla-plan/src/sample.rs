//! The rows that a model is fitted to.

use std::sync::Arc;

use eqla_moments::{Label, WEIGHT_COLUMNS};
use serde::{Deserialize, Serialize};

use crate::slot::{Named, Slot};

/// The keys that a sample's rows must have, beside the firm and the year.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Keyed {
    /// The jurisdiction and the industry, as far as the input has them. So it is for the flows.
    #[default]
    All,
    /// Those of the two that it uses.
    Only(Vec<Slot>),
}

/// The rows and cells that one or more models share.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    /// The keys that a row needs.
    pub keyed: Keyed,
    /// Whether each group's currencies are noted, since some variable has units.
    pub notes_currencies: bool,
    /// The model's `where`.
    pub filter: Option<Slot>,
    /// The slots that a row needs. It is dropped, and counted, under the first that it lacks.
    pub needs: Vec<Named>,
    /// The first so many needs are the model's `drop` conditions, named by their reasons.
    pub reasons: usize,
    /// The keys whose combinations are the cells.
    pub cell_keys: Vec<Named>,
    /// Those of them that sweeps divide by. Each combination's extreme rows are noted.
    pub sweep_keys: Vec<Slot>,
    /// For each variable, the first of those that equations link it with. An extreme row is noted in those alone.
    pub families: Vec<usize>,
    /// The years at a firm's start that its lags cannot have, and those at its end that its leads cannot.
    pub reach: (usize, usize),
    /// The variables whose moments are gathered.
    pub variables: Vec<Slot>,
    /// The keys whose levels are terms.
    pub categories: Vec<CategoryKey>,
    /// The columns that those give, which follow the variables in the moments. Scanning finds these.
    pub dummies: Vec<Dummy>,
    /// The rows' weights.
    pub weights: Option<SampleWeights>,
    /// Whether each cell's years are noted, since their number sets the lags of the errors.
    pub notes_years: bool,
    /// Positions in `cell_keys` of the effects, if every fit of these rows needs all their dummies.
    pub pooled_effects: Vec<usize>,
    /// The sweep's keys, if firm effects are absorbed: a firm has a mean in each group.
    pub within_firms: Option<Vec<Slot>>,
    /// Whether each cell's firms are noted, to tell the absorbed effects that lie within firms.
    pub notes_firms: bool,
    /// The labels of the cells whose rows are singletons. Scanning finds these.
    pub singleton_cells: Vec<Vec<Label>>,
    /// Whether some cell keys are there only to be absorbed, so that it can do without them.
    pub absorbs_keys: bool,
    /// The absorbed effects, once scanning has found their cells too many to hold.
    pub levels: Option<Arc<AbsorbedLevels>>,
}

/// A key whose levels are terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CategoryKey {
    /// Its slot.
    pub slot: Slot,
    /// Its levels in the sample's rows. Scanning finds these.
    pub levels: Vec<String>,
}

/// A column that is zero outside some levels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dummy {
    /// Each category's position, with that of its level.
    pub levels: Vec<(usize, usize)>,
    /// The slot of its values within those, if they are not one.
    pub times: Option<Slot>,
}

/// The weights of a sample's rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SampleWeights {
    /// Their variable, which is among the sample's needs.
    pub variable: Named,
    /// Whether a row stands for so many copies of itself.
    pub are_frequencies: bool,
}

/// Absorbed effects that are taken from each row by its levels, and have no cells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AbsorbedLevels {
    /// Each effect's keys, which start with the sweep's.
    pub keys: Vec<Vec<Slot>>,
    /// The labels of each effect's levels. A row of any other level is a singleton.
    pub labels: Vec<Vec<Vec<Label>>>,
    /// For the levels of all effects in turn, what is taken from each of the sample's columns.
    pub effects: Vec<f64>,
}

impl Sample {
    /// The moments of some `variables` in each cell, over the rows that have what is `needed`.
    pub fn plain(variables: Vec<Slot>, needed: Named, cell_keys: Vec<Named>) -> Self {
        Self {
            keyed: Keyed::Only(Vec::new()),
            needs: vec![needed],
            variables,
            cell_keys,
            ..Self::default()
        }
    }

    /// The number of columns whose moments are gathered.
    pub fn width(&self) -> usize {
        self.variables.len() + self.dummies.len()
    }

    /// Notes that these variables are of one equation.
    pub fn link(&mut self, variables: &[usize]) {
        self.families.extend(self.families.len()..self.variables.len());
        let joined = Vec::from_iter(variables.iter().map(|&at| self.families[at]));
        let first = joined.iter().copied().min().unwrap_or_default();
        self.families.iter_mut().filter(|own| joined.contains(own)).for_each(|own| *own = first);
    }

    /// The columns of each family. Dummies stand in for variables, so with those all are one. So they are
    /// with weights other than frequencies, which every row needs and which then take the last columns.
    pub fn family_columns(&self) -> Vec<Vec<usize>> {
        let has_weights = self.weights.as_ref().is_some_and(|own| !own.are_frequencies);
        let all = 0..self.width() + if has_weights { WEIGHT_COLUMNS } else { 0 };
        if self.families.len() != all.len() {
            return vec![all.collect()];
        }
        let members = |first| all.clone().filter(|&at| self.families[at] == first).collect();
        all.clone().filter(|&at| self.families[at] == at).map(members).collect()
    }

    /// Every slot that it reads.
    pub fn slots(&self) -> impl Iterator<Item = Slot> + '_ {
        let named = self.needs.iter().chain(&self.cell_keys).map(|named| named.slot);
        let others =
            self.variables.iter().chain(&self.filter).chain(self.within_firms.iter().flatten());
        let levels = self.levels.iter().flat_map(|levels| levels.keys.iter().flatten());
        named.chain(others.chain(levels).copied()).chain(self.categories.iter().map(|key| key.slot))
    }
}
