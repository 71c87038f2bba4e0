//! A sweep: a heat map of one coefficient at a time, and each coefficient's spread over the groups.

use eqla_design::FitStatus;
use eqla_typeset::numbers::{count, counted, figure, short};
use indexmap::IndexMap;
use maud::{Markup, PreEscaped, html};
use serde_json::json;

use super::parts::tests_table;
use super::sweep_data::{MOST_LEVELS, Series, SeriesName, SweepData};
use crate::figures::heat::{Axis, CLASSES, HeatMap, ramp};
use crate::figures::histogram::{Bin, histogram};
use crate::figures::saved::{Figure, FigureKind};
use crate::titles::estimator_title;
use crate::view::sweep::SweepView;

const THIN: char = 't';
const FAILED: char = 'f';
/// Colours and bins span the values between these quantiles, so that outliers do not flatten them.
const TRIM: f64 = 0.025;

struct Grid {
    axes: [Axis; 2],
    cells: Vec<(usize, usize)>,
    /// For each cell its rows, and whether all its groups are too small.
    facts: Vec<(u64, bool)>,
    cell_of_group: Vec<Option<usize>>,
    is_cut: bool,
}

impl Grid {
    /// Over the first two keys, and the levels of each that have the most rows.
    fn new(sweep: &SweepView) -> Self {
        let label = |group: usize, key: usize| {
            sweep.groups[group].labels.get(key).map_or(Some(""), Option::as_deref)
        };
        let mut is_cut = false;
        let levels = [0, 1].map(|key| {
            let mut rows: IndexMap<&str, u64> = IndexMap::new();
            for (at, group) in sweep.groups.iter().enumerate() {
                label(at, key)
                    .into_iter()
                    .for_each(|level| *rows.entry(level).or_default() += group.n);
            }
            is_cut |= rows.len() > MOST_LEVELS;
            rows.sort_by(|_, a, _, b| b.cmp(a));
            rows.truncate(MOST_LEVELS);
            rows.sort_by(|a, _, b, _| a.parse::<i64>().ok().cmp(&b.parse().ok()).then(a.cmp(b)));
            rows
        });
        let mut cells: IndexMap<(usize, usize), (u64, bool)> = IndexMap::new();
        let cell_of_group = sweep.groups.iter().enumerate().map(|(at, group)| {
            let entry = cells.entry((
                levels[0].get_index_of(label(at, 0)?)?,
                levels[1].get_index_of(label(at, 1)?)?,
            ));
            let (cell, facts) = (entry.index(), entry.or_insert((0, true)));
            *facts = (facts.0 + group.n, facts.1 && group.failure == Some(FitStatus::TooFewRows));
            Some(cell)
        });
        let cell_of_group = cell_of_group.collect();
        let axes = [0, 1].map(|key| Axis {
            title: sweep.keys.get(key).cloned().unwrap_or_default(),
            levels: levels[key].keys().map(|level| level.to_string()).collect(),
        });
        let (cells, facts) = cells.into_iter().unzip();
        Self { axes, cells, facts, cell_of_group, is_cut }
    }
}

/// One coefficient as the heat map shows it, with an entry for each cell.
struct Layer {
    classes: String,
    values: Vec<String>,
    errors: Vec<String>,
    /// Between the classes.
    breaks: Vec<String>,
}

fn trimmed_range(mut values: Vec<f64>) -> (f64, f64) {
    values.sort_by(f64::total_cmp);
    let skipped = (TRIM * values.len() as f64) as usize;
    values.get(skipped).map_or((0.0, 0.0), |&low| (low, values[values.len() - 1 - skipped]))
}

