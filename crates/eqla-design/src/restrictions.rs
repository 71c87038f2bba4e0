//! Linear restrictions Rβ = q, and the elimination that checks and solves them.

use std::collections::BTreeSet;

/// A difference this small beside its operands is an exact zero spoiled by rounding. Judging
/// each entry by its own operands makes the test blind to the units of the coefficients.
const CANCELLED: f64 = 1e-11;

/// One linear restriction: weighted coefficients that add up to a constant.
#[derive(Clone, Debug)]
pub struct Restriction {
    /// Its text, as the user wrote it.
    pub text: String,
    /// The weighted coefficients.
    pub terms: Vec<RestrictionTerm>,
    /// Their sum.
    pub constant: f64,
}

/// One weighted coefficient of a restriction.
#[derive(Clone, Debug)]
pub struct RestrictionTerm {
    /// The position of its equation.
    pub equation: usize,
    /// The name of its term.
    pub term: String,
    /// Its weight.
    pub weight: f64,
}

/// A set of restrictions that is consistent, with the redundant ones set aside.
#[derive(Clone, Debug, Default)]
pub struct Restrictions {
    independent: Vec<Restriction>,
    redundant: Vec<String>,
}

/// The restrictions that cannot all hold, as written.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("these restrictions cannot all hold: {}", .0.join("; "))]
pub struct Contradiction(pub Vec<String>);

impl Restrictions {
    /// Sorts restrictions into independent and redundant ones, unless some contradict others.
    pub fn try_new(written: Vec<Restriction>) -> Result<Self, Contradiction> {
        let coefficients: BTreeSet<(usize, &str)> = written
            .iter()
            .flat_map(|restriction| &restriction.terms)
            .map(|term| (term.equation, term.term.as_str()))
            .collect();
        let mut elimination = Elimination::default();
        let mut checked = Self::default();
        for restriction in &written {
            let weight_of = |&(equation, name): &(usize, &str)| {
                let terms = restriction.terms.iter();
                let same = terms.filter(|term| term.equation == equation && term.term == name);
                same.fold(0.0, |sum, term| subtract(sum, -term.weight))
            };
            let weights = coefficients.iter().map(weight_of).collect();
            match elimination.add(weights, restriction.constant) {
                Added::Independent => checked.independent.push(restriction.clone()),
                Added::Redundant => checked.redundant.push(restriction.text.clone()),
                Added::Contradicts(lines) => {
                    let texts = lines.into_iter().map(|line| written[line].text.clone());
                    return Err(Contradiction(texts.collect()));
                }
            }
        }
        Ok(checked)
    }

    /// The same, with a line for each level where one names a whole categorical term. `levels` gives
    /// the terms that one of an equation stands for. Several in a line are paired level by level.
    pub(crate) fn spread(
        &self,
        levels: impl Fn(usize, &str) -> Option<Vec<String>>,
    ) -> Result<Self, Contradiction> {
        let mut written = Vec::new();
        for line in &self.independent {
            let names =
                Vec::from_iter(line.terms.iter().map(|part| levels(part.equation, &part.term)));
            let counts = BTreeSet::from_iter(names.iter().flatten().map(Vec::len));
            let Some(&count) = counts.first().filter(|_| counts.len() == 1) else {
                written.push(line.clone());
                continue;
            };
            for level in 0..count {
                let mut own = line.clone();
                let parts = own
                    .terms
                    .iter_mut()
                    .zip(&names)
                    .filter_map(|(part, names)| Some((part, names.as_ref()?)));
                parts.for_each(|(part, names)| part.term.clone_from(&names[level]));
                written.push(own);
            }
        }
        let mut spread = Self::try_new(written)?;
        spread.redundant.extend_from_slice(&self.redundant);
        Ok(spread)
    }

    /// The restrictions that earlier ones do not imply.
    pub fn independent(&self) -> &[Restriction] {
        &self.independent
    }

    /// The text of those that they do.
    pub fn redundant(&self) -> &[String] {
        &self.redundant
    }
}

/// What a row turned out to be, given the earlier ones.
pub enum Added {
    /// A row that says something new.
    Independent,
    /// A row that they imply.
    Redundant,
    /// A contradiction, with the positions of the rows that conflict, this one included.
    Contradicts(BTreeSet<usize>),
}

/// Gauss-Jordan elimination, one row at a time.
#[derive(Clone, Default)]
pub struct Elimination {
    /// The independent rows so far.
    pub rows: Vec<PivotRow>,
    offered: usize,
}

/// A row that has weight one on its pivot and zero on every other row's pivot.
#[derive(Clone)]
pub struct PivotRow {
    /// The unknown that it solves for.
    pub pivot: usize,
    /// Its weight on each unknown.
    pub weights: Vec<f64>,
    /// Its right side.
    pub constant: f64,
    sources: BTreeSet<usize>,
}

impl Elimination {
    /// Offers a row, which is kept if it is independent.
    pub fn add(&mut self, weights: Vec<f64>, constant: f64) -> Added {
        let mut row =
            PivotRow { pivot: 0, weights, constant, sources: BTreeSet::from([self.offered]) };
        self.offered += 1;
        for earlier in &self.rows {
            row.eliminate(earlier);
        }
        let size = |at: &usize| row.weights[*at].abs();
        let nonzero = (0..row.weights.len()).filter(|at| size(at) > 0.0);
        let Some(pivot) = nonzero.max_by(|a, b| size(a).total_cmp(&size(b))) else {
            return if row.constant == 0.0 {
                Added::Redundant
            } else {
                Added::Contradicts(row.sources)
            };
        };
        let lead = row.weights[pivot];
        row.pivot = pivot;
        row.weights.iter_mut().for_each(|weight| *weight /= lead);
        row.constant /= lead;
        for earlier in &mut self.rows {
            earlier.eliminate(&row);
        }
        self.rows.push(row);
        Added::Independent
    }
}

impl PivotRow {
    fn eliminate(&mut self, other: &Self) {
        let factor = self.weights[other.pivot];
        if factor == 0.0 {
            return;
        }
        for (weight, other_weight) in self.weights.iter_mut().zip(&other.weights) {
            *weight = subtract(*weight, factor * other_weight);
        }
        self.constant = subtract(self.constant, factor * other.constant);
        self.sources.extend(&other.sources);
    }
}

fn subtract(from: f64, amount: f64) -> f64 {
    let difference = from - amount;
    if difference.abs() <= CANCELLED * from.abs() { 0.0 } else { difference }
}
