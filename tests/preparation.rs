//! Percentiles, ranks and group means, against the same worked out on sorted vectors.

use std::collections::BTreeMap;

use crate::invariance::{shuffled, write_by_year};
use crate::support::*;

pub const PREPARED: &str = "
input.path = 'ledger/*.parquet'
output.partition_by = []

[variables]
raw = 'round(100 * opac)'
clipped = 'winsorise(raw, 2.5, 95, industry)'
cut = 'truncate(raw, 1, 99)'
place = 'rank(cut, industry, year)'
usual = 'group_mean(clipped, year)'

[[model]]
name = 'm'
equations.e = 'sal ~ place + usual'
endogenous = ['place']
instruments = ['lag(place)', 'lag(clipped)']
cluster = ['firm']
audit = true
";

/// With nothing that needs its values in order.
pub const TRIMMED: &str = "
input.path = 'ledger/*.parquet'
output.partition_by = []

[variables]
raw = 'round(100 * opac)'
clipped = 'winsorise(raw, 2.5, 95, industry)'
cut = 'truncate(raw, 1, 99)'
change = 'diff(clipped) + opac'
again = 'truncate(change, 5, 90, jurisdiction, year)'

[[model]]
name = 'm'
equations.e = 'sal ~ cut + again'
absorb = ['firm', 'industry#year']
cluster = ['firm']
residuals = true
";

/// Stata's rule: the mean of two neighbours where the position is whole, and else the next value.
fn percentile(sorted: &[f64], per_mille: usize) -> f64 {
    let (whole, rest) = (sorted.len() * per_mille / 1000, sorted.len() * per_mille % 1000);
    if rest == 0 { (sorted[whole - 1] + sorted[whole]) / 2.0 } else { sorted[whole] }
}

#[track_caller]
fn assert_prepared(
    rows: &[Row],
    [source, result]: [&str; 2],
    keys: &[&str],
    rule: impl Fn(f64, &[f64]) -> Option<f64>,
) {
    let value = |row: &Row, column: &str| row.text(column).parse::<f64>().ok();
    let mut groups = BTreeMap::<_, Vec<f64>>::new();
    for row in rows {
        groups.entry(row.key(keys)).or_default().extend(value(row, source));
    }
    groups.values_mut().for_each(|values| values.sort_by(f64::total_cmp));
    assert!(groups.values().map(Vec::len).sum::<usize>() > rows.len() / 2);
    for row in rows {
        match (
            value(row, result),
            value(row, source).and_then(|x| rule(x, &groups[&row.key(keys)])),
        ) {
            (Some(found), Some(expected)) => assert!((found - expected).abs() < 1e-9, "{row:?}"),
            (found, expected) => assert_eq!(found, expected, "{result} in {row:?}"),
        }
    }
}

#[test]
fn each_step_is_exact_in_any_order_on_any_threads() {
    let scratch = Scratch::new();
    write_by_year(&scratch, "by_year", &shuffled(&scratch.generate(12_000), 9));
    let small = ["--input", "by_year", "--threads", "5", "--memory-limit", "64MB"];
    for flags in [&["--threads", "1"][..], &small] {
        let run = scratch.run(PREPARED, flags).succeeded();
        let rows = run.table("panel");
        assert_prepared(&rows, ["raw", "clipped"], &["industry"], |x, all| {
            Some(x.clamp(percentile(all, 25), percentile(all, 950)))
        });
        assert_prepared(&rows, ["raw", "cut"], &[], |x, all| {
            (percentile(all, 10) <= x && x <= percentile(all, 990)).then_some(x)
        });
        assert_prepared(&rows, ["cut", "place"], &["industry", "year"], |x, all| {
            let (first, last) =
                (all.partition_point(|&v| v < x), all.partition_point(|&v| v <= x) - 1);
            (all.len() > 1).then(|| (first + last) as f64 / 2.0 / (all.len() - 1) as f64)
        });
        assert_prepared(&rows, ["clipped", "usual"], &["year"], |_, all| {
            Some(all.iter().sum::<f64>() / all.len() as f64)
        });

        let is_cut = |row: &&Row| row.text("cut").is_empty() && !row.text("raw").is_empty();
        let (cut, manifest) = (rows.iter().filter(is_cut).count(), run.manifest());
        assert!(
            cut > 0 && manifest["rows"]["truncated"] == cut && manifest["rows"]["read"] == 12_000
        );
        let order: Vec<&str> = manifest["preparation"]
            .as_array()
            .unwrap()
            .iter()
            .map(|step| &step.as_str().unwrap()[..4])
            .collect();
        assert_eq!(order, ["wins", "trun", "rank", "grou"]);
        assert!(run.stderr.contains("lag(place) is a lag of place"), "{}", run.stderr);
    }
}

