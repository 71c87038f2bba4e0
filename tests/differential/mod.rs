//! Draws whole pipelines and their data, runs the program, and compares every estimate, error and
//! count with a dense implementation in double-double.
//!
//! `EQLA_DESIGNS=100..200` chooses the seeds, and `make differential` runs 5,000. With
//! `EQLA_KEEP=FOLDER`, the pipeline and rows of the last design that differs are left there.

mod algebra;
mod compare;
mod dense;
mod draw;
mod extras;
mod invariance;
mod numbers;
mod sample;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use rand::RngExt;
use rayon::prelude::*;

use self::compare::{Comparison, Finding, Pair, Written};
use self::draw::Design;
use self::invariance::{Twin, VARIABLES};
use self::sample::Sample;
use crate::support::*;

const QUICK: std::ops::Range<u64> = 0..120;

/// As Parquet, or as R writes CSV. Returns the file's name.
fn write_rows(design: &mut Design, scratch: &Scratch) -> &'static str {
    let is_read = |name: &str| name != "x3" || design.formula.is_empty();
    let weights = design.model.weighting.map(|_| (&"w", &design.weights));
    let numbers = design.numbers.iter().filter(|(name, _)| is_read(name)).chain(weights).map(
        |(name, values)| {
            let values = Float64Array::from_iter(
                values.iter().map(|value| (!value.is_nan()).then_some(*value)),
            );
            (*name, Arc::new(values) as ArrayRef)
        },
    );
    let keys = design
        .keys
        .iter()
        .map(|(name, levels)| (*name, Arc::new(Int64Array::from(levels.clone())) as ArrayRef));
    let batch = RecordBatch::try_from_iter(keys.chain(numbers)).unwrap();
    if design.rng.random_bool(0.5) {
        scratch.write_parquet("rows.parquet", &batch, 16);
        return "rows.parquet";
    }
    let mut writer = arrow::csv::WriterBuilder::new().with_null("NA".into()).build(Vec::new());
    writer.write(&batch).unwrap();
    scratch.write("rows.csv", writer.into_inner());
    "rows.csv"
}

/// A number that misses the tolerance is still right if the input's own last digits move it as far.
fn compare_group(
    design: &Design,
    group: Option<(&str, i64)>,
    sample: &Sample<'_>,
    written: Written<'_>,
) -> Result<Vec<Finding>, String> {
    let compare = |sample: &Sample<'_>| {
        let mut comparison = Comparison {
            sample,
            written: written.clone(),
            findings: Vec::new(),
            pairs: Vec::new(),
        };
        comparison.run().map(|()| (comparison.findings, comparison.pairs))
    };
    let (mut findings, pairs) = compare(sample)?;
    let excess = |pair: &Pair| (pair.found - pair.expected).abs() - pair.allowed;
    if pairs.iter().all(|pair| excess(pair) <= 0.0) {
        return Ok(findings);
    }
    let others = (0..8)
        .filter_map(|seed| compare(&Sample::new(&design.rounded_otherwise(seed), group)).ok());
    let others: Vec<Vec<Pair>> =
        others.map(|found| found.1).filter(|other| other.len() == pairs.len()).collect();
    for (at, pair) in pairs.iter().enumerate() {
        let moved = others
            .iter()
            .map(|other| (other[at].expected - pair.expected).abs())
            .fold(0.0, f64::max);
        let is_explained = excess(pair) <= moved;
        if !is_explained {
            let Pair { what, found, expected, allowed } = pair;
            return Err(format!(
                "{what} is {found:e} and not {expected:e} within {allowed:.1e}; rounding moves it by {moved:.1e}"
            ));
        }
    }
    findings.push(Finding::WithinRoundingOfInput);
    Ok(findings)
}

/// What was found alike, and how many numbers the twin model shared. The error is the first difference.
fn check(design: &mut Design, scratch: &Scratch) -> Result<(Vec<Finding>, usize), String> {
    let (input, twin) = (write_rows(design, scratch), Twin::draw(design));
    let threads = design.rng.random_range(1..4).to_string();
    let pipeline = format!(
        "output = {{ panel = false, report = false }}\n{VARIABLES}{}{}{}",
        design.formula,
        design.model.section("drawn", &str::to_string),
        twin.as_ref().map_or("", |twin| &twin.section)
    );
    let run = scratch.run(&pipeline, &["--input", input, "--threads", &threads]);
    if run.code != 0 {
        return Err(run.stderr);
    }
    let [fits, coefficients, tests] =
        ["fits", "coefficients", "tests"].map(|name| run.table_or_none(name));

    let mut findings = Vec::new();
    let groups = design.model.sweeps.iter().flat_map(|sweep| match *sweep {
        None => vec![None],
        Some(key) => {
            Sample::levels(design, key).into_iter().map(|level| Some((key, level))).collect()
        }
    });
    for group in groups {
        let name = group.map_or("pooled".into(), |(key, level)| format!("{key}={level}"));
        let sample = Sample::new(design, group);
        for &estimator in &design.model.estimators {
            let is_own = |row: &&Row| {
                row.key(&["model", "estimator", "group"]) == ["drawn", estimator, &name]
            };
            let [fits, coefficients, tests] =
                [&fits, &coefficients, &tests].map(|rows| rows.iter().filter(is_own).collect());
            let written = Written { estimator, fits, coefficients, tests };
            let compared = compare_group(design, group, &sample, written);
            findings.extend(compared.map_err(|difference| {
                format!("{estimator} in {name}, n = {}: {difference}", sample.n())
            })?);
        }
    }
    let shared = twin.map_or(Ok(0), |twin| twin.compare(design, [&fits, &coefficients, &tests]))?;
    Ok((findings, shared))
}

#[test]
fn drawn_designs_match_the_dense_implementation_and_their_twins() {
    let seeds = std::env::var("EQLA_DESIGNS").map_or(QUICK, |text| {
        let (first, end) = text.split_once("..").expect("EQLA_DESIGNS is such as 0..5000");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let outcomes = seeds.clone().into_par_iter().map(|seed| {
        let (mut design, scratch) = (Design::draw(seed), Scratch::new());
        design.draw_extras();
        let outcome = check(&mut design, &scratch);
        outcome.inspect_err(|difference| {
            for (folder, name) in std::env::var_os("EQLA_KEEP")
                .iter()
                .flat_map(|to| ["pipeline.toml", "rows.csv", "rows.parquet"].map(|name| (to, name)))
            {
                // There is only one of the two files of rows.
                let _ = std::fs::copy(scratch.path(name), std::path::Path::new(folder).join(name));
            }
            let model = design.model.section("drawn", &str::to_string).replace('\n', "; ");
            eprintln!("seed {seed}, {:?}: {difference}\n    {model}", design.hardships)
        })
    });
    let outcomes: Vec<_> = outcomes.collect();

    let (mut tally, mut shared) = (BTreeMap::new(), 0);
    for (findings, with_twin) in outcomes.iter().flatten() {
        findings.iter().for_each(|finding| *tally.entry(*finding).or_insert(0) += 1);
        shared += with_twin;
    }
    eprintln!("{} designs: {tally:?}, and {shared} values shared with twins", outcomes.len());
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_err()).count(), 0, "designs differ");
    if outcomes.len() >= QUICK.count() {
        assert!(
            tally[&Finding::SameCoefficient] > 10 * outcomes.len() && shared > 10 * outcomes.len()
        );
        assert!(tally[&Finding::SameOmission] > 0 && tally[&Finding::SameTest] > 0);
    }
}
