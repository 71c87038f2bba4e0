//! Which coefficients are estimated, and how they follow from free parameters: β = β₀ + Nθ.
//!
//! Coefficients here are those of the design's scaled columns.

use std::ops::Range;

use eqla_design::{
    Added, Design, EffectTies, Elimination, FitStatus, Outcome, Restriction, Span, System,
};
use faer::{Col, Mat};

use super::setting::Variant;

/// One coefficient of the system.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub equation: usize,
    pub column: usize,
}

pub(crate) struct Parameters {
    /// Equation by equation: intercept, dummies, then regressors as written.
    pub terms: Vec<Term>,
    pub omitted: Vec<bool>,
    /// β₀.
    pub offset: Col<f64>,
    /// N, whose columns span the null space of the restrictions.
    pub basis: Mat<f64>,
    /// The term that each free parameter equals.
    pub free_terms: Vec<usize>,
    /// The number of directions in which each equation's coefficients can move.
    pub ranks: Vec<usize>,
    /// For each equation, the first of those that restrictions link it to.
    pub block_of: Vec<usize>,
    /// How many of the model's restrictions only choose among equally good fits.
    pub untestable: usize,
    pub restrictions: usize,
    /// The restrictions and ties together.
    pub imposed: Elimination,
}

pub(crate) struct Row {
    pub weights: Vec<f64>,
    pub constant: f64,
}

impl Parameters {
    pub fn new(system: &System, design: &Design, variant: Variant) -> Outcome<Self> {
        let terms = list_terms(system, design);
        let mut rows = Vec::new();
        if variant.tied {
            rows = tie_rows(system, design, &terms);
        }
        let ties = rows.len();
        if variant.restricted {
            rows.extend(restriction_rows(system.restrictions.independent(), design, &terms)?);
        }

        let mut order: Vec<usize> = (0..terms.len()).collect();
        order.sort_by_key(|&at| match terms[at].column {
            0 => 0,
            column if design.is_dummy(column) => 1,
            _ => 2,
        });
        // Rank is found after the restrictions apply: seven lags that sum to zero are collinear
        // on their own, and the restriction is what identifies them.
        let mut omitted = spanned_within_equations(design, &terms);
        let mut untestable = 0;
        if omitted.contains(&true) && !rows.is_empty() {
            let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
            if ties > 0 {
                omitted = spanned(design, &terms, &order, &rows[..ties]);
            }
            let under_ties = count(&omitted);
            if rows.len() > ties {
                omitted = spanned(design, &terms, &order, &rows);
            }
            untestable = under_ties.saturating_sub(count(&omitted));
        }

        let mut solved = Elimination::default();
        for row in &rows {
            let kept = row.weights.iter().zip(&omitted);
            let weights = kept.map(|(&weight, &out)| if out { 0.0 } else { weight });
            if let Added::Contradicts(_) = solved.add(weights.collect(), row.constant) {
                let reason = "the restrictions contradict the ties between the effects";
                return Err(FitStatus::NotApplicable.because(reason));
            }
        }
        let mut is_free: Vec<bool> = omitted.iter().map(|out| !out).collect();
        solved.rows.iter().for_each(|row| is_free[row.pivot] = false);
        let free_terms: Vec<usize> = order.into_iter().filter(|&at| is_free[at]).collect();

        let mut offset = Col::zeros(terms.len());
        let mut basis = Mat::zeros(terms.len(), free_terms.len());
        for (parameter, &term) in free_terms.iter().enumerate() {
            basis[(term, parameter)] = 1.0;
            for row in &solved.rows {
                basis[(row.pivot, parameter)] = -row.weights[term];
            }
        }
        solved.rows.iter().for_each(|row| offset[row.pivot] = row.constant);

        let equations = system.equations.len();
        Ok(Self {
            ranks: (0..equations)
                .map(|equation| equation_rank(equation, &terms, &omitted, &solved))
                .collect(),
            block_of: link_equations(equations, &terms, &solved),
            restrictions: rows.len() - ties,
            terms,
            omitted,
            offset,
            basis,
            free_terms,
            untestable,
            imposed: solved,
        })
    }

    /// β, from θ.
    pub fn coefficients(&self, theta: &Col<f64>) -> Col<f64> {
        &self.offset + &self.basis * theta
    }

    /// The free parameters that are terms of one equation.
    pub fn free_in(&self, equation: usize) -> Vec<usize> {
        (0..self.free_terms.len())
            .filter(|&at| self.terms[self.free_terms[at]].equation == equation)
            .collect()
    }

    pub fn terms_of(&self, equation: usize) -> Range<usize> {
        let before = |limit: usize| self.terms.partition_point(|term| term.equation < limit);
        before(equation)..before(equation + 1)
    }
}

fn list_terms(system: &System, design: &Design) -> Vec<Term> {
    let mut terms = Vec::new();
    for (at, equation) in system.equations.iter().enumerate() {
        let columns = design.columns(equation.intercept, equation.regressors.iter().copied());
        terms.extend(columns.into_iter().map(|column| Term { equation: at, column }));
    }
    terms
}

