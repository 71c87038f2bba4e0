//! Fits every sweep of every model, going back to the rows once for all that need residuals.

use std::collections::BTreeMap;

use eqla_engine::{Progress, Question, Scanner};
use eqla_publish::{ModelResult, Results, SweepResult};
use eqla_spec::findings::Findings;
use eqla_spec::plan::{Model, Sweep};
use eqla_spec::{Plan, Result};
use eqla_stats::rows::{Answers, SweepRequest};
use eqla_stats::{Method, SweepFit};
use rayon::ThreadPool;
use rayon::prelude::*;

pub(crate) struct Solver<'a, 'b> {
    pub plan: &'a Plan,
    pub pool: &'b ThreadPool,
    pub progress: &'b Progress,
    pub residual_folder: &'b str,
    pub adjusted_folder: &'b str,
}

struct Fitting<'a> {
    model: &'a Model,
    sweep: &'a Sweep,
    fit: SweepFit,
}

fn fit(model: &Model, sweep: &Sweep, findings: &Findings, answers: Option<&Answers>) -> SweepFit {
    let table = &findings.samples[sweep.sample].cells;
    eqla_stats::Sweep { system: &model.system, options: &model.options, table, by: &sweep.keys }
        .fit(answers)
}

/// GMM's estimates come from the second pass, so its residuals have to wait for a third.
fn has_late_residuals(model: &Model) -> bool {
    let options = &model.options;
    (options.residuals || options.describe_residuals)
        && options.errors.is_robust()
        && options.estimators.iter().any(|e| e.method == Method::Gmm)
}

impl<'a> Fitting<'a> {
    /// `None` if nothing is left of its request once `trim` has been at it.
    fn question(
        &mut self,
        trim: impl Fn(&Model, SweepRequest) -> SweepRequest,
    ) -> Option<Question<'a>> {
        let request = trim(self.model, std::mem::take(&mut self.fit.request));
        (request.needs_sums() || request.has_outputs()).then(|| Question {
            model: self.model,
            sweep: self.sweep,
            group_names: self
                .fit
                .groups
                .iter()
                .map(|group| self.sweep.group_name(&group.labels))
                .collect(),
            request,
        })
    }
}

impl<'a> Solver<'a, '_> {
    /// Without a `scanner`, no model may need the rows.
    pub async fn solve(
        &self,
        mut findings: Findings,
        scanner: Option<&mut Scanner<'_>>,
    ) -> Result<Results<'a>> {
        self.progress.begin("solving", None);
        let sweeps = self
            .plan
            .models
            .par_iter()
            .flat_map(|model| model.sweeps.par_iter().map(move |sweep| (model, sweep)));
        let sweeps = sweeps.map(|(model, sweep)| Fitting {
            model,
            sweep,
            fit: fit(model, sweep, &findings, None),
        });
        let mut all: Vec<Fitting<'a>> = self.pool.install(|| sweeps.collect());

        if let Some(scanner) = scanner {
            self.progress.go_on()?;
            self.refine(&mut all, &mut findings, scanner).await?;
            self.return_to_rows(&mut all, &mut findings, scanner).await?;
        }
        let mut sweeps =
            all.into_iter().map(|Fitting { sweep, fit, .. }| SweepResult { sweep, fit });
        let of_model = |model: &'a Model| ModelResult {
            model,
            sweeps: sweeps.by_ref().take(model.sweeps.len()).collect(),
        };
        Ok(Results {
            plan: self.plan,
            models: self.plan.models.iter().map(of_model).collect(),
            findings,
        })
    }

    /// Reads the rows again for the groups whose moments have too few digits, and refits their sweeps.
    async fn refine(
        &self,
        all: &mut [Fitting<'a>],
        findings: &mut Findings,
        scanner: &mut Scanner<'_>,
    ) -> Result<()> {
        let is_imprecise = |fitting: &Fitting<'_>| !fitting.fit.imprecise_cells.is_empty();
        let mut wanted: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for fitting in all.iter().filter(|fitting| is_imprecise(fitting)) {
            wanted.entry(fitting.sweep.sample).or_default().extend(&fitting.fit.imprecise_cells);
        }
        if wanted.is_empty() {
            return Ok(());
        }
        for cells in wanted.values_mut() {
            cells.sort_unstable();
            cells.dedup();
        }
        scanner.refine(findings, &wanted).await?;
        self.progress.begin("solving", None);
        self.pool.install(|| {
            let imprecise = all.par_iter_mut().filter(|fitting| is_imprecise(fitting));
            imprecise.for_each(|fitting| {
                fitting.fit = fit(fitting.model, fitting.sweep, findings, None)
            });
        });
        Ok(())
    }

    async fn return_to_rows(
        &self,
        all: &mut [Fitting<'a>],
        findings: &mut Findings,
        scanner: &mut Scanner<'_>,
    ) -> Result<()> {
        let early = |model: &Model, request: SweepRequest| {
            if has_late_residuals(model) { request.without_outputs() } else { request }
        };
        let (mut asking, questions): (Vec<_>, Vec<_>) = all
            .iter_mut()
            .filter_map(|fitting| fitting.question(early).map(|question| (fitting, question)))
            .unzip();
        if !questions.is_empty() {
            let (answers, files) = scanner.ask(questions, self.residual_folder).await?;
            findings.residual_files = files;
            self.progress.begin("solving", None);
            self.pool.install(|| {
                asking.par_iter_mut().zip(answers).for_each(|(fitting, answers)| {
                    if answers.needs_refit() {
                        fitting.fit = fit(fitting.model, fitting.sweep, findings, Some(&answers));
                    }
                    fitting.fit.residual_shapes = answers.residual_shapes();
                });
            });
        }
        let late = all.iter_mut().filter(|fitting| has_late_residuals(fitting.model));
        let (asking, questions): (Vec<_>, Vec<_>) = late
            .filter_map(|fitting| {
                fitting
                    .question(|_, request| request.without_sums())
                    .map(|question| (fitting, question))
            })
            .unzip();
        if !questions.is_empty() {
            let (answers, files) = scanner.ask(questions, self.residual_folder).await?;
            findings.residual_files.extend(files);
            asking.into_iter().zip(answers).for_each(|(fitting, answers)| {
                fitting.fit.residual_shapes = answers.residual_shapes()
            });
        }
        findings.residual_files.sort_by(|a, b| a.path.cmp(&b.path));
        if !findings.residual_files.is_empty() {
            findings.adjusted_files =
                scanner.adjust(self.residual_folder, self.adjusted_folder).await?;
        }

        Ok(())
    }
}
