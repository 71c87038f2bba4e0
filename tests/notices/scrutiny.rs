//! The row that decides a fit with absorbed effects, against the same fit with a dummy for each level.

use std::collections::BTreeSet;

use super::*;
use crate::preparation::readings;

const GROUPS: usize = 120;
const FIRMS: usize = 12;
const YEARS: usize = 6;

/// Small unbalanced panels with heavy tails, whose trends hide a row from the extremes.
fn write_panels(scratch: &Scratch) -> Vec<Row> {
    let header = "g,firm,year,kind,y,x,z,w";
    write_drawn(scratch, header, GROUPS * FIRMS * YEARS, |row, [x, z, u, tail, w, gap]| {
        let (firm, year) = (row / YEARS, row % YEARS);
        let (trend, stretch) = (year as f64, (1.4 * tail).exp());
        let (x, z) = (x * stretch + 30.0 * trend, 1e3 * (z + firm as f64 % 7.0));
        let y = x + z / 1e3 + u * stretch.sqrt() - 50.0 * trend;
        let y = if year > 1 && gap > 1.3 { String::new() } else { y.to_string() };
        let (group, kind) = (firm / FIRMS, (firm + year / 2) % 3);
        format!("{group},F{firm},{},{kind},{y},{x},{z},{}", 2000 + year, w.exp())
    });
    let rows = read_csv(&scratch.path("rows.csv"));
    rows.into_iter().filter(|row| !row.text("y").is_empty()).collect()
}

