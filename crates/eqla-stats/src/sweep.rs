//! Fits every group of a sweep, in parallel.

use eqla_design::{
    Coding, CovarianceRequests, Design, FitOptions, FitStatus, Method, Outcome, Precision, System,
    TOLERATED_ERROR, examine, tied_outcome,
};
use eqla_moments::rows::{
    Answers, CellRequest, GroupAnswers, GroupRequest, Series, Shape, SweepRequest,
};
use eqla_moments::{CellTable, Group};
use rayon::prelude::*;

use crate::across::{Spread, across_groups};
use crate::analysis::Analysis;
use crate::audit::Audit;
use crate::diagnostics::record::Test;
use crate::estimate::first_stages::unrestricted_reduced_form;
use crate::estimate::precision::error_under_restrictions;
use crate::estimate::setting::{Instruments, Setting, instrument_columns};
use crate::fit::Fit;
use crate::group_fit::GroupFit;
use crate::haus_c::HausC;

/// The name under which the residuals of Haus-C's artificial regression are given.
pub const ARTIFICIAL_SERIES: &str = "haus_c_artificial";

/// Without precise moments, a group whose likely error is over this is not fitted.
const MOST_ERROR: f64 = 1e-5;

/// A model, and the keys whose groups it is fitted in. No keys give the pooled fit.
#[derive(Clone, Copy)]
pub struct SweepSolver<'a> {
    /// The model's equations.
    pub system: &'a System,
    /// How they are fitted.
    pub options: &'a FitOptions,
    /// The moments.
    pub table: &'a CellTable,
    /// The sweep's keys.
    pub by: &'a [String],
    /// Whether each group's geometry is examined, and the largest one's identities.
    pub examines: bool,
}

/// The fits of all the groups of one sweep.
pub struct SweepFit {
    /// Each group's fits, in label order.
    pub groups: Vec<GroupFit>,
    /// The tests that compare the groups.
    pub tests_across_groups: Vec<Test>,
    /// Each coefficient's spread across the groups.
    pub spreads: Vec<Spread>,
    /// What the fits need from the rows. If it needs sums and was not answered, errors are still
    /// the plain ones: answer it and fit again.
    pub request: SweepRequest,
    /// The positions in the table of the cells whose groups need precise moments. If there are
    /// any, gather those and fit again.
    pub imprecise_cells: Vec<usize>,
    /// The shape of each series of residuals. Empty until the rows have been read for them.
    pub residual_shapes: Vec<(Series, Shape)>,
}

/// What fitting one group gives, and what it needs.
struct SolvedGroup {
    fit: GroupFit,
    asked: GroupRequest,
    cells: Vec<CellRequest>,
    imprecise_cells: Vec<usize>,
}

