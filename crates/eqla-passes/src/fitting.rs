//! One sweep's fits, and what they still want of the rows.

use eqla_base::seeks_notices;
use eqla_design::Method;
use eqla_moments::rows::Answers;
use eqla_panel::{ResidualColumns, ScoreRequest};
use eqla_results::Findings;
use eqla_spec::plan::{Model, Plan, Sample, Sweep};
use eqla_stats::{SweepFit, SweepSolver};

use crate::pass::Purpose;

pub(crate) struct Fitting<'a> {
    pub model: &'a Model,
    pub sweep: &'a Sweep,
    pub fit: SweepFit,
}

impl<'a> Fitting<'a> {
    /// `answers` are to the request of an earlier fitting of the same sweep.
    pub fn new(
        model: &'a Model,
        sweep: &'a Sweep,
        findings: &Findings,
        answers: Option<&Answers>,
    ) -> Self {
        let table = &findings.samples[sweep.sample].cells;
        let solver = SweepSolver {
            system: &model.system,
            options: &model.options,
            table,
            by: &sweep.keys,
            examines: answers.is_none() && seeks_notices(),
        };
        Self { model, sweep, fit: solver.fit(answers) }
    }

    pub fn is_imprecise(&self) -> bool {
        !self.fit.imprecise_cells.is_empty()
    }

    /// GMM's estimates come from the scores, so its residuals have to wait for a further pass.
    fn has_late_residuals(&self) -> bool {
        let options = &self.model.options;
        (options.residuals || options.describe_residuals)
            && options.errors.is_robust()
            && options.estimators.iter().any(|estimator| estimator.method == Method::Gmm)
    }

    /// The part of its request that a pass of this purpose answers, if there is any.
    pub fn take_request(
        &mut self,
        plan: &Plan,
        samples: &[Sample],
        purpose: Purpose,
    ) -> Option<ScoreRequest> {
        if purpose == Purpose::Weighting && !self.has_late_residuals() {
            return None;
        }
        let (model, sweep, mut whole) =
            (self.model, self.sweep, std::mem::take(&mut self.fit.request));
        whole.writes &= purpose != Purpose::Weighting;
        let request = match (purpose == Purpose::LateResiduals, self.has_late_residuals()) {
            (false, false) => whole,
            (false, true) => whole.without_outputs(),
            (true, true) => whole.without_sums(),
            (true, false) => return None,
        };
        let sample = &samples[sweep.sample];
        let asks = request.needs_sums() || request.has_outputs() || request.has_scrutinies();
        asks.then(|| ScoreRequest {
            model: model.name.clone(),
            sweep: sweep.name(),
            equations: model
                .system
                .equations
                .iter()
                .map(|equation| equation.name.clone())
                .collect(),
            adjustments: model.adjustments,
            adjusting: None,
            columns: ResidualColumns::of(&plan.models),
            group_names: self
                .fit
                .groups
                .iter()
                .map(|group| sweep.group_name(&group.labels))
                .collect(),
            sample: sample.clone(),
            variables: model.system.variables.iter().map(|own| own.column).collect(),
            cluster_slots: model.cluster_slots.clone(),
            request,
        })
    }

    pub fn take_answers(&mut self, findings: &Findings, answers: Answers) {
        if answers.needs_refit() {
            let refitted = Self::new(self.model, self.sweep, findings, Some(&answers));
            let earlier = std::mem::replace(self, refitted).fit.groups;
            // The answers change no design, so what was seen in each still holds.
            for (group, earlier) in self.fit.groups.iter_mut().zip(earlier) {
                (group.geometry, group.tied) = (earlier.geometry, earlier.tied);
            }
        }
        let answered = answers.request.groups.iter().zip(&answers.groups);
        for (group, (asked, found)) in self.fit.groups.iter_mut().zip(answered) {
            for (scrutiny, row) in asked.scrutinies.iter().zip(&found.influential) {
                group.geometry[scrutiny.equation].influential = row.clone().map(Box::new);
            }
        }
        if self.model.options.weighting.is_none() {
            self.fit.residual_shapes = answers.residual_shapes();
        }
    }
}
