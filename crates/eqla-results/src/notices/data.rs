//! Notices about the rows, before any fit.

use std::collections::{BTreeMap, BTreeSet};

use eqla_base::{Code, Notice};
use eqla_ledger::Status;
use eqla_spec::plan::{Keyed, Model, Plan, PositiveItem, Step};
use eqla_spec::{Catalog, Slot};

use crate::findings::{Findings, Funnel};
use crate::manifest::unbalanced_share;

const MOST_UNMATCHED: f64 = 0.05;
const LEAST_USED: f64 = 0.5;
/// A reason or a column is named if it costs this share of the rows.
const WORTH_NAMING: f64 = 0.1;
const LEAST_JUMP_ROWS: u64 = 20;

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// Whether a share of unbalanced rows has doubled, and risen by two points too.
pub fn has_jumped(from: f64, to: f64) -> bool {
    to > 2.0 * from && to > from + 0.02
}

fn rows_past_filter(funnel: &Funnel) -> u64 {
    funnel.rows_read() - funnel.rows_with(Status::Filtered)
}

/// The notices that the rows show, whatever is fitted to them.
pub fn input_notices(plan: &Plan, findings: &Findings) -> Vec<Notice> {
    let (rows, mut found) = (rows_past_filter(&findings.funnel), Vec::new());
    for (source, &[unmatched, keyless]) in
        plan.resolved.input.sources().into_iter().skip(1).zip(&findings.unmatched)
    {
        let cause = match () {
            _ if 2 * keyless > unmatched => "most of those lack the key in the input; check `on`",
            _ if unmatched == rows => {
                "none does, so the keys are written differently; check `on`, prefixes and case"
            }
            _ => {
                "it lacks their keys, or spells them differently; if that is expected, drop them with `where`"
            }
        };
        let share = unmatched as f64 / rows as f64;
        found.extend((share > MOST_UNMATCHED).then(|| {
            let message =
                format!("{} of the rows find no match in {}: {cause}", percent(share), source.path);
            Code::JoinUnmatched.warning(message).about(source.path).valued(share)
        }));
    }
    for PositiveItem { name, slot, negative } in &plan.positive_items {
        let Some(counts) = findings.columns.get(slot.column()) else { continue };
        let share = counts.negative as f64 / (rows - counts.missing) as f64;
        found.extend((share > 0.5).then(|| {
        let message = format!("{} of the values of {name} are negative, though it must be positive; under [items], write  {name} = {}", percent(share), toml::Value::from(&negative[..]));
        Code::WrongSignItem.warning(message).about(name).valued(share)
    }));
    }
    found.extend((findings.quarterly_firms > 0).then(|| {
    let message = format!("the rows look quarterly: in {} firms the periods end about 91 days apart, so the row that is kept may cover part of a year; {}", findings.quarterly_firms, plan.year_end_advice());
    Code::LooksQuarterly.warning(message).about("period_end").valued(findings.quarterly_firms as f64)
}));
    found.extend(unbalanced_years(&findings.funnel));
    found
}