impl Layer {
    fn new(grid: &Grid, series: &Series) -> Self {
        let mut members = vec![Vec::new(); grid.cells.len()];
        for &(group, estimate, error) in &series.values {
            grid.cell_of_group[group]
                .into_iter()
                .for_each(|cell| members[cell].push((estimate, error)));
        }
        let medians = members.iter_mut().map(|own| {
            own.sort_by(|a, b| a.0.total_cmp(&b.0));
            Some((own.get(own.len() / 2)?.0 + own[(own.len() - 1) / 2].0) / 2.0)
        });
        let medians: Vec<Option<f64>> = medians.collect();
        let (low, high) = trimmed_range(medians.iter().flatten().copied().collect());
        let breaks: Vec<f64> =
            (1..CLASSES).map(|step| low + (high - low) * step as f64 / CLASSES as f64).collect();
        let class = |(median, (_, is_thin)): (&Option<f64>, &(u64, bool))| match median {
            Some(value) => {
                char::from(b'0' + breaks.iter().filter(|limit| *limit < value).count() as u8)
            }
            None if *is_thin => THIN,
            None => FAILED,
        };
        Self {
            classes: medians.iter().zip(&grid.facts).map(class).collect(),
            values: medians.iter().map(|median| median.map(figure).unwrap_or_default()).collect(),
            errors: members
                .iter()
                .map(|own| if let [(_, error)] = own[..] { short(error) } else { String::new() })
                .collect(),
            breaks: breaks.into_iter().map(short).collect(),
        }
    }
}

pub(super) fn draw(sweep: &SweepData<'_>) -> Markup {
    let fitted = sweep.view.fitted();
    let has_several = sweep
        .series
        .keys()
        .any(|name| Some(&name.1) != sweep.series.keys().next().map(|first| &first.1));
    let title = |(_, equation, term): &SeriesName| {
        if has_several { format!("{equation}: {term}") } else { term.clone() }
    };
    let all: Vec<_> = sweep.series.iter().collect();
    let estimators: Vec<_> = all.chunk_by(|a, b| a.0.0 == b.0.0).collect();
    html! {
        h3 { "By " (sweep.view.keys.join(" and ")) }
        p { (count(fitted)) " of " (counted(sweep.view.groups.len() as u64, "group")) " could be fitted by every estimator."
            @if sweep.series_left_out > 0 { " To keep this page small, " (counted(sweep.series_left_out as u64, "coefficient")) " are only in coefficients.parquet." } }
        @if !all.is_empty() {
            (heat_map(sweep, html! { @for own in &estimators { optgroup label=(estimator_title(own[0].0.0)) { @for (name, _) in *own {
                option data-estimator=(name.0.name()) data-equation=(name.1) data-term=(name.2) { (title(name)) " (" (estimator_title(name.0)) ")" }
            } } } }))
        }
        @for (at, own) in estimators.iter().enumerate() { details open[at == 0] {
            summary { "Each coefficient across the groups, by " (estimator_title(own[0].0.0)) }
            p.note { "A darker bar at an end holds the outermost 2.5% of the groups." }
            div.multiples { @for (name, series) in *own { (distribution(&title(name), series)) } }
        } }
        @if !sweep.tests.is_empty() { details { summary { "Whether the slopes differ between groups" } (tests_table(&Vec::from_iter(&sweep.tests), true)) } }
    }
}

