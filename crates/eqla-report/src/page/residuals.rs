//! The shape of a model's residuals, which for an accrual model are the discretionary accruals.

use eqla_results::{ResidualBinRow, ResidualShapeRow};
use eqla_spec::plan::POOLED;
use maud::{Markup, html};

use crate::figures::histogram::{Bin, histogram};
use crate::numbers::{count, short};
use crate::titles::estimator_title;
use crate::view::ModelView;

fn title(row: &ResidualShapeRow, names_equation: bool) -> String {
    let sweep = match &row.group[..] {
        POOLED => POOLED.to_string(),
        keys => format!("by {}", keys.replace("=*", "").replace('/', " and ")),
    };
    let equation =
        if names_equation { format!(", equation {}", row.equation) } else { String::new() };
    format!("{}, {sweep}{equation}", estimator_title(row.estimator))
}

fn caption(row: &ResidualShapeRow) -> String {
    let measures = [
        ("mean", row.mean),
        ("standard deviation", row.std_dev),
        ("skewness", row.skewness),
        ("kurtosis", row.kurtosis),
        ("lag-one correlation", row.lag_one_correlation),
    ];
    let measures = measures
        .into_iter()
        .filter_map(|(name, value)| Some(format!(", {name} {}", short(value?))));
    let serial = row.durbin_watson_and_benchmark().map(|(value, benchmark)| {
        format!(", Durbin-Watson {} ({} if independent)", short(value), short(benchmark))
    });
    format!("{} rows{}.", count(row.n), measures.chain(serial).collect::<String>())
}

/// A tail is drawn as wide as the other bins.
fn bins(of: &ResidualShapeRow, all: &[ResidualBinRow]) -> Vec<Bin> {
    let width = of.std_dev.unwrap_or(0.0) / 4.0;
    let own = all.iter().filter(|bin| {
        (&bin.model, bin.estimator, &bin.group, &bin.equation)
            == (&of.model, of.estimator, &of.group, &of.equation)
    });
    let bins =
        own.filter(|_| width > 0.0).filter_map(|&ResidualBinRow { low, high, rows, .. }| {
            Some(Bin {
                low: low.or(high.map(|high| high - width))?,
                high: high.or(low.map(|low| low + width))?,
                count: rows,
                is_tail: low.and(high).is_none(),
            })
        });
    bins.collect()
}

pub(super) fn shapes(model: &ModelView<'_>, all_bins: &[ResidualBinRow]) -> Markup {
    let equations = model.section["equations"].as_object().cloned().unwrap_or_default();
    let is_accruals = equations.keys().all(|name| name.ends_with("accruals"));
    let (heading, measured) = if is_accruals {
        ("Discretionary accruals", "residual, over last year's assets")
    } else {
        ("Residuals", "residual")
    };
    html! { @if !model.residuals.is_empty() {
        h3 { (heading) }
        p.note { "The darker bar at each end holds all beyond four standard deviations." }
        div.multiples { @for row in &model.residuals {
            figure { figcaption { (title(row, equations.len() > 1)) } (histogram(&bins(row, all_bins), measured, "rows", 180.0)) p.note { (caption(row)) } }
        } }
    } }
}
