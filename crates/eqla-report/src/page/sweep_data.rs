//! Each sweep's estimates, as many of them as the page has room for.

use eqla_base::Result;
use eqla_design::INTERCEPT;
use eqla_results::{CoefficientRow, FittedBy, Rows, Run, SpreadRow, TestRow};
use eqla_spec::plan::POOLED;
use indexmap::IndexMap;

use crate::view::ModelView;
use crate::view::sweep::SweepView;

/// For all sweeps together, which keeps the page under 5 MB.
const BUDGET_BYTES: usize = 3_000_000;
const BYTES_FOR_A_VALUE: usize = 24;
const BYTES_FOR_A_SERIES: usize = 3500;
const BYTES_FOR_A_CELL: usize = 90;
/// Along each side of a heat map.
pub(super) const MOST_LEVELS: usize = 60;

/// An estimator, an equation and a term.
pub(super) type SeriesName = (FittedBy, String, String);

pub(super) struct SweepData<'a> {
    pub view: &'a SweepView,
    /// The last estimator comes first, as the one aimed at.
    pub series: IndexMap<SeriesName, Series>,
    pub series_left_out: usize,
    pub tests: Vec<TestRow>,
}

pub(super) struct Series {
    /// The groups that it is estimated in, with the estimate and its error.
    pub values: Vec<(usize, f64, f64)>,
    pub mean: Option<f64>,
    pub t: Option<f64>,
    pub quartiles: [Option<f64>; 3],
}

pub(super) fn read<'a>(run: &Run, models: &'a [ModelView<'_>]) -> Result<Vec<SweepData<'a>>> {
    let views =
        models.iter().flat_map(|model| &model.sweeps).filter(|view| !view.groups.is_empty());
    let views: Vec<&SweepView> = views.collect();
    let names: Vec<&str> = views.iter().map(|view| view.name.as_str()).collect();
    let mut spreads: Vec<SpreadRow> = run.rows(Rows::All)?;
    let mut tests: Vec<TestRow> = run.rows(Rows::OfGroups(&names))?;
    let sweeps = views.iter().map(|&view| {
        let spreads =
            spreads.extract_if(.., |row| row.model == view.model && row.group == view.name);
        let series = spreads.map(|row| {
            let quartiles = [row.lower_quartile, row.median, row.upper_quartile];
            let series =
                Series { values: Vec::new(), mean: row.mean, t: row.fama_macbeth_t, quartiles };
            ((row.estimator, row.equation, row.term), series)
        });
        let tests = tests.extract_if(.., |row| row.model == view.model && row.group == view.name);
        let mut sweep = SweepData {
            view,
            series: series.collect(),
            series_left_out: 0,
            tests: tests.collect(),
        };
        sweep.fit_into(BUDGET_BYTES / views.len());
        sweep
    });
    let mut sweeps: Vec<SweepData<'a>> = sweeps.collect();
    read_estimates(run, &mut sweeps)?;
    Ok(sweeps)
}

impl SweepData<'_> {
    fn fit_into(&mut self, bytes: usize) {
        let estimators: Vec<FittedBy> = self.series.keys().map(|name| name.0).collect();
        self.series.sort_by_cached_key(|(estimator, _, term), _| {
            (
                std::cmp::Reverse(estimators.iter().position(|known| known == estimator)),
                term == INTERCEPT,
            )
        });
        let cells = self.view.groups.len().min(MOST_LEVELS.pow(self.view.keys.len().min(2) as u32));
        let room = bytes.saturating_sub(cells * BYTES_FOR_A_CELL)
            / (cells * BYTES_FOR_A_VALUE + BYTES_FOR_A_SERIES);
        self.series_left_out = self.series.len().saturating_sub(room);
        self.series.truncate(room);
    }
}

/// The rows of `coefficients` come in the same order of groups, so one cursor finds each.
fn read_estimates(run: &Run, sweeps: &mut [SweepData<'_>]) -> Result<()> {
    let (mut at, mut group, mut last_series) = (0, 0, 0);
    run.visit::<CoefficientRow>(Rows::All, |row, _| {
        if row.group == POOLED {
            return;
        }
        while let Some(SweepData { view, .. }) = sweeps.get(at) {
            match view.groups.get(group) {
                Some(own) if own.name == row.group && view.model == row.model => break,
                Some(_) => group += 1,
                None => (at, group) = (at + 1, 0),
            }
        }
        let Some(SweepData { series, .. }) = sweeps.get_mut(at) else { return };
        let is_it = |&at: &usize| {
            series.get_index(at).is_some_and(|((estimator, equation, term), _)| {
                term == row.term && *estimator == row.estimator && equation == row.equation
            })
        };
        // It is mostly the one after the last.
        let found = (last_series + 1..series.len()).chain(0..=last_series).find(is_it);
        if let Some((found, estimate)) = found.zip(row.estimate) {
            series[found].values.push((group, estimate, row.std_error.unwrap_or(0.0)));
            last_series = found;
        }
    })
}
