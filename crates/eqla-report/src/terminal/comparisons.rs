//! Pooled models of one outcome, side by side.

use eqla_results::{FittedBy, ResultStatus};
use eqla_spec::plan::Model;
use eqla_typeset::numbers::count;
use indexmap::IndexMap;

use super::columns::{COLUMN, FitColumn, MOST_COLUMNS, coefficient_lines, line, plain, r2_line};
use crate::titles::r2_title;
use crate::view::ModelView;
use eqla_typeset::terminal::{fit, wrap};

pub(super) fn comparisons(models: &[(&Model, &ModelView<'_>)]) -> String {
    let mut tables: IndexMap<(&str, FittedBy), Vec<FitColumn<'_>>> = IndexMap::new();
    for (Model { system, .. }, view) in models {
        let ([equation], Some(group)) = (&system.equations[..], &view.pooled) else { continue };
        let outcome = system.variables[equation.dependent].name.as_str();
        for fit in group.fits.iter().filter(|fit| fit.status == ResultStatus::Ok) {
            tables.entry((outcome, fit.estimator)).or_default().push(FitColumn { group, fit });
        }
    }
    let mut text = String::new();
    for ((outcome, estimator), columns) in tables.iter().filter(|(_, columns)| columns.len() > 1) {
        text += &format!(
            "\n{}",
            wrap(0, &format!("Models of {outcome} by {}, pooled", estimator.name()))
        );
        for columns in columns.chunks(MOST_COLUMNS) {
            let fits = || columns.iter().map(|column| column.fit);
            text += &line("", fits().map(|own| fit(&own.model, COLUMN - 1).trim_end().to_string()));
            text += &coefficient_lines(columns);
            text += &r2_line("    adjusted R2", columns, |own| own.adjusted_r2);
            text += &line("", fits().map(|own| plain(own.r2_kind.map_or("", r2_title))));
            text += &line("    n", fits().map(|own| plain(&count(own.n))));
        }
    }
    text
}
