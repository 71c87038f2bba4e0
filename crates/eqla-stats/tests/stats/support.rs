//! Small systems written in a line or two, fitted from named columns.

use eqla_design::*;
use eqla_moments::rows::{Answers, Batch, Scorer};
use eqla_moments::{Cell, CellAccumulator, CellTable, Moments, PreciseAccumulator};
use eqla_stats::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(20), failure_persistence: None, ..Config::default() }
}

pub fn normals<const N: usize>(seed: u64, rows: usize) -> [Vec<f64>; N] {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    std::array::from_fn(|_| (0..rows).map(|_| rng.sample(StandardNormal)).collect())
}

pub fn combine(parts: &[(f64, &Vec<f64>)]) -> Vec<f64> {
    let row = |at: usize| parts.iter().map(|(weight, column)| weight * column[at]).sum();
    (0..parts[0].1.len()).map(row).collect()
}

#[derive(Clone)]
pub struct Study {
    pub columns: Vec<Vec<f64>>,
    /// Each row's level of the key `g`.
    pub levels: Vec<u32>,
    pub system: System,
    pub options: FitOptions,
}

impl Study {
    /// Equations are `y ~ a b`, with `0` for no intercept, and are named a, b, c. Every column
    /// that is not a dependent variable is exogenous until said otherwise.
    pub fn new(columns: &[(&str, &[f64])], equations: &[&str]) -> Self {
        let position = |name: &str| columns.iter().position(|c| c.0 == name).unwrap();
        let equations: Vec<Equation> = (equations.iter().zip('a'..))
            .map(|(formula, name)| {
                let words: Vec<&str> = formula.split(' ').collect();
                Equation {
                    name: name.to_string(),
                    dependent: position(words[0]),
                    intercept: !words.contains(&"0"),
                    regressors: words[2..]
                        .iter()
                        .filter(|w| **w != "0")
                        .map(|w| position(w))
                        .collect(),
                }
            })
            .collect();
        let variable = |column: usize| Variable {
            name: columns[column].0.to_string(),
            column,
            role: match equations.iter().any(|eq| eq.dependent == column) {
                true => Role::Endogenous,
                false => Role::Exogenous,
            },
            lagged: columns[column].0.starts_with("lag"),
        };
        Self {
            columns: columns.iter().map(|column| column.1.to_vec()).collect(),
            levels: vec![0; columns[0].1.len()],
            system: System {
                variables: (0..columns.len()).map(variable).collect(),
                equations,
                effects: Vec::new(),
                ties: EffectTies::Own,
                absorb: None,
                restrictions: Restrictions::default(),
                hypotheses: Vec::new(),
                powers: Vec::new(),
                predicted_with: Vec::new(),
                categorical: Default::default(),
            },
            options: FitOptions::default(),
        }
    }

    pub fn endogenous(mut self, names: &[&str]) -> Self {
        let named = |variable: &&mut Variable| names.contains(&variable.name.as_str());
        (self.system.variables.iter_mut().filter(named)).for_each(|v| v.role = Role::Endogenous);
        self
    }

    pub fn effects(mut self, levels: Vec<u32>, ties: EffectTies) -> Self {
        (self.levels, self.system.ties) = (levels, ties);
        self.system.effects = vec![vec!["g".to_string()]];
        self
    }

    pub fn restricted(mut self, restrictions: Vec<Restriction>) -> Self {
        self.system.restrictions = Restrictions::try_new(restrictions).unwrap();
        self
    }

    pub fn sweep(&self, estimator: &str, by: &[String]) -> Vec<GroupFit> {
        let columns: Vec<&[f64]> = self.columns.iter().map(Vec::as_slice).collect();
        let cells = accumulate(&columns, &self.levels).into_iter().enumerate();
        let cells = cells.map(|(level, moments)| Cell::new(vec![Some(level.to_string())], moments));
        let options = FitOptions {
            estimators: vec![Estimator::from_name(estimator).unwrap()],
            ..self.options.clone()
        };
        let mut table = CellTable::new(vec!["g".to_string()], vec![cells.collect()]);
        // Precise moments are used only by a group that needs them.
        let mut precise = PreciseAccumulator::new(table.cells().len());
        precise.update(
            &columns,
            (&Vec::from_iter(0..self.levels.len() as u32), Default::default()),
            &self.levels,
        );
        assert!(table.refine(&Vec::from_iter(0..table.cells().len()), vec![precise.finish()]));
        let sweep = SweepSolver {
            system: &self.system,
            options: &options,
            table: &table,
            by,
            examines: true,
        };
        let SweepFit { groups, request, .. } = sweep.fit(None);
        if !request.needs_sums() {
            return groups;
        }
        // Every level has rows here, so a level is also its cell's position in the request.
        let (rows, mut scorer) =
            (Vec::from_iter(0..self.levels.len() as u32), Scorer::new(&request));
        let batch = Batch {
            columns: &columns,
            outcomes: &columns,
            rows: &rows,
            starts: &[],
            cell_of_row: &self.levels,
            cluster_of_row: &[],
            weights: Default::default(),
            keys: Default::default(),
        };
        scorer.update(&batch, &mut Vec::new());
        let share = scorer.finish(|_, _| Vec::new());
        sweep.fit(Some(&Answers::new(request, [share]))).groups
    }

    pub fn fit(&self, estimator: &str) -> Fit {
        self.sweep(estimator, &[]).remove(0).fits.remove(0)
    }
}

pub fn accumulate(columns: &[&[f64]], cell_of_row: &[u32]) -> Vec<Moments> {
    let mut accumulator = CellAccumulator::new(columns.len());
    accumulator.grow_to(1 + cell_of_row.iter().copied().max().unwrap_or(0) as usize);
    accumulator.update(columns, &(0..cell_of_row.len() as u32).collect::<Vec<_>>(), cell_of_row);
    accumulator.into_moments()
}

/// Terms are `equation.term`, with equations a, b, c.
pub fn restriction(terms: &[(f64, &str)], constant: f64) -> Restriction {
    let term = |&(weight, name): &(f64, &str)| RestrictionTerm {
        equation: usize::from(name.as_bytes()[0] - b'a'),
        term: name[2..].to_string(),
        weight,
    };
    Restriction {
        text: format!("{terms:?} = {constant}"),
        terms: terms.iter().map(term).collect(),
        constant,
    }
}

pub fn find(coefficients: &[Coefficient], term: &str) -> Option<Estimate> {
    coefficients.iter().find(|c| c.term == term).unwrap().estimate
}

pub fn estimate(fit: &Fit, equation: usize, term: &str) -> Option<Estimate> {
    find(&fit.equations[equation].as_ref().unwrap().coefficients, term)
}

pub fn failure(fit: &Fit, equation: usize) -> &Failure {
    fit.equations[equation].as_ref().unwrap_err()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not {expected}");
}
