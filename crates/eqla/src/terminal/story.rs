//! What `eqla explain` prints.

use eqla_engine::inspect::{Amount, FirmYear, Ledgered, Story};
use eqla_ledger::{Flow, Status};
use eqla_report::terminal::wrap;
use eqla_spec::plan::{Plan, Repeated};

/// In full, so that it can be checked against the source, but without floating point's last digits.
fn amount(value: f64) -> String {
    match format!("{value:.13e}").parse::<f64>() {
        Ok(rounded) if rounded.is_finite() => (rounded + 0.0).to_string(),
        _ => "missing".to_string(),
    }
}

pub(crate) fn story(plan: &Plan, firm: &str, year: i32, story: &Story) -> String {
    let mut text = wrap(0, &format!("Firm {firm}, year {year}"));
    if story.filtered > 0 {
        let rows = if story.filtered == 1 {
            "1 row fails".to_string()
        } else {
            format!("{} rows fail", story.filtered)
        };
        text += &format!(
            "\nStatus: filtered\n{}",
            wrap(
                2,
                &format!(
                    "{rows} the input's filter: {}",
                    plan.resolved.input.filter().unwrap_or_default()
                )
            )
        );
    }
    for row in &story.rows {
        text += &format!("\nStatus: {}\n{}", row.status.name(), wrap(2, &reason(plan, row, year)));
        text += &format!("\n  {:<22}{year:>22}{:>22}\n", "", year - 1);
        for (name, now, before) in
            row.keys.iter().filter(|key| !["firm", "year"].contains(&&key.0[..]))
        {
            text += format!(
                "  {name:<22}{:>22} {:>21}",
                now.as_deref().unwrap_or("missing"),
                before.as_deref().unwrap_or_default()
            )
            .trim_end();
            text.push('\n');
        }
        text.extend(row.ledger.as_ref().map(|ledger| accounts(ledger, row.status)));
        text.extend((!row.models.is_empty()).then_some("\nModels\n"));
        for (model, left_out) in &row.models {
            text += &wrap(
                2,
                &left_out.as_ref().map_or(format!("{model}: in the sample"), |why| {
                    format!("{model}: left out, since {why}")
                }),
            );
        }
    }
    if plan.stage.rounds() > 0 && !plan.models.is_empty() {
        text += "\nWhether the models use it depends on other firms' rows, and is not shown.\n";
    }
    text
}

fn accounts(ledger: &Ledgered, status: Status) -> String {
    let mut text = String::new();
    for item in &ledger.amounts {
        let before = if ledger.has_year_before { amount(item.before) } else { String::new() };
        text += format!("  {:<22}{:>22}{before:>22}", item.name, amount(item.now)).trim_end();
        text.push('\n');
    }
    let mut repaired = ledger.flows;
    repaired[Flow::Nff as usize] -= ledger.gaps[0];
    repaired[Flow::Pur as usize] -= ledger.gaps[1];
    let size: f64 = repaired.iter().map(|flow| flow.abs()).sum();
    let is_usable = status == Status::Usable;
    text += &format!(
        "\n  {:<22}{:>22}{:>22}{}\n",
        "flow",
        "earnings identity",
        "cash identity",
        if is_usable { "    over flow_size" } else { "" }
    );
    for flow in Flow::ALL {
        let (value, is_cash) = (amount(ledger.flows[flow as usize]), Flow::CASH.contains(&flow));
        let (earnings, cash) = if is_cash { ("", &value[..]) } else { (&value[..], "") };
        let deflated = if is_usable {
            format!("{:.6}", repaired[flow as usize] / size + 0.0)
        } else {
            String::new()
        };
        text += format!("  {:<22}{earnings:>22}{cash:>22}{deflated:>18}", flow.name()).trim_end();
        text.push('\n');
    }
    // The gaps are free of the rounding in these sums, and differences of stocks are not.
    let gap = |value: f64| if value.abs() < 1e-12 * size { 0.0 } else { value };
    text += &format!(
        "  {:<22}{:>22}{:>22}\n",
        "gap",
        amount(gap(ledger.gaps[1])),
        amount(gap(ledger.gaps[0]))
    );
    text.extend(is_usable.then(|| format!("  {:<22}{:>22}\n", "flow_size", amount(size))));
    text
}

