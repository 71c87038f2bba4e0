//! Assertions that two results agree.

use twox_hash::XxHash64;

use super::rows::{Row, files_under};
use super::run::Run;

/// The counts and statuses exactly, and the estimates to `share` of a standard error.
#[track_caller]
pub fn assert_same_results(found: &Run, expected: &Run, share: f64) {
    assert_eq!(found.table("funnel"), expected.table("funnel"));
    // Firms were not counted in format 1, and so are not in its refits.
    let mut samples = [found, expected].map(|run| run.table("samples"));
    let is_uncounted = |(run, rows): (&Run, &Vec<Row>)| {
        rows.iter().all(|row| {
            row.0.get("firms").is_none_or(|firms| firms.is_empty() && run.manifest()["passes"] == 0)
        })
    };
    if [found, expected].into_iter().zip(&samples).any(is_uncounted) {
        samples.iter_mut().flatten().for_each(|row| drop(row.0.remove("firms")));
    }
    assert_eq!(samples[0], samples[1]);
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

/// A reader who takes every file in its folder gets those that the manifest lists, each of its listed size and digest.
#[track_caller]
pub fn assert_holds_only_its_outputs(run: &Run) {
    let (folder, manifest) = (run.folder.as_ref().unwrap(), run.manifest());
    let listed = manifest["outputs"].as_array().unwrap().iter();
    for (path, digest) in
        listed.clone().map(|file| (file["path"].as_str().unwrap(), file["xxh64"].as_str()))
    {
        let own = XxHash64::oneshot(0, &std::fs::read(folder.join(path)).unwrap());
        assert_eq!(digest, path.contains('/').then_some(&format!("{own:016x}")[..]), "{path}");
    }
    let mut listed = Vec::from_iter(listed.map(|file| {
        (folder.join(file["path"].as_str().unwrap()), file["bytes"].as_u64().unwrap())
    }));
    let found = files_under(folder)
        .into_iter()
        .filter(|file| !file.ends_with("manifest.json") && !file.ends_with("_running"));
    let mut found =
        Vec::from_iter(found.map(|file| (file.clone(), file.metadata().unwrap().len())));
    listed.sort();
    found.sort();
    assert_eq!(found, listed);
}
