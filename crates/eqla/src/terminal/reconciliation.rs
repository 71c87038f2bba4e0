//! One firm-year's statements and flows, as tables for a paper.

use eqla_engine::inspect::Ledgered;
use eqla_ledger::{Flow, Item};
use eqla_typeset::{Cell, Line, Table};

const OPERATING: [Flow; 7] =
    [Flow::Sal, Flow::Rec, Flow::Pur, Flow::Pay, Flow::Pro, Flow::Set, Flow::Dep];

pub(crate) fn reconciliation(ledger: &Ledgered, firm: &str, year: i32) -> [Table; 2] {
    let is_whole = ledger
        .amounts
        .iter()
        .flat_map(|item| [item.now, item.before])
        .all(|value| value.is_nan() || value.fract() == 0.0);
    let amount = |value: f64| {
        if value.is_nan() {
            Cell::Blank
        } else {
            Cell::Fixed(value, if is_whole { 0 } else { 2 }, String::new())
        }
    };
    let items = ledger.amounts.iter().map(|item| {
        let label = Item::from_name(item.name)
            .map_or(item.name.to_string(), |_| item.name.replace('_', " "));
        Line::Values(label, [item.now, item.before, item.now - item.before].map(amount).into())
    });
    let statements = Table {
        title: format!("The statements of firm {firm}"),
        columns: vec![year.to_string(), (year - 1).to_string(), "Change".to_string()],
        lines: items.collect(),
        note: "In the input's units.".to_string(),
    };

    let line = |label: &str, flows: &[Flow]| {
        let sum = |is_cash: bool| {
            flows
                .iter()
                .filter(|flow| Flow::CASH.contains(flow) == is_cash)
                .map(|&flow| ledger.flows[flow as usize])
                .reduce(|a, b| a + b)
        };
        let sums = [
            sum(false),
            sum(true),
            (flows.len() > 1).then(|| sum(false).unwrap_or(0.0) + sum(true).unwrap_or(0.0)),
        ];
        Line::Values(label.to_string(), sums.map(|own| own.map_or(Cell::Blank, amount)).into())
    };
    let (financing, mut lines) = (
        Vec::from_iter(Flow::ALL.into_iter().filter(|flow| !OPERATING.contains(flow))),
        Vec::new(),
    );
    for (heading, total, flows) in [
        ("Operating", "Total (opac)", &OPERATING[..]),
        ("Financing and investment", "Total (fiac)", &financing),
    ] {
        lines.push(Line::Heading(heading.to_string()));
        lines.extend(
            flows
                .iter()
                .map(|&flow| {
                    line(
                        &format!("{} ({})", flow.meaning().trim_end_matches('.'), flow.name()),
                        &[flow],
                    )
                })
                .chain([line(total, flows)]),
        );
    }
    lines.extend([Line::Rule, line("Gap", &Flow::ALL)]);
    let flows = Table {
        title: format!("The flows of firm {firm} in {year}"),
        columns: ["Earnings identity", "Cash identity", "Accruals"].map(String::from).into(),
        note: "Debits are positive. Each identity holds where its gap is zero. The flows are before any repair and deflation.".to_string(),
        lines,
    };
    [statements, flows]
}
