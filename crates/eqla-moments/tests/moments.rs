//! Merged sums against two-pass arithmetic.

use eqla_moments::{CellAccumulator, Description, Moments, Part, compare_labels};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(20), failure_persistence: None, ..Config::default() }
}

fn accumulate(columns: &[&[f64]], cell_of_row: &[u32]) -> Vec<Moments> {
    let mut accumulator = CellAccumulator::new(columns.len());
    accumulator.grow_to(1 + cell_of_row.iter().copied().max().unwrap_or(0) as usize);
    accumulator.update(columns, &(0..cell_of_row.len() as u32).collect::<Vec<_>>(), cell_of_row);
    accumulator.into_moments()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn two_pass_comoment(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum()
}

/// Columns of unlike size and offset, with each row's cell.
fn table() -> impl Strategy<Value = (Vec<Vec<f64>>, Vec<u32>)> {
    (1..20usize, 3..300usize, 1..12u32).prop_flat_map(|(width, rows, cells)| {
        let column = (prop::collection::vec(-1.0..1.0f64, rows), -12..12, 0.0..100.0f64).prop_map(
            |(values, exponent, offset)| {
                values.iter().map(|v| (v + offset) * 10f64.powi(exponent)).collect()
            },
        );
        (prop::collection::vec(column, width), prop::collection::vec(0..cells, rows))
    })
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn merged_moments_equal_one_pass_moments_in_any_order((columns, cells) in table()) {
        let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let one_pass = accumulate(&slices, &vec![0; cells.len()]).remove(0);
        let pieces = accumulate(&slices, &cells);
        let (mut forward, mut backward) = (Moments::empty(slices.len()), Moments::empty(slices.len()));
        pieces.iter().for_each(|piece| forward.merge(piece));
        pieces.iter().rev().for_each(|piece| backward.merge(piece));
        for (i, a) in slices.iter().enumerate() {
            let spread = |values| two_pass_comoment(values, values).sqrt();
            for (j, b) in slices.iter().enumerate() {
                let (expected, size) = (two_pass_comoment(a, b), spread(a) * spread(b));
                for moments in [&one_pass, &forward, &backward] {
                    prop_assert_eq!(moments.count(), cells.len() as u64);
                    prop_assert!((moments.mean(i) - mean(a)).abs() < 1e-12 * spread(a));
                    prop_assert!((moments.comoment(i, j) - expected).abs() < 1e-11 * size);
                }
            }
        }
    }

    #[test]
    fn descriptions_match_the_plain_formulas(
        values in prop::collection::vec(prop_oneof![8 => -5.0..5.0f64, 1 => Just(f64::NAN), 1 => Just(0.0)], 0..100),
        piece in 1..40usize,
    ) {
        for part in [Part::All, Part::Negative, Part::Positive] {
            let mut description = Description::default();
            values.chunks(piece).for_each(|chunk| description.update(chunk, part));
            let kept: Vec<f64> = values.iter().copied().filter(|v| match part {
                Part::All => !v.is_nan(),
                Part::Negative => *v < 0.0,
                Part::Positive => *v > 0.0,
            }).collect();
            prop_assert_eq!(description.count(), kept.len() as u64);
            prop_assert_eq!(description.min(), kept.iter().copied().reduce(f64::min));
            prop_assert_eq!(description.max(), kept.iter().copied().reduce(f64::max));
            prop_assert_eq!(description.std_dev().is_some(), kept.len() > 1);
            if let Some(std_dev) = description.std_dev() {
                let variance = two_pass_comoment(&kept, &kept) / (kept.len() - 1) as f64;
                prop_assert!((description.mean().unwrap() - mean(&kept)).abs() < 1e-12);
                prop_assert!((std_dev - variance.sqrt()).abs() < 1e-12);
            }
        }
    }
}

#[test]
fn levels_that_are_numbers_sort_as_numbers() {
    let mut labels =
        [None, Some("b"), Some("10"), Some("NaN"), Some("9")].map(|l| [l.map(String::from)]);
    labels.sort_by(|a, b| compare_labels(a, b));
    let sorted = labels.each_ref().map(|label| label[0].as_deref());
    assert_eq!(sorted, [Some("9"), Some("10"), Some("NaN"), Some("b"), None]);
}

/// The rows that a search finds, and those that sorting does among groups that are pooled or apart.
fn extremes(
    length: u32,
    width: usize,
    cell: impl Fn(u32) -> u32,
    groups: u32,
) -> [Vec<(u32, usize, bool)>; 2] {
    use eqla_moments::{ExtremeFinder, FirmKey, Firms, RowKeys, RowName, Search, Weights};
    // The steps have no common factor with the prime, so no two rows share a value.
    let column = |at: u64| {
        (0..u64::from(length)).map(move |row| ((row + 9) * (7 + 1009 * at) % 50021) as f64)
    };
    let columns = Vec::from_iter((0..width as u64).map(|at| Vec::from_iter(column(at))));
    let columns = Vec::from_iter(columns.iter().map(Vec::as_slice));
    let rows = Vec::from_iter((0..length).filter(|row| row % 97 != 5));
    let cell_of_row = Vec::from_iter((0..length).map(&cell));
    let group_of_row = Vec::from_iter(cell_of_row.iter().map(|cell| cell % groups));
    let name =
        |row: u32| RowName { firm: Some(FirmKey::Text(row.to_string())), year: Some(row as i32) };

    let (firm, years) =
        (|row: usize, text: &mut String| *text = row.to_string(), Vec::from_iter(0..length as i32));
    let keys = RowKeys { firms: Firms::Texts(&firm), years: Some(&years) };

    let family = |first| Vec::from_iter((0..width).filter(|at| usize::from(at % 3 == 1) == first));
    let (mut finder, mut accumulator) =
        (ExtremeFinder::new(vec![family(0), family(1)], 4 << 20), CellAccumulator::new(width));
    accumulator.grow_to(*cell_of_row.iter().max().unwrap() as usize + 1);
    for batch in rows.chunks(700) {
        finder.grow_to(
            batch.iter().map(|&row| group_of_row[row as usize] as usize + 1).max().unwrap(),
        );
        let search = Search {
            finder: &mut finder,
            group_of_row: &group_of_row,
            cell_of_row: &cell_of_row,
            keys,
            positions: None,
        };
        accumulator.update_with(&columns, batch, &cell_of_row, Weights::default(), Some(search));
    }
    assert_eq!(finder.is_pooled(), groups > 20_000);
    let groups = if finder.is_pooled() { 1 } else { groups };
    let ends = Vec::from_iter(columns.iter().map(|column| {
        let values = rows.iter().map(|&row| column[row as usize]);
        (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max))
    }));
    // A pooled fit is offered the rows of just those groups and families that have an end of all the rows.
    let has_end = |group: u32, first: usize| {
        let is_end =
            |row: u32, at: usize| [ends[at].0, ends[at].1].contains(&columns[at][row as usize]);
        rows.iter().any(|&row| {
            cell(row) % groups == group && family(first).into_iter().any(|at| is_end(row, at))
        })
    };
    let (mut found, mut overall) = (Vec::new(), Vec::new());
    finder.finish(|own, extremes| {
        for first in [0, 1] {
            for extreme in extremes.of_family(first, false) {
                let row = extreme.name().year.unwrap() as u32;
                assert_eq!((own, extreme.name()), (cell(row), name(row)));
                assert!(
                    family(first)
                        .into_iter()
                        .all(|at| extreme.value(at) == columns[at][row as usize])
                );
                found.push((row, extreme.column(), extreme.slot() % 2 == 1));
            }
            let [all, offered] =
                [false, true].map(|is_pooled| extremes.of_family(first, is_pooled).count());
            assert_eq!(offered, if all > 0 && has_end(own % groups, first) { all } else { 0 });
            overall.extend(
                extremes.of_family(first, true).map(|own| (own.column(), own.value(own.column()))),
            );
        }
    });
    for (variable, (least, most)) in ends.into_iter().enumerate() {
        assert!(overall.contains(&(variable, least)) && overall.contains(&(variable, most)));
    }
    let mut expected = Vec::new();
    for (own, (at, column)) in
        (0..groups).flat_map(|own| columns.iter().enumerate().map(move |column| (own, column)))
    {
        let mut members =
            Vec::from_iter(rows.iter().copied().filter(|&row| cell(row) % groups == own));
        members.sort_by_key(|&row| column[row as usize] as u32);
        expected.extend([(members[0], at, false), (members[members.len() - 1], at, true)]);
    }
    found.sort();
    expected.sort();

    [found, expected]
}

#[test]
fn extreme_rows_are_found_in_tiles_and_in_columns_apart_or_pooled() {
    for width in [2, 8, 11] {
        let cases = [
            extremes(4001, width, |row| row.isqrt() % 10, 5),
            extremes(4001, width, |row| row % 10, 5),
            extremes(4001, width, |row| row.isqrt() % 5 + 5 * (row % 3), 5),
            extremes(4001, width, |row| row % 301, 301),
            extremes(4001, width, |_| 0, 1),
            extremes(50_000, width, |row| row / 2, 25_000),
            extremes(25_000, width, |row| row, 25_000),
        ];
        cases.iter().for_each(|[found, expected]| assert_eq!(found, expected));
    }
}
