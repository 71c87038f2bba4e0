//! Flows and screens against hand arithmetic, and the generated ledger.

use eqla_ledger::synthetic::{Fault, statements};
use eqla_ledger::{
    Amounts, Flow, ITEMS, Item, Measure, Position, Reconciled, Status, YearCutoff,
    periods_are_years_apart, reconcile,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const CASH: [&str; 7] = ["rec", "pay", "set", "txp", "nce", "nff", "ndv"];

// In the order of Item::ALL.
const BEFORE: [f64; ITEMS] =
    [900., 40., 100., 10., 85., 60., 400., 30., 620., 450., 50., 250., 150., 620., 200.];
const AFTER: [f64; ITEMS] =
    [1000., 50., 120., 12., 100., 70., 440., 35., 690., 500., 65., 290., 175., 690., 225.];

fn one_firm(rows: &[[f64; ITEMS]], tolerance: f64) -> Reconciled {
    let columns =
        Item::ALL.map(|item| rows.iter().map(|row| row[item as usize]).collect::<Vec<_>>());
    let mut positions = vec![Position::Follows; rows.len()];
    positions[0] = Position::First;
    let columns = columns.each_ref().map(Vec::as_slice);
    reconcile(&Amounts::Statements(columns), &positions, tolerance)
}

fn with(mut row: [f64; ITEMS], changes: &[(Item, f64)]) -> [f64; ITEMS] {
    changes.iter().for_each(|&(item, value)| row[item as usize] = value);
    row
}

fn amounts(rows: &Reconciled, at: usize) -> [f64; 14] {
    let size = rows.measure(Measure::FlowSize)[at];
    Flow::ALL.map(|flow| (rows.measure(Measure::Flow(flow))[at] * size).round())
}

#[test]
fn flows_match_hand_arithmetic() {
    let rows = one_firm(&[BEFORE, AFTER], 9.0);
    assert_eq!(rows.status, [Status::NoPriorYear, Status::Usable]);
    let by_hand = [-1000., 975., 830., -815., 8., 2., 50., -100., 30., -25., 12., -7., 70., -30.];
    assert_eq!(amounts(&rows, 1), by_hand);
    assert_eq!(rows.measure(Measure::FlowSize)[1], 3954.0);
    assert!((rows.measure(Measure::Opac)[1] - 50.0 / 3954.0).abs() < 1e-15);
    assert!(rows.measures.iter().all(|column| column[eqla_ledger::Reconciled::LEAD].is_nan()));
}

#[test]
fn the_tolerance_is_inclusive_and_the_gap_comes_off_nff() {
    let off_by =
        |gap: f64| one_firm(&[BEFORE, with(AFTER, &[(Item::CapitalEmployed, 690. + gap)])], 9.0);
    let repaired = off_by(9.0);
    assert_eq!((repaired.status[1], repaired.repaired[1]), (Status::Usable, true));
    assert_eq!(repaired.measure(Measure::CashGap)[1], 9.0);
    assert_eq!(amounts(&repaired, 1)[Flow::Nff as usize], -16.0);
    let broken = off_by(-10.0);
    assert_eq!((broken.status[1], broken.repaired[1]), (Status::Unbalanced, false));
    assert_eq!(broken.measure(Measure::CashGap)[1], -10.0);
    assert!(broken.measure(Measure::Opac)[1].is_nan());
}

#[test]
fn rounding_is_no_gap_no_repair_and_no_wrong_sign() {
    let noisy = with(AFTER, &[(Item::CapitalEmployed, 690.0 + 1e-10)]);
    let rows = one_firm(&[BEFORE, noisy], 0.0);
    assert_eq!((rows.status[1], rows.repaired[1]), (Status::Usable, false));

    let at_tolerance = with(AFTER, &[(Item::CapitalEmployed, 690.009)]);
    assert_eq!(one_firm(&[BEFORE, at_tolerance], 0.009).status[1], Status::Usable);

    let changes = [(Item::Sales, 0.3), (Item::OperatingProfit, 0.1), (Item::Depreciation, 0.2)];
    let no_purchases = with([0.0; ITEMS], &changes);
    assert_eq!(one_firm(&[no_purchases; 2], 0.0).status[1], Status::Usable);
}

#[test]
fn the_first_rule_that_applies_gives_the_status() {
    use Item::*;
    let status = |before: &[(Item, f64)], after: &[(Item, f64)]| {
        one_firm(&[with(BEFORE, before), with(AFTER, after)], 9.0).status[1]
    };
    assert_eq!(status(&[(Cash, f64::NAN)], &[(Sales, f64::INFINITY)]), Status::MissingItem);
    assert_eq!(status(&[(Cash, f64::NAN)], &[(Interest, -1.0)]), Status::NoPriorYear);
    assert_eq!(status(&[], &[(Interest, -1.0), (CapitalEmployed, 0.0)]), Status::WrongSign);
    for item in Item::ALL {
        let differenced = ![Sales, Depreciation, OperatingProfit, Interest].contains(&item);
        let expected = if differenced { Status::NoPriorYear } else { Status::Usable };
        assert_eq!(status(&[(item, f64::NAN)], &[]), expected, "{item:?}");
    }
    let dormant = with([0.0; ITEMS], &[(Cash, 5.0), (CurrentAssets, 5.0)]);
    assert_eq!(one_firm(&[dormant; 2], 9.0).status[1], Status::ZeroSize);
}

#[test]
fn mapped_flows_can_fail_either_identity_and_each_sign() {
    let balanced = [-1000., 975., 830., -815., 8., 2., 50., -100., 30., -25., 12., -7., 70., -30.];
    let changed = |flow: Flow, value: f64| {
        let mut flows = balanced.map(|amount| [amount]);
        flows[flow as usize] = [value];
        let columns = flows.each_ref().map(|column| column.as_slice());
        reconcile(&Amounts::Flows(columns), &[Position::First], 9.0)
    };
    let repaired = changed(Flow::Ear, 74.0);
    assert_eq!(repaired.measure(Measure::EarningsGap), [4.0]);
    assert_eq!(amounts(&repaired, 0)[Flow::Pur as usize], 826.0);
    assert_eq!(changed(Flow::Ear, 80.0).status, [Status::Unbalanced]);
    assert_eq!(changed(Flow::Ndv, -40.0).status, [Status::Unbalanced]);
    assert_eq!(changed(Flow::Set, f64::NAN).status, [Status::MissingItem]);
    for flow in [Flow::Sal, Flow::Rec, Flow::Pur, Flow::Pay, Flow::Dep, Flow::Int] {
        assert_eq!(changed(flow, -balanced[flow as usize]).status, [Status::WrongSign]);
    }
}

#[test]
fn fiscal_years_and_their_spacing() {
    let usual = YearCutoff::default();
    assert_eq!((usual.fiscal_year(2014, 5, 31), usual.fiscal_year(2014, 6, 1)), (2013, 2014));
    assert_eq!(YearCutoff::parse("01-01").unwrap().fiscal_year(2014, 1, 1), 2014);
    assert_eq!(YearCutoff::parse("13-01"), None);
    let adjacent = [329, 330, 400, 401].map(|days| periods_are_years_apart(days, 1));
    assert_eq!(adjacent, [false, true, true, false]);
}

#[test]
fn generated_statements_articulate_and_have_the_stated_faults() {
    let rows: Vec<_> = statements(7).take(50_000).collect();
    for fault in Fault::ALL {
        let found = rows.iter().filter(|row| row.fault == Some(fault)).count() as f64;
        let expected = fault.share() * rows.len() as f64;
        assert!((found - expected).abs() < 4.0 * expected.sqrt(), "{fault:?}: {found}");
    }
    for row in rows.iter().filter(|row| row.fault.is_none()) {
        let item = |item: Item| row.items[item as usize];
        assert_eq!(item(Item::CapitalEmployed), item(Item::AssetsEmployed));
        assert!(item(Item::Sales) > 0.0 && item(Item::Cash) >= 0.0);
    }
    let again: Vec<_> = statements(7).take(100).collect();
    assert_eq!(format!("{:?}", &rows[..100]), format!("{again:?}"));
    assert_ne!(statements(8).next().unwrap().items, rows[0].items);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_identities_hold_on_any_balanced_statements(
        mut rows in prop::collection::vec(prop::array::uniform15(0.0..1e4f64), 2..40),
        exponent in -6..12,
    ) {
        for row in &mut rows {
            // Large sales keep the signs right, whatever the other amounts do.
            row[Item::Sales as usize] += 1e5;
            row[Item::CapitalEmployed as usize] = row[Item::AssetsEmployed as usize];
            row.iter_mut().for_each(|amount| *amount *= 10f64.powi(exponent));
        }
        let result = one_firm(&rows, 0.0);
        for at in 1..rows.len() {
            prop_assert_eq!((result.status[at], result.repaired[at]), (Status::Usable, false));
            let value = |flow: Flow| result.measure(Measure::Flow(flow))[at];
            for in_cash in [true, false] {
                let members = Flow::ALL.into_iter().filter(|flow| CASH.contains(&flow.name()) == in_cash);
                prop_assert!(members.map(value).sum::<f64>().abs() < 1e-14);
            }
            prop_assert!((Flow::ALL.map(|flow| value(flow).abs()).iter().sum::<f64>() - 1.0).abs() < 1e-14);
            prop_assert!((result.measure(Measure::Opac)[at] + result.measure(Measure::Fiac)[at]).abs() < 1e-14);
        }
    }
}
