//! The tables for a paper, as `eqla table` makes them.

use eqla_base::Result;
use eqla_results::Run;
use eqla_spec::plan::POOLED;
use eqla_typeset::html::draw as draw_table;
use maud::{Markup, html};

use crate::tables::{TableKind, TableOptions, tables_of};
use crate::view::ModelView;

pub(super) fn draw(run: &Run, models: &[ModelView<'_>]) -> Result<Markup> {
    let mut parts = Vec::new();
    for (kind, title) in [
        (TableKind::Sample, "Sample selection"),
        (TableKind::Descriptives, "Descriptive statistics"),
        (TableKind::Correlations, "Correlations"),
        (TableKind::Coefficients, "The models side by side"),
        (TableKind::Sweep, "Means across groups"),
        (TableKind::FirstStage, "First stages"),
        (TableKind::Audit, "The audit"),
        (TableKind::Residuals, "Residuals"),
    ] {
        // A describe may have thousands of groups.
        let is_described = matches!(kind, TableKind::Descriptives | TableKind::Correlations);
        let options = TableOptions {
            group: is_described.then(|| POOLED.to_string()),
            is_side_by_side: kind == TableKind::Coefficients,
            ..TableOptions::of(kind)
        };
        let tables = tables_of(run, models, &options)?;
        parts.extend((!tables.is_empty()).then(|| html! { details open[is_described] {
            summary { (title) }
            @for table in &tables { (draw_table(table, options.digits)) }
            p.note { code { "eqla table RUN --kind " (kind.name()) @if options.is_side_by_side { " --side-by-side" } } }
        } }));
    }
    Ok(html! { section #tables { h2 { "Tables for a paper" } @for part in parts { (part) } } })
}
