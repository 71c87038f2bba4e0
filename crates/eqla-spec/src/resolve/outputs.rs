//! Which slots are summarised, and which are written to the cleaned panel under what names.

use eqla_base::{Error, Result};
use eqla_design::Role;
use eqla_ledger::{Flow, Measure};

use super::draft::Draft;
use super::names::{Names, grouping_key};
use crate::plan::{DIGEST_COLUMN, Named, PanelOutput, Step, Summary};
use crate::publishing::OutputSection;

/// The variables and whatever else the models use, once each. Flows and their lags are left out.
pub(super) fn own_variables(names: &Names<'_>, drafts: &[Draft]) -> Vec<Named> {
    let defined = names.variables.iter().zip(names.defined.iter().flatten());
    let mut listed: Vec<Named> = defined.map(|((name, _), &slot)| Named::new(name, slot)).collect();
    let used = drafts.iter().flat_map(|draft| {
        let all = draft.system.variables.iter().zip(&draft.slots).enumerate();
        all.filter(|(at, _)| draft.system.categorical.term_of(*at).is_none()).map(|(_, own)| own)
    });
    for (variable, &slot) in used.filter(|(variable, _)| variable.role != Role::Auxiliary) {
        let is_flow = |slot| matches!(names.slots.step_of(slot), Some(Step::Measure(_)));
        let is_standard = match names.slots.step_of(slot) {
            Some(Step::Shift { of, years: 1 }) => is_flow(*of),
            _ => is_flow(slot),
        };
        let is_listed = |known: &Named| {
            known.slot == slot || known.name.to_lowercase() == variable.name.to_lowercase()
        };
        if !is_standard && !listed.iter().any(is_listed) {
            listed.push(Named::new(&variable.name, slot));
        }
    }
    listed
}

pub(super) fn summaries(names: &mut Names<'_>, own: &[Named]) -> Vec<Summary> {
    let has_flows = names.amounts.is_ok();
    let measures = Measure::all().filter(|measure| has_flows && measure.only_when_usable());
    let of_measure = |measure: Measure| Summary {
        variable: Named::new(measure.name(), names.measure(measure)),
        split_at_zero: measure.is_net_flow(),
    };
    let of_own = |variable: &Named| Summary { variable: variable.clone(), split_at_zero: false };
    measures.map(of_measure).chain(own.iter().map(of_own)).collect()
}

/// The names that the panel gives its standard columns.
pub(super) fn reserved_names(names: &Names<'_>) -> Vec<String> {
    let mut reserved: Vec<String> = names.keys.named().into_iter().map(|key| key.name).collect();
    reserved.extend(["status", DIGEST_COLUMN].map(String::from));
    if names.amounts.is_ok() {
        reserved.extend(Measure::all().map(|measure| measure.name().to_string()));
        reserved.extend(Flow::ALL.map(lag_column));
    }
    reserved
}

fn lag_column(flow: Flow) -> String {
    format!("lag_{}", flow.name())
}

pub(super) fn panel(
    section: &mut OutputSection,
    names: &mut Names<'_>,
    own: &[Named],
) -> Result<Option<PanelOutput>> {
    let mut keys = names.keys.named();
    let written = section.partition_by.get_or_insert_with(|| {
        let usual = keys.iter().filter(|key| ["jurisdiction", "industry"].contains(&&key.name[..]));
        usual.map(|key| key.name.clone()).collect()
    });
    let mut partition_by: Vec<Named> = Vec::new();
    let parts = written.iter().map(|text| Ok(names.split_keys(text)?.concat()));
    let parts: Result<Vec<Vec<String>>> = parts.collect();
    for text in &parts.map_err(|error| error.at("output.partition_by"))?.concat() {
        let mut key = grouping_key(names, text, "output.partition_by")?;
        key.name = column_name(&key.name);
        if key.name == "status" || partition_by.contains(&key) {
            let error = Error::pipeline(format!("the panel already has a column `{text}`"));
            return Err(error
                .at("output.partition_by")
                .help("list each key once, and not `status`"));
        }
        partition_by.push(key);
    }
    if !*section.panel.get_or_insert(true) {
        return Ok(None);
    }

    let mut values = Vec::new();
    if names.amounts.is_ok() {
        values.extend(Measure::all().map(|m| Named::new(m.name(), names.measure(m))));
        let has_lags = names.keys.panel().is_some();
        for flow in Flow::ALL.into_iter().filter(|_| has_lags) {
            let of = names.measure(Measure::Flow(flow));
            values
                .push(Named::new(lag_column(flow), names.slots.step(Step::Shift { of, years: 1 })));
        }
    }
    let mut taken = reserved_names(names);
    for (at, variable) in own.iter().enumerate() {
        let is_defined = at < names.variables.len();
        let base = if is_defined { variable.name.clone() } else { column_name(&variable.name) };
        if keys.iter().any(|key| key.name == base.to_lowercase()) {
            continue;
        }
        let mut candidates = [base.clone()].into_iter().chain((2..).map(|n| format!("{base}_{n}")));
        let name = candidates.find(|name| !taken.contains(&name.to_lowercase())).unwrap_or(base);
        taken.push(name.to_lowercase());
        values.push(Named::new(name, variable.slot));
    }
    let row_name =
        if taken.iter().any(|name| name == "row") { eqla_base::ROW_POSITION } else { "row" };
    keys.extend(names.keys.row.map(|slot| Named::new(row_name, slot)));
    // Readers of Hive folders add these columns back, and refuse a file that also holds them.
    let in_path =
        |column: &Named| partition_by.iter().any(|key| key.name.eq_ignore_ascii_case(&column.name));
    keys.retain(|key| !in_path(key));
    values.retain(|value| !in_path(value));
    let digested = names.keys.panel().map(|_| names.slots.source_amounts());
    Ok(Some(PanelOutput { keys, has_status: true, values, partition_by, digested }))
}

/// `lag(x, 2)` becomes `lag_x_2`, since warehouses refuse brackets and spaces in column names.
fn column_name(term: &str) -> String {
    let words = term.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|w| !w.is_empty());
    let name = words.collect::<Vec<_>>().join("_");
    if name.is_empty() { "value".to_string() } else { name }
}