fn tie_rows(system: &System, design: &Design, terms: &[Term]) -> Vec<Row> {
    let sign = match system.ties {
        EffectTies::Own => return Vec::new(),
        EffectTies::Common => -1.0,
        EffectTies::Mirrored => 1.0,
    };
    let place = |equation: usize, column: usize| {
        let found = terms
            .binary_search_by_key(&(equation, column.min(design.dummies + 1)), |term| {
                (term.equation, term.column.min(design.dummies + 1))
            });
        found.ok()
    };
    let tie = |parts: &[(Option<usize>, f64)]| {
        let mut weights = vec![0.0; terms.len()];
        parts.iter().for_each(|(at, weight)| at.iter().for_each(|&at| weights[at] = *weight));
        Row { weights, constant: 0.0 }
    };
    // Where an equation has a dummy for the first level, the other levels are tied by how they
    // differ from it, as an intercept would have them. The first levels are tied among themselves.
    let has_first = design.complete_levels > 0;
    let first_level = |equation: usize| place(equation, 1).filter(|_| has_first);
    let mut rows = Vec::new();
    for equation in 1..system.equations.len() {
        if let Some((own, earlier)) = first_level(equation).zip((0..equation).find_map(first_level))
        {
            rows.push(tie(&[(Some(earlier), 1.0), (Some(own), sign)]));
        }
        for column in 1 + usize::from(has_first)..=design.dummies {
            let base = |equation: usize| {
                first_level(equation).filter(|_| column <= design.complete_levels)
            };
            let ratio = design.scale(column) / design.scale(1);
            rows.push(tie(&[
                (place(0, column), 1.0),
                (base(0), -ratio),
                (place(equation, column), sign),
                (base(equation), -sign * ratio),
            ]));
        }
    }
    rows
}

pub(crate) fn restriction_rows(
    restrictions: &[Restriction],
    design: &Design,
    terms: &[Term],
) -> Outcome<Vec<Row>> {
    let mut rows = Vec::new();
    for restriction in restrictions {
        let mut weights = vec![0.0; terms.len()];
        for part in &restriction.terms {
            let named =
                |t: &Term| t.equation == part.equation && design.name(t.column) == part.term;
            let Some(at) = terms.iter().position(named) else {
                return Err(FitStatus::NotApplicable.because(format!(
                    "`{}` names {}, which is absent here or is the level left out",
                    restriction.text, part.term
                )));
            };
            weights[at] += part.weight / design.scale(terms[at].column);
        }
        let largest = weights.iter().fold(0.0, |most: f64, w| most.max(w.abs()));
        weights.iter_mut().for_each(|weight| *weight /= largest);
        rows.push(Row { weights, constant: restriction.constant / largest });
    }
    Ok(rows)
}

fn spanned_within_equations(design: &Design, terms: &[Term]) -> Vec<bool> {
    let mut flags = Vec::with_capacity(terms.len());
    for equation in terms.chunk_by(|a, b| a.equation == b.equation) {
        let mut span = Span::new(design.dimension());
        for term in equation {
            flags.push(!design.extend(&mut span, term.column));
        }
    }
    flags
}

/// Marks the terms whose column, stacked over the restrictions, earlier terms span. Setting
/// those to zero changes neither the fit nor any restriction.
fn spanned(design: &Design, terms: &[Term], order: &[usize], rows: &[Row]) -> Vec<bool> {
    let dimension = design.dimension();
    let data_length = dimension * terms.last().map_or(0, |term| term.equation + 1);
    let mut span = Span::new(data_length + rows.len());
    let mut flags = vec![false; terms.len()];
    for &at in order {
        let Term { equation, column } = terms[at];
        let mut stacked = vec![0.0; data_length];
        stacked[equation * dimension..][..dimension].copy_from_slice(design.scaled(column));
        stacked.extend(rows.iter().map(|row| row.weights[at]));
        flags[at] = !design.extend_as(&mut span, column, &stacked);
    }
    flags
}

/// The equation's kept terms, less the restrictions that bind it alone. Those are the ones
/// that vanish from the rank of R when its columns are struck out.
fn equation_rank(equation: usize, terms: &[Term], omitted: &[bool], solved: &Elimination) -> usize {
    let is_own = |at: usize| terms[at].equation == equation;
    let mut others = Elimination::default();
    for row in &solved.rows {
        let weights = (0..terms.len()).map(|at| if is_own(at) { 0.0 } else { row.weights[at] });
        others.add(weights.collect(), 0.0);
    }
    let kept = (0..terms.len()).filter(|&at| is_own(at) && !omitted[at]);
    kept.count() - (solved.rows.len() - others.rows.len())
}

fn link_equations(equations: usize, terms: &[Term], solved: &Elimination) -> Vec<usize> {
    let mut block_of: Vec<usize> = (0..equations).collect();
    for row in &solved.rows {
        for (term, _) in terms.iter().zip(&row.weights).filter(|(_, w)| **w != 0.0) {
            let (a, b) = (block_of[term.equation], block_of[terms[row.pivot].equation]);
            for block in block_of.iter_mut().filter(|block| **block == a.max(b)) {
                *block = a.min(b);
            }
        }
    }
    block_of
}
