//! The shape of a model's residuals, which for an accrual model are the discretionary accruals.

use eqla_design::INTERCEPT;
use eqla_results::{ResidualBinRow, ResidualShapeRow};
use eqla_spec::plan::POOLED;
use eqla_typeset::numbers::{count, short};
use maud::{Markup, html};

use crate::figures::histogram::{Bin, histogram};
use crate::figures::saved::{Figure, FigureKind};
use crate::selection::Labels;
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

fn is_of_accruals(model: &ModelView<'_>) -> bool {
    model.residuals.iter().all(|row| row.equation.ends_with("accruals"))
}

/// Where a pooled fit has only an intercept, that is added back, which gives the histogram of the outcome itself.
pub(super) fn figure(
    model: &ModelView<'_>,
    row: &ResidualShapeRow,
    all_bins: &[ResidualBinRow],
    labels: &Labels,
) -> Figure {
    let is_alone = |group: &&crate::view::group::GroupView| {
        row.group == POOLED
            && group.terms(&row.equation).len() == 1
            && group.fit(row.estimator, &row.equation).is_some_and(|fit| fit.parameters == Some(1))
    };
    let mean = model
        .pooled
        .as_ref()
        .filter(is_alone)
        .and_then(|group| group.coefficient(row.estimator, &row.equation, INTERCEPT)?.estimate);
    let (mut bins, outcome) = (bins(row, all_bins), labels.of(model.outcome(&row.equation)));
    let has_several = model.residuals.iter().any(|own| own.equation != row.equation);
    let (title, measured) = match mean {
        Some(_) => (outcome.clone(), &outcome[..]),
        None => (
            title(row, has_several),
            if is_of_accruals(model) { "residual, over last year's assets" } else { "residual" },
        ),
    };
    bins.iter_mut().for_each(|bin| {
        (bin.low, bin.high) = (bin.low + mean.unwrap_or(0.0), bin.high + mean.unwrap_or(0.0))
    });
    let note = caption(&ResidualShapeRow { mean: mean.or(row.mean), ..row.clone() });
    Figure {
        note,
        ..Figure::new(FigureKind::Residuals, title, histogram(&bins, measured, "rows", 180.0))
    }
}

pub(super) fn shapes(model: &ModelView<'_>, all_bins: &[ResidualBinRow]) -> Markup {
    html! { @if !model.residuals.is_empty() {
        h3 { @if is_of_accruals(model) { "Discretionary accruals" } @else { "Residuals" } }
        p.note { "The darker bar at each end holds all beyond four standard deviations." }
        div.multiples { @for row in &model.residuals { (figure(model, row, all_bins, &Labels::default())) } }
    } }
}