/// Each row's leverage beyond the `effects`, and its Cook's distance, in the weighted fit of `y ~ x + z`.
fn textbook(rows: &[&Row], effects: &[&str], weights: Option<&str>) -> Vec<(f64, f64)> {
    let column = |value: &dyn Fn(&Row) -> f64| {
        let root = |row: &Row| weights.map_or(1.0, |name| row.number(name).sqrt());
        Vec::from_iter(rows.iter().map(|row| root(row) * value(row)))
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let outside = |units: &[Vec<f64>], mut values: Vec<f64>| {
        for unit in units.iter().chain(units) {
            let along = dot(unit, &values);
            values.iter_mut().zip(unit).for_each(|(own, unit)| *own -= along * unit);
        }
        values
    };
    let mut columns = Vec::new();
    for key in effects {
        let levels = BTreeSet::from_iter(rows.iter().map(|row| row.text(key)));
        columns.extend(levels.iter().map(|&own| column(&|row| f64::from(row.text(key) == own))));
    }
    columns.extend(["x", "z"].map(|name| column(&|row| row.number(name))));
    let mut units = Vec::new();
    for values in columns {
        let rest = outside(&units, values);
        let length = dot(&rest, &rest).sqrt();
        units.extend((length > 1e-8).then(|| Vec::from_iter(rest.iter().map(|own| own / length))));
    }
    let residuals = outside(&units, column(&|row| row.number("y")));
    let variance = dot(&residuals, &residuals) / (rows.len() - units.len()) as f64;
    let of_row = |at: usize| {
        let squares = |units: &[Vec<f64>]| units.iter().map(|unit| unit[at].powi(2)).sum::<f64>();
        let (whole, own) = (squares(&units), squares(&units[units.len() - 2..]));
        (own, (residuals[at] / (1.0 - whole)).powi(2) * own / (2.0 * variance))
    };
    (0..rows.len()).map(of_row).collect()
}

fn decides((leverage, distance): (f64, f64)) -> bool {
    leverage > 0.5 || distance > 1.0
}

/// Checks that each row that is named decides its fit. Gives how many fits have a notice, and how many should.
fn named_and_decided(effects: &[&str], weights: Option<&str>, settings: &str) -> (usize, usize) {
    let scratch = Scratch::new();
    let rows = write_panels(&scratch);
    let weighting = weights.map_or(String::new(), |name| format!("weights = '{name}'"));
    let model = "equations.e = 'y ~ x + z'\nby = [['g']]";
    let run = fit(&scratch, &format!("{model}\nabsorb = {effects:?}\n{weighting}\n{settings}"));
    let (notices, mut decided) = (raised(&run, "influential_row"), 0);
    for group in rows.chunk_by(|a, b| a.text("g") == b.text("g")) {
        let pulls = textbook(&Vec::from_iter(group), effects, weights);
        decided += usize::from(pulls.iter().any(|&pull| decides(pull)));
        let name = format!("g={}", group[0].text("g"));
        let Some(notice) = notices.iter().find(|own| own.text("group") == name) else { continue };
        let is_named = |row: &Row| {
            let keys = format!("(firm {}, year {})", row.text("firm"), row.text("year"));
            notice.text("message").contains(&keys)
        };
        let (leverage, distance) = pulls[group.iter().position(is_named).unwrap()];
        assert!(decides((leverage, distance)), "{notice:?}");
        assert!(notice.text("message").contains(&format!("leverage {leverage:.2}")), "{notice:?}");
        match effects.len() {
            1 => assert_relative(notice.number("value"), leverage.max(distance), 1e-7, notice),
            _ => assert!(notice.number("value") <= leverage.max(distance) * (1.0 + 1e-7)),
        }
    }
    assert!((20..GROUPS - 10).contains(&decided), "{decided}");
    (notices.len(), decided)
}

#[test]
fn with_one_effect_absorbed_just_the_fits_that_a_row_decides_are_named() {
    for (effect, weights, settings) in [
        ("firm", None, ""),
        ("firm", Some("w"), "errors = 'robust'"),
        ("year", Some("w"), "residuals = true"),
    ] {
        let (named, decided) = named_and_decided(&[effect], weights, settings);
        assert_eq!(named, decided, "{effect} {weights:?}");
    }
}

#[test]
fn with_several_effects_absorbed_most_of_the_fits_that_a_row_decides_are_named_and_no_other() {
    // A third effect adds leverage that is not counted.
    for (effects, in_ten) in [(&["firm", "year"][..], 9), (&["firm", "year", "kind"], 8)] {
        for weights in [None, Some("w")] {
            let (named, decided) = named_and_decided(effects, weights, "");
            assert!(
                10 * named >= in_ten * decided,
                "{effects:?} {weights:?}: {named} of {decided}"
            );
        }
    }
}

#[test]
fn errors_and_estimators_do_not_change_which_rows_are_named() {
    let scratch = Scratch::new();
    write_panels(&scratch);
    let with = |settings: &str| {
        let model = "equations.e = 'y ~ x + z | firm + year'\nby = [[], ['g']]";
        raised(&fit(&scratch, &format!("{model}\n{settings}")), "influential_row")
    };
    let plain = with("");
    assert!(plain.len() > 20);
    for settings in
        ["cluster = ['firm']", "estimators = ['gmm']\nerrors = 'robust'\nresiduals = true"]
    {
        assert_same_table(&with(settings), &plain, 1e-9);
    }
}

#[test]
fn a_sample_that_is_drawn_at_random_is_read_again_as_it_was_drawn() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,y,x", 4000, |row, [x, u, ..]| {
        format!("{},{},{u},{}", row / 10, 2000 + row % 10, if row == 77 { 1e3 } else { x })
    });
    let drawn = "where = 'rand() < 0.7 or x > 100'";
    let absorbed = fit(&scratch, &format!("equations.e = 'y ~ x | firm'\n{drawn}"));
    assert!(
        raised(&absorbed, "influential_row")[0].text("message").contains("(firm 7, year 2007)")
    );
    // The square of a year needs a further pass for its digits.
    let refined = fit(&scratch, &format!("equations.e = 'y ~ year + (year * year)'\n{drawn}"));
    assert_eq!(refined.table("coefficients").len(), 3);
}

#[test]
fn rows_are_read_again_only_if_the_extremes_leave_room_for_one_that_decides() {
    for (odd, by, passes) in [(0.0, "[]", (1, 0)), (1e3, "[]", (2, 0)), (1e3, "['g']", (1, 1))] {
        let scratch = Scratch::new();
        write_drawn(&scratch, "firm,year,g,y,x", 40_000, |row, [x, u, ..]| {
            let x = if row == 77 { x + odd } else { x };
            format!("{},{},{},{u},{x}", row / 10, 2000 + row % 10, row / 20_000)
        });
        let run = fit(&scratch, &format!("equations.e = 'y ~ x | firm + year'\nby = [{by}]"));
        assert_eq!(readings(&run), passes, "{odd} {by}");
        assert_eq!(raised(&run, "influential_row").len(), usize::from(odd > 0.0));
    }
}