impl SweepSolver<'_> {
    /// Fits every group. `answers` are to the request of an earlier call with none.
    pub fn fit(&self, answers: Option<&Answers>) -> SweepFit {
        let mut request = SweepRequest {
            clusterings: self.options.errors.clusterings().to_vec(),
            within_firms: self.system.absorb.as_ref().is_some_and(|absorb| absorb.firm),
            series: self.series(),
            writes: self.options.residuals,
            ..Default::default()
        };
        let groups = self.table.groups(self.by);
        let has_keys = |at: &usize| groups[*at].labels.iter().all(Option::is_some);
        let largest = (0..groups.len()).filter(has_keys).max_by_key(|&at| groups[at].rows());
        let numbered = groups.into_par_iter().enumerate();
        let fitted: Vec<_> = numbered
            .map(|(at, group)| {
                self.fit_group(
                    (at, Some(at) == largest),
                    group,
                    &request,
                    answers.map(|a| (&a.request.groups[at], &a.groups[at])),
                )
            })
            .collect();
        let (mut groups, mut imprecise_cells) = (Vec::new(), Vec::new());
        for work in fitted {
            groups.push(work.fit);
            request.groups.push(work.asked);
            request.cells.extend(work.cells);
            imprecise_cells.extend(work.imprecise_cells);
        }
        request.total_series();
        let (tests_across_groups, spreads) = match self.by {
            [] => Default::default(),
            _ => across_groups(self.system, self.options, self.by, &groups),
        };
        SweepFit {
            groups,
            tests_across_groups,
            spreads,
            request,
            imprecise_cells,
            residual_shapes: Vec::new(),
        }
    }

    fn has_haus_c(&self) -> bool {
        self.options.estimators.iter().any(|estimator| estimator.method == Method::HausC)
    }

    /// Each estimator's equations in turn, and then Haus-C's artificial regression.
    fn series(&self) -> Vec<Series> {
        let names = self.options.estimators.iter().map(|estimator| estimator.name());
        let of = |name: &'static str| {
            (0..self.system.equations.len()).map(move |equation| Series {
                estimator: name.to_string(),
                equation,
                ..Series::default()
            })
        };
        names.chain(self.has_haus_c().then_some(ARTIFICIAL_SERIES)).flat_map(of).collect()
    }

    fn fit_group(
        &self,
        (number, is_largest): (usize, bool),
        group: Group<'_>,
        request: &SweepRequest,
        answers: Option<(&GroupRequest, &GroupAnswers)>,
    ) -> SolvedGroup {
        let (options, coding) = (self.options, Coding::new(self.system, &group));
        let mut fit = GroupFit {
            is_rebased: coding.as_ref().is_some_and(Coding::is_rebased),
            lags: options.errors.lags(|| group.years()),
            labels: group.labels.clone(),
            n: group.rows(),
            singletons: group.singletons(),
            fits: Vec::new(),
            tests: Vec::new(),
            geometry: Vec::new(),
            tied: None,
            audit: Audit::default(),
            unrestricted_reduced_form: None,
        };
        let mut imprecise_cells = Vec::new();
        let tentative = coding.as_ref().map(Coding::tentative);
        let design = self
            .admit(&group)
            .and_then(|()| self.design(tentative.as_ref().unwrap_or(self.system), &group));
        let design = design.and_then(|design| {
            let Precision::Lacking(error) = design.precision else { return Ok(design) };
            imprecise_cells.extend(group.filled().map(|(position, _)| position));
            (error <= MOST_ERROR).then_some(design).ok_or_else(|| {
                FitStatus::Imprecise.because(
                    "the terms are so nearly collinear, or fit so nearly exactly, that the stored \
                     moments have too few digits; use `eqla run`",
                )
            })
        });
        let settled = design.and_then(|design| {
            Ok((coding.as_ref().map(|own| own.settled(&design)).transpose()?, design))
        });
        let (settled, design) = match settled {
            Ok(settled) => settled,
            Err(failure) => {
                let failed = |&e| Fit::failed(e, self.system.equations.len(), &failure);
                fit.fits.extend(options.estimators.iter().map(failed));
                let (asked, cells) = Default::default();
                return SolvedGroup { fit, asked, cells, imprecise_cells };
            }
        };
        let system = settled.as_ref().unwrap_or(self.system);
        let mut scrutinies = Vec::new();
        if self.examines {
            let cells = Vec::from_iter(group.filled().map(|(_, cell)| cell));
            fit.geometry.reserve_exact(system.equations.len());
            for at in 0..system.equations.len() {
                let (geometry, scrutiny) = examine(system, at, &design, &cells, self.by.is_empty());
                fit.geometry.push(geometry);
                scrutinies.extend(scrutiny);
            }
            fit.tied = is_largest.then(|| tied_outcome(system, &design)).flatten();
        }
        let instruments = Instruments::new(&design, &instrument_columns(system, &design));
        let setting = Setting { system, design: &design, options, instruments: &instruments };
        let haus_c = self.has_haus_c().then(|| HausC::new(system, &design));
        let mut analysis =
            Analysis::new(setting, CovarianceRequests::new(&design, request, answers));
        if system.has_endogenous_regressors()
            && options.estimators.iter().any(|e| e.method.is_instrumented())
        {
            fit.unrestricted_reduced_form =
                Some(unrestricted_reduced_form(setting, &mut analysis.requests));
        }
        analysis.requests.request.lags = fit.lags.unwrap_or(0);
        fit.fits = analysis.run(haus_c.as_ref());
        for (at, fitted) in fit.fits.iter_mut().flat_map(|own| own.equations.iter_mut().enumerate())
        {
            fitted.iter_mut().for_each(|own| {
                own.notes.extend(coding.iter().flat_map(|coding| coding.notes(system, at)))
            });
        }
        if options.audit {
            fit.audit = analysis.audit();
        }
        fit.tests = analysis.tests;

        let asked = GroupRequest { scrutinies, ..analysis.requests.request };
        let cells =
            group.filled().enumerate().filter(|_| !asked.is_empty()).map(|(at, (_, cell))| {
                CellRequest {
                    labels: cell.labels.clone(),
                    group: number,
                    centre: design.centre(at).to_vec(),
                    dummies: design.dummies_of_cell[at].clone(),
                    levels: match asked.scrutinies.is_empty() {
                        true => Vec::new(),
                        false => design.levels_of_cell[at].clone(),
                    },
                }
            });
        let cells = cells.collect();
        SolvedGroup { fit, asked, cells, imprecise_cells }
    }

    fn design(&self, system: &System, group: &Group<'_>) -> Outcome<Design> {
        let Self { options, table, .. } = *self;
        let design = Design::new(system, options, table, group, 0.0)?;
        let is_ordinary = design.precision == Precision::Ordinary;
        match is_ordinary.then(|| error_under_restrictions(system, &design, options)) {
            Some(error) if error > TOLERATED_ERROR => {
                Design::new(system, options, table, group, error)
            }
            _ => Ok(design),
        }
    }

    fn admit(&self, group: &Group<'_>) -> Outcome<()> {
        if let Some(at) = group.labels.iter().position(Option::is_none) {
            return Err(
                FitStatus::MissingKey.because(format!("these rows have no {}", self.by[at]))
            );
        }
        let (rows, min_rows) = (group.rows(), self.options.min_rows);
        if rows < min_rows {
            return Err(
                FitStatus::TooFewRows.because(format!("n is {rows} and min_rows is {min_rows}"))
            );
        }
        Ok(())
    }
}