fn unbalanced_years(funnel: &Funnel) -> Vec<Notice> {
    if funnel.rows_with(Status::Unbalanced) < LEAST_JUMP_ROWS {
        return Vec::new();
    }
    // By the year itself, which has four digits at most. A map would cost a search for each of many lines.
    let mut years = Vec::<[u64; Status::ALL.len()]>::new();
    for line in funnel.cells().iter().flat_map(|cell| &cell.lines) {
        let Some(year) = line.year.and_then(|year| usize::try_from(year).ok()) else { continue };
        if years.len() <= year {
            years.resize(year + 1, Default::default());
        }
        years[year][line.status as usize] += line.rows;
    }
    let years = years.iter().enumerate().filter_map(|(year, rows)| {
        Some((
            year,
            rows[Status::Unbalanced as usize],
            unbalanced_share(|status| rows[status as usize])?,
        ))
    });
    let mut shares = Vec::from_iter(years.clone().map(|year| year.2));
    shares.sort_by(f64::total_cmp);
    let usual = shares.get(shares.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
    let odd = years.filter(|&(_, rows, share)| rows >= LEAST_JUMP_ROWS && has_jumped(usual, share));
    let notices = odd.map(|(year, _, share)| {
        let message = format!("unbalanced rows jump to {} in {year}, against {} in the median year; check that year's units and items", percent(share), percent(usual));
        Code::UnbalancedJump.warning(message).about(year.to_string()).valued(share)
    });
    notices.collect()
}

/// One for each fit that spans currencies.
pub(super) fn mixed_currencies(findings: &Findings, model: &Model) -> Vec<Notice> {
    let (Some(term), mut found) = (&model.term_with_units, Vec::new()) else { return Vec::new() };
    for sweep in &model.sweeps {
        let noted = &findings.samples[sweep.sample].counts.currencies;
        let positions = sweep.keys.iter().map(|key| noted.keys.iter().position(|own| own == key));
        let (Some(positions), mut groups) =
            (positions.collect::<Option<Vec<usize>>>(), BTreeMap::<Vec<_>, BTreeSet<&str>>::new())
        else {
            continue;
        };
        for (labels, currency) in &noted.found {
            groups
                .entry(positions.iter().map(|&at| labels[at].clone()).collect())
                .or_default()
                .insert(currency);
        }
        for (labels, currencies) in
            groups.iter().filter(|(labels, own)| own.len() > 1 && !labels.contains(&None))
        {
            let named = Vec::from_iter(currencies.iter().copied().take(3)).join(", ");
            let message = format!(
                "{term} has units, and the fit spans {} currencies ({named}); convert the amounts to one, or add \"currency\" to `by`",
                currencies.len()
            );
            let notice =
                Code::MixedCurrencies.warning(message).about(term).valued(currencies.len() as f64);
            found.push(Notice { group: sweep.group_name(labels), ..notice });
        }
    }
    found
}

/// The mapped slots that some slots are made from.
fn mapped_behind(plan: &Plan, slots: impl IntoIterator<Item = Slot>) -> Vec<Slot> {
    let mut behind = plan.stage.slots_behind(slots, |_| false);
    if behind.iter().any(|&slot| matches!(plan.stage.step_of(slot), Some(Step::Measure(_)))) {
        behind.extend(plan.stage.ledger.iter().flat_map(|ledger| &ledger.amounts));
    }
    behind.into_iter().filter(|slot| slot.step().is_none()).collect()
}

/// Rows that the model's own `where` and `drop` leave out are no loss.
pub(super) fn sample_loss(
    plan: &Plan,
    findings: &Findings,
    catalog: &Catalog,
    model: &Model,
) -> Option<Notice> {
    let at =
        model.sweeps.iter().find(|sweep| sweep.keys.is_empty()).unwrap_or(&model.sweeps[0]).sample;
    let (sample, counts, funnel) =
        (&plan.samples[at], &findings.samples[at].counts, &findings.funnel);
    let (all, (chosen, lacking)) =
        (rows_past_filter(funnel), counts.lacking.split_at(sample.reasons));
    let wanted = all
        .saturating_sub(counts.filtered + chosen.iter().sum::<u64>() + counts.out_of_reach?)
        .max(counts.used);
    let share = counts.used as f64 / wanted as f64;
    (share < LEAST_USED).then_some(())?;

    let keys = plan
        .stage
        .keys
        .named()
        .into_iter()
        .map(|key| key.slot)
        .filter(|&slot| !plan.can_lack(slot))
        .filter(|slot| {
            sample.keyed == Keyed::All
                || ![plan.stage.keys.jurisdiction, plan.stage.keys.industry].contains(&Some(*slot))
        });
    let blank = mapped_behind(
        plan,
        sample.needs[sample.reasons..].iter().map(|need| need.slot).chain(keys),
    );
    let blank = blank.into_iter().filter_map(|slot| {
        let inputs = &plan.mapping.columns[slot.column()].sql.inputs;
        let names =
            Vec::from_iter(inputs.iter().map(|input| catalog.columns()[input.from].name.as_str()))
                .join(" or ");
        Some((findings.columns.get(slot.column())?.missing, format!("lack {names}"), names))
    });
    let screened = [Status::Duplicate, Status::WrongSign, Status::Unbalanced].into_iter();
    let screened = screened
        .map(|status| (funnel.rows_with(status), format!("are {}", status.name()), String::new()));
    let mut causes = Vec::from_iter(blank.chain(screened).chain([(
        counts.singletons,
        "are singletons".into(),
        String::new(),
    )]));
    causes.retain(|cause| cause.0 as f64 >= WORTH_NAMING * all as f64);
    if causes.is_empty() {
        let needs =
            sample.needs[sample.reasons..].iter().zip(lacking).filter(|(_, rows)| **rows > 0);
        causes.extend(
            needs.map(|(need, &rows)| (rows, format!("lack {}", need.name), need.name.clone())),
        );
    }
    causes.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.cmp(&b.1)));
    causes.dedup();
    let named = causes
        .iter()
        .take(3)
        .map(|(rows, words, _)| format!("{} {words}", percent(*rows as f64 / all as f64)));
    let message = format!(
        "it uses {} of {wanted} rows, first years aside: {}; if blank means zero, use coalesce(x, 0)",
        percent(share),
        Vec::from_iter(named).join(", ")
    );
    Some(
        Code::SampleLoss
            .warning(message)
            .about(causes.first().map_or("", |cause| &cause.2))
            .valued(share),
    )
}
