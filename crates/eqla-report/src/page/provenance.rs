//! What was run, on what, and how long it took.

use eqla_results::Manifest;
use eqla_typeset::numbers::{count, counted};
use maud::{Markup, html};

use super::parts::{count_cell, table};

const MOST_INPUTS: usize = 200;

pub(super) fn draw(manifest: &Manifest) -> Markup {
    let facts = &manifest.provenance;
    let timings: Vec<String> =
        facts.timings.iter().map(|(stage, seconds)| format!("{stage} {seconds:.2} s")).collect();
    let bytes = facts.inputs.iter().map(|input| input.bytes).sum();
    html! {
        section #provenance {
            h2 { "Provenance" }
            dl {
                dt { "Run" } dd { (manifest.run_id) ", started " (manifest.started) }
                dt { "Version" } dd { "eqla " (facts.product_version) ", run format " (manifest.format_version) }
                @if let Some(origin) = &facts.refit_of { dt { "Moments" } dd { "from run " (origin) } }
                dt { "Timings" } dd { (timings.join(", ")) ", on " (counted(facts.threads as u64, "thread")) }
                @for gate in &manifest.gates { dt { "Gate" } dd { (gate.gate) " of " (gate.limit) (if gate.passed { " passed: " } else { " failed: " }) (gate.note) } }
            }
            details open[facts.inputs.len() <= 3] {
                summary { (counted(facts.inputs.len() as u64, "input")) ", " (count(bytes)) " bytes" }
                (table(&["Input", ">Bytes"], html! { @for input in facts.inputs.iter().take(MOST_INPUTS) { tr { td.path { (input.path) } (count_cell(input.bytes)) } } }))
                @if facts.inputs.len() > MOST_INPUTS { p.note { "The rest are in manifest.json." } }
            }
            details { summary { "The resolved pipeline" } pre { (manifest.pipeline_toml()) } }
        }
    }
}
