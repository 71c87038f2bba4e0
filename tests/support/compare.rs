//! Assertions that two results agree.

use super::rows::Row;
use super::run::Run;

/// The counts and statuses exactly, and the estimates to `share` of a standard error.
#[track_caller]
pub fn assert_same_results(found: &Run, expected: &Run, share: f64) {
    assert_eq!(found.table("funnel"), expected.table("funnel"));
    assert_eq!(found.table("samples"), expected.table("samples"));
    let (ours, theirs) = (found.table("coefficients"), expected.table("coefficients"));
    assert_eq!(ours.len(), theirs.len());
    assert!(ours.iter().any(|row| row.text("status") == "ok"), "nothing was estimated");
    for (row, other) in ours.iter().zip(&theirs) {
        let labels = ["model", "estimator", "group", "equation", "term", "n", "status"];
        assert_eq!(row.key(&labels), other.key(&labels));
        if row.text("status") == "ok" {
            assert_estimate(row, other, share);
        }
    }
}

/// The same rows, of which there are some, and the same columns. Text exactly, and numbers to a
/// relative `tolerance`.
#[track_caller]
pub fn assert_same_table(found: &[Row], expected: &[Row], tolerance: f64) {
    assert!(!expected.is_empty(), "there is nothing to compare");
    assert_eq!(found.len(), expected.len());
    for (row, other) in found.iter().zip(expected) {
        assert_eq!(Vec::from_iter(row.0.keys()), Vec::from_iter(other.0.keys()));
        let same = |(column, text): (&String, &String)| match (
            text.parse::<f64>(),
            other.text(column).parse::<f64>(),
        ) {
            (Ok(a), Ok(b)) => (a - b).abs() <= tolerance * b.abs().max(1e-3),
            _ => text == other.text(column),
        };
        assert!(row.0.iter().all(same), "{row:?} is not {other:?}");
    }
}

#[track_caller]
pub fn assert_estimate(found: &Row, expected: &Row, share: f64) {
    for column in ["estimate", "std_error"] {
        let gap = (found.number(column) - expected.number(column)).abs();
        assert!(gap <= share * expected.number("std_error"), "{found:?} is not {expected:?}");
    }
}

#[track_caller]
pub fn assert_relative(found: f64, expected: f64, tolerance: f64, what: &dyn std::fmt::Debug) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected}: {what:?}"
    );
}
