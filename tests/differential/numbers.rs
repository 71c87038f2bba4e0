//! Holds the status and the numbers of one problem to the dense fit's.

use super::algebra::*;
use super::compare::{Compared, Comparison, EITHER_WAY, Finding, Pair, TOLERANCE, require};
use super::dense::{Fit, Lack, Problem};
use super::sample::Term;

impl Comparison<'_> {
    fn pair(&mut self, what: &str, found: f64, expected: f64, allowed: f64) {
        self.pairs.push(Pair { what: what.to_string(), found, expected, allowed });
    }

    pub fn compare(&mut self, problem: &Problem<'_>) -> Compared {
        let row = self.written.fits[problem.equations[0].number];
        let lack = match row.text("status") {
            "ok" => None,
            "too_few_rows" => Some(Lack::Rows),
            "not_identified" => Some(Lack::Identification),
            "singular_covariance" => Some(Lack::Covariance),
            other => return Err(format!("the status is {other}")),
        };
        let columns = problem
            .equations
            .iter()
            .map(|own| own.terms.len())
            .chain(problem.instruments.as_ref().map(Qr::rank));
        let distinct = self.sample.distinct_rows();
        if distinct < self.sample.n()
            && Some(distinct.saturating_sub(problem.absorbed.0)) <= columns.max()
        {
            self.findings.push(Finding::CopiesFitExactly);
            return Ok(());
        }
        match (problem.fit(), lack) {
            (Ok(fit), None) => return self.compare_numbers(problem, &fit),
            (Err(expected), Some(found)) if expected == found => {
                self.findings.push(Finding::SameStatus)
            }
            (Ok(fit), Some(found)) if fit.borderline.contains(&found) => {
                self.findings.push(Finding::StatusAtTheEdge)
            }
            // The manual counts residuals under 2e-15 of their values as zero, and so their covariance.
            (Ok(fit), Some(Lack::Covariance)) if self.fits_exactly(problem, &fit) => {
                self.findings.push(Finding::StatusAtTheEdge)
            }
            (_, Some(Lack::Rows)) if self.sample.model.absorb.len() > 2 => {
                self.findings.push(Finding::ConservativeCount)
            }
            // Which spanned terms the restrictions identify is not told where there is no fit.
            (_, Some(_)) if !problem.restrictions.is_empty() && self.lacks_terms(problem) => {
                self.findings.push(Finding::StatusAtTheEdge)
            }
            (dense, _) => {
                return Err(format!(
                    "dense gives {:?}, and eqla {}: {}",
                    dense.err(),
                    row.text("status"),
                    row.text("note")
                ));
            }
        }
        Ok(())
    }

    fn fits_exactly(&self, problem: &Problem<'_>, fit: &Fit) -> bool {
        let mut estimates = fit.estimates.iter();
        problem.equations.iter().zip(&fit.residuals).any(|(equation, residuals)| {
            let outcome = self.sample.model.equations[equation.number].outcome;
            let size = |name: &str| self.sample.size(name);
            let terms = equation.terms.iter().zip(&mut estimates);
            let sizes: f64 = terms.map(|(term, slope)| slope.0.abs() * size(&term.name)).sum();
            length(residuals) < EITHER_WAY * 2e-15 * (size(outcome) + sizes)
        })
    }

    fn lacks_terms(&self, problem: &Problem<'_>) -> bool {
        problem.equations.iter().any(|equation| {
            let names = &self.sample.model.equations[equation.number].terms;
            names
                .iter()
                .flat_map(|name| self.sample.columns(name))
                .any(|own| equation.terms.iter().all(|term| term.name != own.name))
        })
    }

    fn compare_numbers(&mut self, problem: &Problem<'_>, fit: &Fit) -> Compared {
        let (sample, mut at) = (self.sample, 0);
        for ((equation, &rank), residuals) in
            problem.equations.iter().zip(&fit.ranks).zip(&fit.residuals)
        {
            let row = self.written.fits[equation.number];
            let counts = ["parameters", "df_residual", "clusters"]
                .map(|column| row.text(column).parse().ok());
            let expected =
                [Some(rank), Some(sample.n() - problem.absorbed.0 - rank), sample.cluster_count()];
            require(counts == expected, || {
                format!("parameters, df and clusters are {counts:?}, and not {expected:?}")
            })?;
            let rss = dot(residuals, residuals).0;
            self.pair("rss", row.number("rss"), rss, TOLERANCE * rss);

            for term in &equation.terms {
                let row = self.coefficient(equation.number, &term.name).unwrap();
                let (estimate, error, plain) =
                    (fit.estimates[at].0, fit.errors[at], fit.plain_errors[at]);
                // An estimate that is many errors from zero has only so many digits.
                let allowed = TOLERANCE * plain.max(error)
                    + 1e-13 * estimate.abs().max(1e-3 * f64::from(u8::from(plain == 0.0)));
                self.pair(&term.name, row.number("estimate"), estimate, allowed);
                if sample.cluster_count() == Some(1) {
                    require(row.text("std_error").is_empty(), || {
                        "one cluster gives an error".into()
                    })?;
                } else if sample.model.serial.is_some() && row.text("std_error").is_empty() {
                    require(error <= 1e-4 * plain, || {
                        format!("{} has no error, and not {error:e}", term.name)
                    })?;
                } else {
                    // A clustered variance can be zero, so it is held to a share of the plain one.
                    let allowed = 2.0 * TOLERANCE * (error * error).max(1e-3 * plain * plain);
                    self.pair(
                        &format!("the variance of {}", term.name),
                        row.number("std_error").powi(2),
                        error * error,
                        allowed,
                    );
                }
                self.findings.push(Finding::SameCoefficient);
                at += 1;
            }
        }
        if problem.estimator == "2sls" && !sample.model.robust && sample.model.cluster.is_empty() {
            self.compare_tests(problem, &fit.residuals[0])?;
        }
        Ok(())
    }

    /// The first stage's F, and Sargan's test.
    fn compare_tests(&mut self, problem: &Problem<'_>, residuals: &[Quad]) -> Compared {
        let (equation, instruments) =
            (&problem.equations[0], problem.instruments.as_ref().unwrap());
        let (endogenous, exogenous): (Vec<&Term>, Vec<&Term>) =
            equation.terms.iter().partition(|term| self.sample.model.is_endogenous(&term.name));
        let controls =
            Qr::of(&Vec::from_iter(exogenous.iter().map(|term| instruments.inside(&term.values))));
        let (n, excluded) =
            (self.sample.n() - problem.absorbed.0, instruments.rank() - controls.rank());
        let squares = |column: &[Quad]| dot(column, column).0;

        let mut expected = Vec::new();
        for term in endogenous {
            let left = instruments.outside(&term.values);
            if length(&left) < self.sample.rounding(&term.name) {
                continue;
            }
            let gain = squares(&less(&controls.outside(&term.values), &left));
            let f = gain / excluded as f64 / (squares(&left) / (n - instruments.rank()) as f64);
            expected.push(("partial_f", &term.name[..], f, excluded));
        }
        let spare = instruments.rank() - equation.terms.len();
        let sargan = n as f64 * squares(&instruments.inside(residuals)) / squares(residuals);
        expected.extend((spare > 0).then_some(("sargan", "", sargan, spare)));
        for (test, term, statistic, df) in expected {
            let key = [test, term, &format!("e{}", equation.number)].map(String::from);
            let row = self
                .written
                .tests
                .iter()
                .copied()
                .find(|row| row.key(&["test", "term", "equation"]) == key);
            let row = row
                .filter(|row| row.text("status") == "ok")
                .ok_or(format!("{test} is not given"))?;
            self.pair(test, row.number("statistic"), statistic, TOLERANCE * statistic.max(1.0));
            require(row.number("df1") == df as f64, || {
                format!("{test} does not have {df} degrees of freedom")
            })?;
            self.findings.push(Finding::SameTest);
        }
        Ok(())
    }
}
