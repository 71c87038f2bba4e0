//! Holds one estimator's rows and terms in one group to the dense ones, and sets up its problems.

use super::algebra::*;
use super::dense::{Equation, Problem};
use super::sample::{Sample, Term, standing};
use crate::support::Row;

/// Of a standard error for estimates, and relative for everything else.
pub const TOLERANCE: f64 = 1e-6;

/// A term within this factor of the rank rule's line may fall on either side.
pub const EITHER_WAY: f64 = 3.0;

/// What the product wrote for one estimator in one group.
#[derive(Clone)]
pub struct Written<'a> {
    pub estimator: &'a str,
    pub fits: Vec<&'a Row>,
    pub coefficients: Vec<&'a Row>,
    pub tests: Vec<&'a Row>,
}

/// What was compared, or what accounts for its not being.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    SameCoefficient,
    SameTest,
    SameOmission,
    SameStatus,
    StatusAtTheEdge,
    /// A number is further off than the tolerance, but less than rounding the input moves it.
    WithinRoundingOfInput,
    /// With three absorbed effects, the manual lets their count of parameters be too high.
    ConservativeCount,
    /// Haus-C declines powers that are nearly collinear, and says so.
    PowersDeclined,
    /// The rows are copies of so few that they fit exactly, and the dense errors are only rounding.
    CopiesFitExactly,
}

/// Each part's equation, term and weight, and the constant that they add up to.
type Line = (Vec<(usize, String, f64)>, f64);

pub type Compared<T = ()> = Result<T, String>;

pub fn require(holds: bool, difference: impl FnOnce() -> String) -> Compared {
    if holds { Ok(()) } else { Err(difference()) }
}

/// A number of the product's beside the dense one.
pub struct Pair {
    pub what: String,
    pub found: f64,
    pub expected: f64,
    pub allowed: f64,
}

pub struct Comparison<'a> {
    pub sample: &'a Sample<'a>,
    pub written: Written<'a>,
    pub findings: Vec<Finding>,
    /// Left for the caller to judge.
    pub pairs: Vec<Pair>,
}

