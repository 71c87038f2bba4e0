//! The columns that categorical terms have in one group.
//!
//! A term has a column for every level that the group's rows have. One that has a base level is left
//! out wherever the other terms and the effects span it. So `x * factor(g)` measures from the base, and
//! `x:factor(g)` alone has a slope for every level.

use eqla_moments::Group;

use crate::categories::LevelColumn;
use crate::design::Design;
use crate::outcome::{FitStatus, Outcome};
use crate::restrictions::Restrictions;
use crate::system::{Role, System};

/// The levels of a system's categories in one group.
pub struct Coding<'a> {
    written: &'a System,
    /// By category and level.
    has_rows: Vec<Vec<bool>>,
    bases: Vec<usize>,
}

impl<'a> Coding<'a> {
    /// `None` for a system that has no categories.
    pub fn new(written: &'a System, group: &Group<'_>) -> Option<Self> {
        let (categories, mut has_rows, mut bases) =
            (&written.categorical.categories, Vec::new(), Vec::new());
        for category in categories {
            let is_there = |(_, column): &(String, usize)| {
                group.filled().any(|(_, cell)| cell.has_any(*column))
            };
            let own = Vec::from_iter(category.levels.iter().map(is_there));
            bases.push(
                category
                    .chosen_base()
                    .filter(|&level| own[level])
                    .or(own.iter().position(|&has| has))
                    .unwrap_or(0),
            );
            has_rows.push(own);
        }
        (!categories.is_empty()).then_some(Self { written, has_rows, bases })
    }

    /// Whether some base is another than that of all the model's rows together.
    pub fn is_rebased(&self) -> bool {
        let categories = self.written.categorical.categories.iter();
        categories
            .zip(&self.bases)
            .any(|(category, &base)| category.chosen_base().unwrap_or(0) != base)
    }

    fn bases_in(&self, column: &LevelColumn) -> usize {
        column.levels.iter().filter(|&&(category, level)| self.bases[category] == level).count()
    }

    /// The variables that one stands for, each with the number of base levels in it.
    fn columns(&self, variable: usize) -> Vec<(usize, usize)> {
        let Some(term) = self.written.categorical.term_of(variable) else {
            return vec![(variable, 0)];
        };
        let is_there = |column: &&LevelColumn| {
            column.levels.iter().all(|&(category, level)| self.has_rows[category][level])
        };
        term.columns
            .iter()
            .filter(is_there)
            .map(|column| (column.variable, self.bases_in(column)))
            .collect()
    }

    fn bases_last(&self, variables: &[usize]) -> Vec<(usize, usize)> {
        let mut columns = Vec::from_iter(variables.iter().flat_map(|&at| self.columns(at)));
        columns.sort_by_key(|&(_, bases)| bases);
        columns
    }

    /// The columns of some `variables`, in order, but for the bases that the others span.
    fn needed(&self, design: &Design, intercept: bool, variables: &[usize]) -> Vec<usize> {
        let all = self.bases_last(variables).into_iter().map(|(at, _)| at);
        let spanned = design.basis(&design.columns(intercept, all)).1;
        let needed = variables.iter().flat_map(|&variable| {
            let mut columns = self.columns(variable);
            let first = columns.first().copied();
            columns.retain(|&(at, bases)| bases == 0 || !spanned.contains(&design.column_of(at)));
            // A term is reported as omitted, where it would otherwise vanish.
            columns.extend(first.filter(|_| columns.is_empty()));
            columns
        });
        needed.map(|(at, _)| at).collect()
    }

    /// The system with all its columns, from which the group's design is made.
    pub fn tentative(&self) -> System {
        self.system(|_, variables| {
            self.bases_last(variables).into_iter().map(|(at, _)| at).collect()
        })
    }

