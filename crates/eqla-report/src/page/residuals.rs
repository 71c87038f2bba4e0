//! The shape of a model's residuals, which for an accrual model are the discretionary accruals.

use eqla_publish::{Row, StoredRun};
use eqla_spec::Result;
use indexmap::IndexMap;
use maud::{Markup, html};

use crate::estimates::{estimator_title, section};
use crate::figures::{Bin, histogram};
use crate::numbers::{count, short};

fn title(row: Row<'_>, names_equation: bool) -> String {
    let sweep = row.text("group").replace("=*", "").replace('/', " and ");
    let mut title = format!(
        "{}, {}{sweep}",
        estimator_title(row.text("estimator")),
        if sweep == "pooled" { "" } else { "by " }
    );
    title.extend(names_equation.then(|| format!(", equation {}", row.text("equation"))));
    title
}

pub(super) fn shapes(run: &StoredRun, model: &str) -> Result<Markup> {
    let equations = section(run, model)["equations"].as_object().cloned().unwrap_or_default();
    let mut shapes: IndexMap<String, (String, f64, Vec<Bin>)> = IndexMap::new();
    run.rows("residual_summary", |row| {
        let measures = [
            ("mean", "mean"),
            ("standard deviation", "std_dev"),
            ("skewness", "skewness"),
            ("kurtosis", "kurtosis"),
            ("lag-one correlation", "lag_one_correlation"),
        ];
        if row.text("model") == model {
            let measures = measures.iter().filter_map(|(name, column)| {
                Some(format!(", {name} {}", short(row.number(column)?)))
            });
            // From the counts, which runs of every release have.
            let benchmark = 2.0 * row.count("adjacent_years") as f64 / row.count("n") as f64;
            let serial = row.number("durbin_watson").map(|value| {
                format!(", Durbin-Watson {} ({} if independent)", short(value), short(benchmark))
            });
            let text = format!(
                "{} rows{}.",
                count(row.count("n")),
                measures.chain(serial).collect::<String>()
            );
            shapes.insert(
                title(row, equations.len() > 1),
                (text, row.number("std_dev").unwrap_or(0.0), Vec::new()),
            );
        }
    })?;
    run.rows("residual_histogram", |row| {
        let Some((_, spread, bins)) =
            shapes.get_mut(&title(row, equations.len() > 1)).filter(|_| row.text("model") == model)
        else {
            return;
        };
        let (low, high, width) = (row.number("low"), row.number("high"), *spread / 4.0);
        if let Some((from, to)) = low
            .or(high.map(|high| high - width))
            .zip(high.or(low.map(|low| low + width)))
            .filter(|_| width > 0.0)
        {
            bins.push(Bin {
                low: from,
                high: to,
                count: row.count("rows"),
                is_tail: low.and(high).is_none(),
            });
        }
    })?;
    let is_accruals = equations.keys().all(|name| name.ends_with("accruals"));
    let (heading, measured) = if is_accruals {
        ("Discretionary accruals", "residual, over last year's assets")
    } else {
        ("Residuals", "residual")
    };
    Ok(html! { @if !shapes.is_empty() {
        h3 { (heading) }
        p.note { "The darker bar at each end holds all beyond four standard deviations." }
        div.multiples { @for (title, (text, _, bins)) in &shapes {
            figure { figcaption { (title) } (histogram(bins, measured, "rows", 180.0)) p.note { (text) } }
        } }
    } })
}