fn reason(plan: &Plan, row: &FirmYear, year: i32) -> String {
    let tolerance = plan.stage.ledger.as_ref().map_or(0.0, |ledger| ledger.tolerance);
    let lacking = |is_missing: fn(&Amount) -> bool| {
        let names =
            row.ledger.iter().flat_map(|ledger| &ledger.amounts).filter(|item| is_missing(item));
        names.map(|item| item.name).collect::<Vec<_>>().join(", ")
    };
    let gap = row.ledger.as_ref().map(|ledger| {
        let [cash, earnings] = ledger.gaps;
        if cash.abs() >= earnings.abs() {
            format!("the cash identity is off by {}", amount(cash))
        } else {
            format!("the earnings identity is off by {}", amount(earnings))
        }
    });
    match row.status {
        Status::Filtered => "It fails the input's filter.".to_string(),
        Status::MissingKey => {
            let keys = row.keys.iter().filter(|(name, now, _)| {
                now.is_none() && ["jurisdiction", "industry"].contains(&&name[..])
            });
            format!(
                "It has no {}.",
                keys.map(|key| &key.0[..]).collect::<Vec<_>>().join(" and no ")
            )
        }
        Status::Duplicate => match plan.stage.duplicates {
            Repeated::Stop => "The firm-year has several rows, which stops a run.",
            Repeated::Drop => {
                "The firm-year has several rows, and input.duplicates drops them all."
            }
            Repeated::Keep { .. } => {
                "The firm-year has several rows, and input.duplicates does not keep this one."
            }
        }
        .to_string(),
        Status::MissingItem => format!("It lacks {}.", lacking(|item| item.now.is_nan())),
        Status::NoPriorYear => {
            let changed =
                |key: &str| row.keys.iter().any(|(name, now, before)| name == key && now != before);
            match lacking(|item| {
                item.before.is_nan()
                    && !["sales", "depreciation", "operating_profit", "interest"]
                        .contains(&item.name)
            }) {
                _ if row.ledger.as_ref().is_none_or(|ledger| !ledger.has_year_before) => format!(
                    "The firm has no single row for {} past the filter, so there are no changes to take.",
                    year - 1
                ),
                items if !items.is_empty() => format!("The row for {} lacks {items}.", year - 1),
                _ if changed("currency") => {
                    "Its currency is not that of the year before.".to_string()
                }
                _ => "Its period does not end 330 to 400 days after that of the year before."
                    .to_string(),
            }
        }
        Status::WrongSign => {
            let flows = row.ledger.as_ref().map_or([0.0; 14], |ledger| ledger.flows);
            let signs = [
                (Flow::Rec, 1.0),
                (Flow::Pur, 1.0),
                (Flow::Int, 1.0),
                (Flow::Dep, 1.0),
                (Flow::Sal, -1.0),
                (Flow::Pay, -1.0),
            ];
            let wrong = signs.into_iter().filter(|&(flow, sign)| sign * flows[flow as usize] < 0.0);
            let wrong = wrong.map(|(flow, sign)| {
                format!(
                    "{} is {}, and may not be {} zero",
                    flow.name(),
                    amount(flows[flow as usize]),
                    if sign > 0.0 { "below" } else { "above" }
                )
            });
            format!("A flow has the wrong sign: {}.", wrong.collect::<Vec<_>>().join("; "))
        }
        Status::Unbalanced => format!(
            "It is dropped, since {}, which is beyond the tolerance of {tolerance}.",
            gap.unwrap_or_default()
        ),
        Status::ZeroSize => "All fourteen flows are zero.".to_string(),
        Status::Usable if row.is_repaired => format!(
            "It is kept: {}, which is within the tolerance of {tolerance} and is repaired.",
            gap.unwrap_or_default()
        ),
        Status::Usable if row.ledger.is_some() => {
            "It is kept: its signs are right, and both identities hold.".to_string()
        }
        Status::Usable => "It is kept. The input has no flows to screen.".to_string(),
    }
}