#[test]
fn cut_offs_are_exact_and_leave_ordered_rows_unsorted() {
    let scratch = Scratch::new();
    write_by_year(&scratch, "by_year", &shuffled(&scratch.generate(12_000), 9));
    let on_disk = scratch.run(TRIMMED, &["--memory-limit", "64MB", "--threads", "64"]).succeeded();
    for (flags, order) in [(["--threads", "3"], "as_read"), (["--input", "by_year"], "sorted")] {
        let run = scratch.run(TRIMMED, &flags).succeeded();
        let rows = run.table("panel");
        assert_prepared(&rows, ["raw", "clipped"], &["industry"], |x, all| {
            Some(x.clamp(percentile(all, 25), percentile(all, 950)))
        });
        assert_prepared(&rows, ["change", "again"], &["jurisdiction", "year"], |x, all| {
            (percentile(all, 50) <= x && x <= percentile(all, 900)).then_some(x)
        });
        assert_same_results(&run, &on_disk, 1e-9);
        assert_eq!(run.manifest()["order"], order);
    }
}

/// How often a run read the input, and how often what it had kept.
pub fn readings(run: &Run) -> (u64, u64) {
    let count = |name: &str| run.manifest()[name].as_u64().unwrap();
    (count("passes"), count("replays"))
}

#[test]
fn groups_too_many_for_the_memory_limit_have_their_values_ordered_instead() {
    let scratch = Scratch::new();
    let x = |firm: u32, year: u32| f64::from((firm * 37 + year * year) % 101);
    let rows = (0..60_000).flat_map(|firm| {
        (0..3).map(move |year| format!("{firm},{},{}\n", 2000 + year, x(firm, year)))
    });
    scratch.write("rows.csv", format!("firm,year,x\n{}", String::from_iter(rows)));
    let pipeline = "input.path = 'rows.csv'\noutput.panel = false
        [[model]]\nname = 'm'\nequations.median = 'winsorise(x, 40, 60, firm) ~ 1'
        [[model]]\nname = 'n'\nequations.square = 'power(group_mean(x, firm), 2) ~ 1'";
    let over_firms = |of: fn([f64; 3]) -> f64| {
        (0..60_000).map(|firm| of([0, 1, 2].map(|year| x(firm, year)))).sum::<f64>() / 60_000.0
    };
    let expected = [
        over_firms(|[a, b, c]| a.min(b).max(a.max(b).min(c))),
        over_firms(|[a, b, c]| ((a + b + c) / 3.0).powi(2)),
    ];
    // The exact values and the moments; or each variable's order and the moments.
    for (limit, replays) in [("2GB", 2), ("64MB", 3)] {
        let run = scratch.run(pipeline, &["--memory-limit", limit, "--threads", "2"]).succeeded();
        assert_eq!((&run.manifest()["order"], readings(&run)), (&"as_read".into(), (1, replays)));
        for (row, expected) in run.table("coefficients").iter().zip(expected) {
            assert_relative(row.number("estimate"), expected, 1e-12, &limit);
        }
    }
}
