//! Gives a model's categorical terms their columns, once the rows have shown the levels.

use eqla_base::{Error, Result};
use eqla_design::{CategoricalTerm, LevelColumn, Role, Variable};

use crate::plan::{Dummy, Plan};

/// A fit's work grows with the cube of this.
pub(crate) const MAX_VARIABLES: usize = 500;

impl Plan {
    /// `levels` are those of each of the model's categories, in order.
    pub fn give_levels(&mut self, model: usize, levels: Vec<Vec<String>>) -> Result<()> {
        let model = &mut self.models[model];
        let (system, place) = (&mut model.system, format!("model {}", model.name));
        let (variables, mut dummies) =
            (self.samples[model.sweeps[0].sample].variables.clone(), Vec::new());
        let size = |term: &CategoricalTerm| {
            term.categories().fold(1usize, |all, at| all.saturating_mul(levels[at].len()))
        };
        let all = system
            .categorical
            .terms
            .iter()
            .map(size)
            .fold(system.variables.len(), usize::saturating_add);
        if let Some(term) = system
            .categorical
            .terms
            .iter()
            .max_by_key(|term| size(term))
            .filter(|_| all > MAX_VARIABLES)
        {
            let keys = Vec::from_iter(
                term.categories().map(|at| &system.categorical.categories[at].name[..]),
            )
            .join("#");
            let message = format!(
                "{} has {} levels, which takes the model past the limit of {MAX_VARIABLES} variables",
                system.variables[term.variable].name,
                size(term)
            );
            return Err(Error::pipeline(message).at(place).help(format!("for effects, write  absorb = [{keys:?}]; for a slope in each level,  by = [[{keys:?}]]")));
        }
        let mut column_of = |dummy: Dummy| {
            let known = dummies.iter().position(|own| *own == dummy);
            dummies.extend(known.is_none().then_some(dummy));
            variables.len() + known.unwrap_or(dummies.len() - 1)
        };
        for (at, (category, own)) in
            system.categorical.categories.iter_mut().zip(&levels).enumerate()
        {
            let columns =
                (0..).map(|level| column_of(Dummy { levels: vec![(at, level)], times: None }));
            category.levels = own.iter().cloned().zip(columns).collect();
            if let Some(base) = category
                .base
                .as_ref()
                .filter(|_| category.chosen_base().is_none() && !own.is_empty())
            {
                let message =
                    format!("none of the model's rows has the level `{base}` of {}", category.name);
                return Err(Error::data(message).at(place).suggest(base, own));
            }
        }
        for at in 0..system.categorical.terms.len() {
            let term = &system.categorical.terms[at];
            let (whole, mut columns) = (system.variables[term.variable].clone(), Vec::new());
            let times = term.numbers().next().map(|_| variables[whole.column]);
            for (levels, name) in system.categorical.combinations(term) {
                let column = column_of(Dummy { levels: levels.clone(), times });
                columns.push(LevelColumn { levels, variable: system.variables.len() });
                system.variables.push(Variable {
                    name,
                    column,
                    role: Role::Auxiliary,
                    lagged: whole.lagged,
                });
            }
            system.categorical.terms[at].columns = columns;
        }
        for sweep in &model.sweeps {
            let sample = &mut self.samples[sweep.sample];
            sample
                .categories
                .iter_mut()
                .zip(&levels)
                .for_each(|(key, own)| key.levels.clone_from(own));
            sample.dummies.clone_from(&dummies);
        }
        Ok(())
    }
}