    /// The system to fit, given the design of the tentative one.
    pub fn settled(&self, design: &Design) -> Outcome<System> {
        let mut system =
            self.system(|intercept, variables| self.needed(design, intercept, variables));
        let spread = |lines: &Restrictions| {
            let spread = lines.spread(|equation, name| {
                let mut terms = self.written.equations[equation]
                    .regressors
                    .iter()
                    .filter_map(|&at| self.written.categorical.term_of(at));
                let term = terms.find(|term| self.written.variables[term.variable].name == name)?;
                let kept = term
                    .columns
                    .iter()
                    .filter(|own| system.equations[equation].regressors.contains(&own.variable));
                Some(kept.map(|own| system.variables[own.variable].name.clone()).collect())
            });
            spread.map_err(|contradiction| {
                FitStatus::NotApplicable.because(contradiction.to_string())
            })
        };
        let hypotheses = Vec::from_iter(system.hypotheses.iter().map(|own| spread(&own.lines)));
        system.restrictions = spread(&system.restrictions)?;
        for (hypothesis, lines) in system.hypotheses.iter_mut().zip(hypotheses) {
            hypothesis.lines = lines?;
        }
        Ok(system)
    }

    /// `choose` gives the columns of some variables, which stand beside an intercept or not.
    fn system(&self, choose: impl Fn(bool, &[usize]) -> Vec<usize>) -> System {
        let (written, mut system) = (self.written, self.written.clone());
        system.equations.iter_mut().for_each(|equation| {
            equation.regressors = choose(equation.intercept, &equation.regressors)
        });
        let exogenous = Vec::from_iter(written.variables_with(Role::Exogenous));
        let instruments =
            choose(written.equations.iter().any(|equation| equation.intercept), &exogenous);
        for term in &written.categorical.terms {
            let is_regressor = |of: &System, at: usize| {
                of.equations.iter().any(|equation| equation.regressors.contains(&at))
            };
            for column in &term.columns {
                let is_used = match is_regressor(written, term.variable) {
                    true => is_regressor(&system, column.variable),
                    false => instruments.contains(&column.variable),
                };
                system.variables[column.variable].role =
                    if is_used { written.variables[term.variable].role } else { Role::Auxiliary };
            }
            system.variables[term.variable].role = Role::Auxiliary;
        }
        let powers = written.equations[0].regressors.iter().zip(&written.powers).flat_map(
            |(&at, &[square, cube])| {
                let [own, square, cube] = [at, square, cube].map(|variable| self.columns(variable));
                own.into_iter()
                    .zip(square)
                    .zip(cube)
                    .map(|((own, square), cube)| (own.0, [square.0, cube.0]))
            },
        );
        let powers = Vec::from_iter(powers);
        let of_regressor =
            |at: &usize| powers.iter().find(|(own, _)| own == at).map(|(_, powers)| *powers);
        system.powers = system.equations[0].regressors.iter().filter_map(of_regressor).collect();
        system
    }

    /// What an equation of the settled `system` measures its levels from, in words.
    pub fn notes(&self, system: &System, equation: usize) -> Vec<String> {
        let categorical = &self.written.categorical;
        let terms = self.written.equations[equation]
            .regressors
            .iter()
            .filter_map(|&at| categorical.term_of(at));
        let left_out = terms.flat_map(|term| &term.columns).filter(|own| {
            own.levels.iter().all(|&(category, level)| self.has_rows[category][level])
                && !system.equations[equation].regressors.contains(&own.variable)
        });
        let levels = Vec::from_iter(left_out.flat_map(|own| &own.levels));
        let bases =
            self.bases.iter().enumerate().filter(|&(at, &base)| levels.contains(&&(at, base)));
        let note = |(at, &base): (usize, &usize)| {
            let category = &categorical.categories[at];
            match category.chosen_base().filter(|&chosen| chosen != base) {
                Some(chosen) => format!(
                    "{} has no rows here, so the base is {}",
                    category.term(chosen),
                    category.term(base)
                ),
                None => format!("the base is {}", category.term(base)),
            }
        };
        bases.map(note).collect()
    }
}
