//! What a reader should know before trusting the numbers.

use eqla_base::{Result, Severity};
use eqla_results::{Manifest, Rows, Run, has_jumped, unbalanced_share};
use maud::{Markup, html};

use crate::view::notices::notice_lines;

pub(super) fn draw(run: &Run) -> Result<Markup> {
    let manifest = &run.manifest;
    let fate = if manifest.rejected {
        "so this run was not published"
    } else {
        "and the run was accepted all the same"
    };
    let failed = manifest.gates.iter().filter(|gate| !gate.passed);
    let mut others = Vec::from_iter(
        failed.map(|gate| format!("The gate {} failed, {fate}: {}.", gate.gate, gate.note)),
    );
    others.extend(jump(manifest));
    if manifest.notices.is_none() {
        others.push("This run was stored without notices, so its fits have not been checked. Run its pipeline again to have them.".into());
        others.extend(
            manifest.provenance.warnings.iter().map(|warning| format!("Warning: {warning}.")),
        );
    }
    let lines = notice_lines(&run.rows(Rows::All)?);
    let is_calm = others.is_empty() && lines.iter().all(|line| line.severity == Severity::Note);
    Ok(html! {
        aside.calm[is_calm] {
            h2 { @if is_calm { "Nothing needs attention" } @else { "What needs attention" } }
            @if !(others.is_empty() && lines.is_empty()) {
                ul {
                    @for line in others { li { (line) } }
                    @for line in lines { li { (line.severity.name()) " " code { (line.code.name()) } ": " (line.text) "." } }
                }
            }
        }
    })
}

/// It is of two runs, and so is no notice of either.
fn jump(manifest: &Manifest) -> Option<String> {
    let (earlier, now) = (
        &manifest.previous.as_ref()?.rows,
        unbalanced_share(|status| manifest.count(status.name()))?,
    );
    let before = unbalanced_share(|status| earlier.get(status.name()).copied().unwrap_or(0))?;
    has_jumped(before, now).then(|| {
        format!(
            "Unbalanced rows have jumped from {:.1}% in the run before to {:.1}%.",
            100.0 * before,
            100.0 * now
        )
    })
}
