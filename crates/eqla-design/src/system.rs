//! What is to be estimated.

use crate::categories::Categorical;
use crate::restrictions::Restrictions;

/// The name of the constant term.
pub const INTERCEPT: &str = "intercept";

/// A model's equations, with everything that ties them together.
#[derive(Clone, Debug)]
pub struct System {
    /// The variables, which the rest refer to by position.
    pub variables: Vec<Variable>,
    /// The equations.
    pub equations: Vec<Equation>,
    /// Combinations of cell keys, whose levels enter every equation as dummies.
    pub effects: Vec<Vec<String>>,
    /// How the effects' dummies relate across equations.
    pub ties: EffectTies,
    /// The absorbed effects. With these there are no dummies and no intercepts.
    pub absorb: Option<Absorb>,
    /// The restrictions that the restricted estimators impose.
    pub restrictions: Restrictions,
    /// The hypotheses that every fit is tested on.
    pub hypotheses: Vec<Hypothesis>,
    /// The variables that are each regressor's square and cube, for Haus-C.
    pub powers: Vec<[usize; 2]>,
    /// Regressors, each with the variable that takes its place in fitted values and residuals.
    pub predicted_with: Vec<(usize, usize)>,
    /// The variables that stand for a column for each level. Only a [`Coding`](crate::Coding) of them is fitted.
    pub categorical: Categorical,
}

/// Effects that are partialled out rather than estimated.
#[derive(Clone, Debug, Default)]
pub struct Absorb {
    /// Whether the cells' moments are of rows less their firm's means.
    pub firm: bool,
    /// The effects other than the firm's, each a combination of cell keys.
    pub factors: Vec<Vec<String>>,
    /// How errors are clustered, to tell which effects lie within clusters.
    pub clusters: Vec<ClusterKey>,
}

/// What tells one key's clusters apart.
#[derive(Clone, Debug)]
pub struct ClusterKey {
    /// Whether the panel's firm does.
    pub firm: bool,
    /// The cell keys that do.
    pub others: Vec<String>,
}

/// Linear restrictions that are tested together, and not imposed.
#[derive(Clone, Debug)]
pub struct Hypothesis {
    /// Its name.
    pub name: String,
    /// The restrictions that it states.
    pub lines: Restrictions,
}

/// One variable of a system.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name as a term.
    pub name: String,
    /// Its position in the cells' moments.
    pub column: usize,
    /// The part that it plays.
    pub role: Role,
    /// Counted by the Mehta-Swamy divisor.
    pub lagged: bool,
}

/// The part that a variable plays in a system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A dependent variable, or a regressor that needs instruments.
    Endogenous,
    /// An instrument for every equation, whether or not it is a regressor in any.
    Exogenous,
    /// A variable that is in the moments, but in no equation and no instrument.
    Auxiliary,
}

/// Its variables are positions in [`System::variables`].
#[derive(Clone, Debug)]
pub struct Equation {
    /// Its name.
    pub name: String,
    /// The position of its outcome among the variables.
    pub dependent: usize,
    /// Whether it has an intercept.
    pub intercept: bool,
    /// The positions of its regressors.
    pub regressors: Vec<usize>,
}

impl System {
    /// Each effect's name, such as `industry` or `industry#year`.
    pub fn effect_names(&self) -> impl Iterator<Item = String> + '_ {
        self.effects.iter().map(|keys| keys.join("#"))
    }

    /// Each absorbed effect's name, likewise.
    pub fn absorbed_names(&self) -> Vec<String> {
        let Some(absorb) = &self.absorb else { return Vec::new() };
        absorb
            .firm
            .then(|| "firm".to_string())
            .into_iter()
            .chain(absorb.factors.iter().map(|keys| keys.join("#")))
            .collect()
    }

    /// Whether any equation has an endogenous regressor.
    pub fn has_endogenous_regressors(&self) -> bool {
        let mut regressors = self.equations.iter().flat_map(|eq| &eq.regressors);
        regressors.any(|&at| self.variables[at].role == Role::Endogenous)
    }

    /// What an equation's R² is measured about.
    pub fn r2_kind(&self, equation: usize) -> R2Kind {
        match (self.equations[equation].intercept, &self.absorb) {
            (true, _) => R2Kind::Centred,
            (false, Some(_)) => R2Kind::Within,
            (false, None) => R2Kind::Uncentred,
        }
    }

    /// The positions of the variables that have a role.
    pub fn variables_with(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        (0..self.variables.len()).filter(move |&at| self.variables[at].role == role)
    }
}

eqla_moments::named! {
    /// The variation that an R² is a share of.
    pub enum R2Kind {
        /// The variation about the mean.
        Centred = "centred",
        /// The variation about the absorbed effects.
        Within = "within",
        /// The variation about zero.
        Uncentred = "uncentred",
    }
}

/// How an effect's dummies relate across equations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EffectTies {
    /// Each equation has its own.
    #[default]
    Own,
    /// All equations have the same.
    Common,
    /// Effects of equal size and opposite sign, in a system of two equations.
    Mirrored,
}