fn heat_map(sweep: &SweepData<'_>, options: Markup) -> Markup {
    let grid = Grid::new(sweep.view);
    let layers: Vec<Layer> =
        sweep.series.values().map(|series| Layer::new(&grid, series)).collect();
    let data = json!({
        "levels": [grid.axes[0].levels, grid.axes[1].levels],
        "cells": Vec::from_iter(grid.cells.iter().zip(&grid.facts).map(|(cell, facts)| (cell.0, cell.1, facts.0))),
        "layers": Vec::from_iter(layers.iter().map(|layer| json!([layer.classes, layer.values.join(" "), layer.errors.join(" "), layer.breaks]))),
    });
    let map = HeatMap { rows: &grid.axes[0], columns: &grid.axes[1], cells: &grid.cells };
    let swatch = |class: char| html! { svg.swatch width="22" height="14" aria-hidden="true" { g class=(format!("c{class}")) { rect width="100%" height="14" {} } } };
    html! {
        figure.sweep data-model=(sweep.view.model) {
            label { "Coefficient " select autocomplete="off" { (options) } }
            div.scroll { (map.draw(&layers[0].classes, &layers[0].values)) }
            div.ramp { @for class in 0..CLASSES { div {
                (swatch(char::from(b'0' + class as u8)))
                @if let Some(limit) = layers[0].breaks.get(class) { span.break { (limit) } }
            } } }
            p.legend {
                span { (swatch(THIN)) " too few rows" } " "
                span { (swatch(FAILED)) " not fitted, or omitted" }
            }
            p.readout aria-live="polite" { "Point at a cell for its estimate, error and rows." }
            @if sweep.view.keys.len() > 2 { p.note { "Each cell is the median over " (sweep.view.keys[2..].join(" and ")) "." } }
            @if grid.is_cut { p.note { "Only the " (MOST_LEVELS) " levels of a key that have the most rows are drawn." } }
            // Inside a script nothing is unescaped, and only a `<` could end it.
            script type="application/json" { (PreEscaped(data.to_string().replace('<', "\\u003c"))) }
        }
    }
}

/// For each of the `chosen` coefficients under its title, its heat map and its distribution.
pub(super) fn figures(sweep: &SweepView, chosen: &[(String, &Series)]) -> Vec<Figure> {
    let grid = Grid::new(sweep);
    let map = HeatMap { rows: &grid.axes[0], columns: &grid.axes[1], cells: &grid.cells };
    let both = |(title, series): &(String, &Series)| {
        let layer = Layer::new(&grid, series);
        let notes = [
            (layer.classes.contains(THIN), "Dotted cells have too few rows."),
            (layer.classes.contains(FAILED), "Crossed cells have no estimate."),
            (grid.is_cut, "Only the levels with the most rows are drawn."),
            (sweep.keys.len() > 2, "Each cell is a median over the further keys."),
        ];
        let note = Vec::from_iter(notes.into_iter().filter(|own| own.0).map(|own| own.1)).join(" ");
        [
            Figure {
                note,
                ..Figure::new(
                    FigureKind::HeatMap,
                    title,
                    [map.draw(&layer.classes, &layer.values), ramp(&layer.breaks)],
                )
            },
            distribution(title, series),
        ]
    };
    chosen.iter().flat_map(both).collect()
}

fn distribution(title: &str, series: &Series) -> Figure {
    let estimates: Vec<f64> = series.values.iter().map(|value| value.1).collect();
    let (low, high) = trimmed_range(estimates.clone());
    let inner = ((estimates.len() as f64).sqrt() as usize * 2).clamp(5, 24);
    let width = if high > low { (high - low) / inner as f64 } else { low.abs().max(1.0) / 100.0 };
    let bin = |at: usize| Bin {
        low: low + width * (at as f64 - 1.0),
        high: low + width * at as f64,
        count: 0,
        is_tail: at == 0 || at > inner,
    };
    let mut bins: Vec<Bin> = (0..inner + 2).map(bin).collect();
    for value in estimates {
        let at = if value < low {
            0
        } else if value > high {
            inner + 1
        } else {
            (1 + ((value - low) / width) as usize).min(inner)
        };
        bins[at].count += 1;
    }
    let [lower, median, upper] = series.quartiles.map(|value| value.map(short).unwrap_or_default());
    let mut note = format!("Median {median}, quartiles {lower} and {upper}.");
    note.extend(
        series
            .mean
            .zip(series.t)
            .map(|(mean, t)| format!(" Mean {}, Fama-MacBeth t {}.", short(mean), short(t))),
    );
    Figure {
        note,
        ..Figure::new(
            FigureKind::Distribution,
            title,
            histogram(&bins, "estimate", "groups", 120.0),
        )
    }
}
