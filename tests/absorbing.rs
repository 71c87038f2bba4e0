//! Effects that cross firms, found level by level, against alternating projections on plain vectors.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::preparation::readings;
use crate::support::*;

/// Leaves each task room for a few thousand cells.
pub const CRAMPED: [&str; 4] = ["--memory-limit", "64MB", "--threads", "8"];

/// Firm, year and manager; then the outcome and the regressor.
type Line = ([u32; 3], [f64; 2]);

/// Managers move among firms. The last firms form a chain, in which each singleton makes the next.
pub fn write_managers(scratch: &Scratch, firms: u32) -> Vec<Line> {
    let (mut random, mut keys) = (ChaCha8Rng::seed_from_u64(16), Vec::new());
    for firm in 0..firms {
        let mut manager = 0;
        for year in 2000..2000 + random.random_range(1..12) {
            if year == 2000 || random.random_bool(0.4) {
                manager = random.random_range(0..firms / 5);
            }
            keys.push([firm, year, manager]);
        }
    }
    keys.extend(
        (0..8).flat_map(|link| [0, 1].map(|step| [firms + link, 2000 + step, firms + link + step])),
    );
    let lines = Vec::from_iter(keys.into_iter().map(|keys| {
        let [firm, year, manager] = keys.map(f64::from);
        let x = random.random::<f64>() + manager.sin() + firm.cos();
        (
            keys,
            [100.0 + 2.0 * x + manager.cos() + firm.sin() + year.sin() + random.random::<f64>(), x],
        )
    }));
    let text = lines.iter().map(|([firm, year, manager], [y, x])| {
        format!("{firm},{year},M{manager},{},{y},{x}\n", firm % 2)
    });
    scratch.write("rows.csv", format!("firm,year,manager,half,y,x\n{}", String::from_iter(text)));
    lines
}

pub fn pipeline(settings: &str) -> String {
    format!(
        "input.path = 'rows.csv'\noutput.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nresiduals = true\n{settings}"
    )
}

/// The rows that are no singletons, less the effects of these keys.
fn demeaned(mut lines: Vec<Line>, effects: &[usize]) -> Vec<Line> {
    let sums = |lines: &[Line], key: usize| {
        let mut sums = vec![[0.0; 3]; 6000];
        for (keys, [y, x]) in lines {
            let own = &mut sums[keys[key] as usize];
            *own = [own[0] + y, own[1] + x, own[2] + 1.0];
        }
        sums
    };
    for &key in effects.iter().cycle().take(130) {
        let sums = sums(&lines, key);
        lines.retain(|(keys, _)| sums[keys[key] as usize][2] > 1.0);
    }
    for &key in effects.iter().cycle().take(900) {
        let sums = sums(&lines, key);
        for (keys, values) in &mut lines {
            let [y, x, rows] = sums[keys[key] as usize];
            *values = [values[0] - y / rows, values[1] - x / rows];
        }
    }
    lines
}

#[test]
fn levels_give_the_slope_and_residuals_of_alternating_projections() {
    let scratch = Scratch::new();
    let lines = write_managers(&scratch, 5000);
    for (absorb, effects) in
        [("['firm', 'year', 'manager']", &[0, 1, 2][..]), ("['year', 'manager']", &[1, 2])]
    {
        let left = demeaned(lines.clone(), effects);
        let slope = left.iter().map(|(_, [y, x])| x * y).sum::<f64>()
            / left.iter().map(|(_, [_, x])| x * x).sum::<f64>();
        let run = scratch.run(&pipeline(&format!("absorb = {absorb}")), &CRAMPED).succeeded();
        assert!(readings(&run).0 == 1 && readings(&run).1 > 8, "{:?}", readings(&run));
        assert_relative(run.table("coefficients")[0].number("estimate"), slope, 1e-9, &absorb);
        assert_eq!(run.table("fits")[0].number("singletons"), (lines.len() - left.len()) as f64);
        let (residuals, outcomes) =
            (index(run.table("residuals"), &["firm", "year"]), BTreeMap::from_iter(lines.clone()));
        assert_eq!(residuals.len(), left.len());
        for (keys, [y, x]) in left {
            let row = &residuals[&vec![keys[0].to_string(), keys[1].to_string()]];
            assert!((row.number("residual") - (y - slope * x)).abs() < 1e-7, "{row:?}");
            assert!(
                (row.number("residual") + row.number("fitted") - outcomes[&keys][0]).abs() < 1e-7,
                "{row:?}"
            );
        }
    }
}

#[test]
fn levels_give_the_errors_and_degrees_of_freedom_that_cells_do() {
    let scratch = Scratch::new();
    write_managers(&scratch, 5000);
    for settings in [
        "absorb = ['firm', 'year', 'manager']\ncluster = ['firm']",
        "absorb = ['firm', 'year', 'manager']\ncluster = ['manager', 'year']",
        "absorb = ['firm', 'manager']\neffects = ['year']\nby = [[], ['half']]\nerrors = 'robust'",
        "absorb = ['manager', 'half#year']\ncluster = ['half#manager']",
    ] {
        let [cells, levels] =
            [&[][..], &CRAMPED].map(|flags| scratch.run(&pipeline(settings), flags).succeeded());
        assert_same_results(&levels, &cells, 1e-7);
        assert_same_table(&levels.table("fits"), &cells.table("fits"), 1e-7);
        assert_eq!((readings(&cells).0, readings(&levels).0), (1, 1));
        assert_ne!(readings(&cells), readings(&levels));
    }
}

#[test]
fn a_regressor_that_the_levels_absorb_has_no_estimate_and_their_moments_are_not_refitted() {
    let scratch = Scratch::new();
    write_managers(&scratch, 5000);
    let text = pipeline("absorb = ['firm', 'year', 'manager']")
        .replace("y ~ x", "y ~ x + length(manager)")
        .replace("residuals = true", "");
    let [cells, levels] = [&[][..], &CRAMPED].map(|flags| scratch.run(&text, flags).succeeded());
    assert_same_results(&levels, &cells, 1e-7);
    assert_ne!(levels.table("coefficients")[1].text("status"), "ok");
    scratch
        .eqla(&["refit", "pipeline.toml", "--from", "out/latest"])
        .assert_fails(2, &["eqla run"]);
}