impl<'a> Comparison<'a> {
    pub fn coefficient(&self, equation: usize, term: &str) -> Option<&'a Row> {
        let is_it = |row: &&&Row| {
            row.text("equation") == format!("e{equation}") && row.text("term") == term
        };
        self.written.coefficients.iter().find(is_it).copied()
    }

    fn is_fitted(&self, equation: usize) -> bool {
        self.written.fits[equation].text("status") == "ok"
    }

    fn is_named(&self, name: &str) -> bool {
        let names = |row: &&Row| {
            row.text("note").split(';').any(|note| {
                note.split_once("span it: ")
                    .is_some_and(|(_, listed)| listed.split(", ").any(|own| own == name))
            })
        };
        self.written.fits.iter().any(names)
    }

    /// The terms that stay. `said` gives whether the product left one out, if it got so far. Under
    /// restrictions, a term that others span may stay.
    fn keep(
        &mut self,
        terms: Vec<Term>,
        is_restricted: bool,
        said: impl Fn(&Self, &Term) -> Option<bool>,
    ) -> Compared<Vec<Term>> {
        let (mut qr, mut independent, mut kept) = (Qr::default(), Vec::new(), Vec::new());
        for term in terms {
            let standing = standing(&term, &independent, &qr);
            let is_left_out = said(self, &term).unwrap_or(standing < 1.0);
            let is_independent = standing > 1.0 / EITHER_WAY;
            let is_right =
                if is_left_out { standing < EITHER_WAY } else { is_independent || is_restricted };
            require(is_right, || {
                format!(
                    "{} is left out: {is_left_out}, with {standing:e} allowances of its own",
                    term.name
                )
            })?;
            if is_left_out {
                self.findings.push(Finding::SameOmission);
                continue;
            }
            if is_independent {
                qr.push(&term.values);
                independent.push(term.clone());
            }
            kept.push(term);
        }
        Ok(kept)
    }

    fn instruments(&mut self, variables: Vec<Term>, intercept: bool) -> Compared<Qr> {
        let terms = [self.sample.fixed_terms(intercept), variables].concat();
        let is_told = (0..self.written.fits.len()).all(|at| self.is_fitted(at));
        let kept = self.keep(terms.clone(), false, |own, term| {
            (is_told && term.allowance > 0.0 && !own.is_named(&term.name)).then_some(false)
        })?;
        let is_silent = |term: &&Term| {
            is_told
                && term.allowance > 0.0
                && !self.is_named(&term.name)
                && kept.iter().all(|own| own.name != term.name)
        };
        require(!terms.iter().any(|term| is_silent(&term)), || {
            "an instrument is left out unnamed".into()
        })?;
        Ok(Qr::of(&Vec::from_iter(kept.into_iter().map(|term| term.values))))
    }

    fn equation(
        &mut self,
        number: usize,
        further: Vec<Term>,
        is_restricted: bool,
    ) -> Compared<Equation> {
        let (sample, own) = (self.sample, &self.sample.model.equations[number]);
        let mut terms = sample.fixed_terms(own.intercept);
        terms.extend(own.terms.iter().flat_map(|name| sample.columns(name)).chain(further));
        if self.is_fitted(number) {
            let listed = self
                .written
                .coefficients
                .iter()
                .filter(|row| row.text("equation") == format!("e{number}"));
            let (listed, names): (Vec<&str>, Vec<&str>) = (
                listed.map(|row| row.text("term")).collect(),
                terms.iter().map(|term| &term.name[..]).collect(),
            );
            require(listed == names, || format!("the terms are {listed:?} and not {names:?}"))?;
        }
        let terms = self.keep(terms, is_restricted, |own, term| {
            let is_omitted = own.coefficient(number, &term.name)?.text("status") == "omitted";
            Some(is_omitted && own.is_named(&term.name))
        })?;
        Ok(Equation { number, outcome: sample.variable(own.outcome).values, terms })
    }

    /// Durbin's and Pal's instruments, each with an allowance of `share` of its powers.
    fn haus_c_instruments(&self, share: f64) -> Vec<Term> {
        let (sample, own) = (self.sample, &self.sample.model.equations[0]);
        let has_one = own.intercept || !sample.model.effects.is_empty();
        let mut made = Vec::from_iter((!has_one).then(|| sample.made("1", sample.ones())));
        for name in &own.terms {
            let x = sample.centred(&sample.variable(name).values);
            let variance = dot(&x, &x) / quad(sample.n() as f64);
            let x = sample.unweighted(&x);
            let durbin = sample.weighted(x.iter().map(|x| *x * *x));
            let pal = sample.weighted(x.iter().map(|&x| x * (x * x - quad(3) * variance)));
            for (kind, values, power) in [("durbin", durbin, 2), ("pal", pal, 3)] {
                let mut term = sample.made(&format!("{kind}({name})"), values);
                let powers = sample.weighted(
                    sample
                        .unweighted(&sample.variable(name).values)
                        .into_iter()
                        .map(|x| quad((2.0 * x.0).powi(power))),
                );
                term.allowance = term.allowance.max(share * length(&powers));
                made.push(term);
            }
        }
        made
    }

    /// Each regressor's residual on Durbin's and Pal's instruments.
    fn haus_c_terms(&mut self) -> Compared<Vec<Term>> {
        let (sample, own) = (self.sample, &self.sample.model.equations[0]);
        let instruments = self.instruments(self.haus_c_instruments(1e-13), own.intercept)?;
        let residual = |name: &&str| {
            let x = sample.variable(name);
            Term { name: format!("w({name})"), values: instruments.outside(&x.values), ..x }
        };
        Ok(own.terms.iter().map(residual).collect())
    }

    /// The restrictions, and the ties between effects.
    fn restrictions(&self) -> Vec<Line> {
        let (model, estimator) = (self.sample.model, self.written.estimator);
        let is_restricted = estimator.starts_with("restricted_");
        let mut lines = Vec::new();
        for (parts, constant) in model.restrictions.iter().filter(|_| is_restricted) {
            lines.push((
                parts.iter().map(|&(at, term, weight)| (at, term.to_string(), weight)).collect(),
                *constant,
            ));
        }
        if !model.common_effects || !(is_restricted || ["sur", "3sls"].contains(&estimator)) {
            return lines;
        }
        // Each level's effect is measured from the first level's, where that has a dummy.
        let dummies = self.sample.fixed_terms(false);
        let (base, first_effect) = (&dummies[0].name, format!("{}=", model.effects[0].join("#")));
        for at in 1..model.equations.len() {
            for Term { name, .. } in &dummies[1..] {
                let from_base = f64::from(u8::from(name.starts_with(&first_effect)));
                let parts = [
                    (0, name, 1.0),
                    (0, base, -from_base),
                    (at, name, -1.0),
                    (at, base, from_base),
                ];
                lines
                    .push((parts.map(|(at, term, weight)| (at, term.clone(), weight)).into(), 0.0));
            }
            let earlier = model.equations[..at].iter().position(|eq| !eq.intercept);
            if let Some(earlier) = earlier.filter(|_| !model.equations[at].intercept) {
                lines.push((vec![(earlier, base.clone(), 1.0), (at, base.clone(), -1.0)], 0.0));
            }
        }
        lines
    }

    fn absorbed(&mut self) -> Compared<(usize, usize)> {
        let (exact, (effects, charged)) =
            (self.sample.absorbed_rank(), self.sample.charged_effects());
        let Some(row) = self.written.fits.iter().find(|row| row.text("status") == "ok") else {
            return Ok((exact, charged));
        };
        let counted = row.number("absorbed") as usize;
        let is_conservative = counted > exact && self.sample.model.absorb.len() > 2;
        require(counted == exact || is_conservative, || {
            format!("{counted} parameters are absorbed, and not {exact}")
        })?;
        self.findings.extend(is_conservative.then_some(Finding::ConservativeCount));
        Ok((counted, if effects > 2 { counted } else { charged }))
    }

    pub fn run(&mut self) -> Compared {
        let (sample, model, estimator) = (self.sample, self.sample.model, self.written.estimator);
        require(self.written.fits.len() == model.equations.len(), || {
            "an equation has no row in fits".into()
        })?;
        for row in &self.written.fits {
            let counts = [row.number("n"), row.number("singletons")].map(|count| count as usize);
            require(counts == [sample.n(), sample.singletons], || {
                format!("n and singletons are {counts:?}")
            })?;
        }
        let status = self.written.fits[0].text("status");
        if sample.n() == 0 {
            return require(status == "too_few_rows", || {
                format!("no rows give the status {status}")
            });
        }
        if estimator == "haus_c" && !self.is_fitted(0) {
            self.findings.push(Finding::PowersDeclined);
            let has_few_rows =
                sample.n() <= sample.fixed_terms(true).len() + 2 * model.equations[0].terms.len();
            let is_hard = model.equations[0].terms.iter().any(|name| sample.is_hard(name));
            let mut earlier = sample.fixed_terms(model.equations[0].intercept);
            let is_crowded = self.haus_c_instruments(1e-9).into_iter().any(|term| {
                let values = Vec::from_iter(earlier.iter().map(|term| term.values.clone()));
                let stands = standing(&term, &earlier, &Qr::spanning(&values));
                earlier.push(term);
                stands < EITHER_WAY
            });
            let instruments = Vec::from_iter(earlier.into_iter().map(|term| term.values));
            let instruments = Qr::spanning(&instruments);
            let is_own_instrument = model.equations[0].terms.iter().any(|name| {
                let x = sample.centred(&sample.variable(name).values);
                length(&instruments.outside(&x)) < EITHER_WAY * 1e-5 * length(&x)
            });
            return require(has_few_rows || is_hard || is_crowded || is_own_instrument, || {
                format!("Haus-C has the status {status}")
            });
        }

        let mut instruments = None;
        if ["2sls", "3sls", "liml", "gmm"].iter().any(|method| estimator.ends_with(method)) {
            let exogenous = model.variables().into_iter().filter(|name| !model.is_endogenous(name));
            let intercept = model.equations.iter().any(|eq| eq.intercept);
            instruments = Some(self.instruments(
                exogenous.flat_map(|name| sample.columns(name)).collect(),
                intercept,
            )?);
        }
        let further = if estimator == "haus_c" { self.haus_c_terms()? } else { Vec::new() };
        let (lines, absorbed) = (self.restrictions(), self.absorbed()?);

        let mut block_of: Vec<usize> = (0..model.equations.len()).collect();
        let is_joint = estimator.ends_with("sur") || estimator.ends_with("3sls");
        for (parts, _) in &lines {
            let linked: Vec<usize> = parts.iter().map(|part| block_of[part.0]).collect();
            block_of
                .iter_mut()
                .filter(|block| linked.contains(block))
                .for_each(|block| *block = linked[0]);
        }
        block_of.iter_mut().filter(|_| is_joint).for_each(|block| *block = 0);
        for block in 0..block_of.len() {
            let members = (0..block_of.len()).filter(|&at| block_of[at] == block);
            let equations = members.map(|at| self.equation(at, further.clone(), !lines.is_empty()));
            let equations: Vec<Equation> = equations.collect::<Compared<_>>()?;
            let row_of = |(parts, constant): &Line| {
                let terms = equations
                    .iter()
                    .flat_map(|eq| eq.terms.iter().map(|term| (eq.number, &term.name)));
                let weight = |own| {
                    quad(
                        parts
                            .iter()
                            .filter(|part| (part.0, &part.1) == own)
                            .map(|part| part.2)
                            .sum::<f64>(),
                    )
                };
                terms.map(weight).chain([quad(*constant)]).collect()
            };
            let restrictions =
                lines.iter().filter(|line| block_of[line.0[0].0] == block).map(row_of).collect();
            let problem = Problem {
                sample,
                estimator,
                instruments: instruments.clone(),
                equations,
                restrictions,
                absorbed,
            };
            if !problem.equations.is_empty() {
                self.compare(&problem)?;
            }
        }
        Ok(())
    }
}
