//! Tries a draft on the rows, changes what would stop or spoil its run, and chooses its model.

use std::sync::Arc;

use eqla_base::{Fault, Progress, Result};
use eqla_ledger::Status;
use eqla_spec::vendors::SEC;

use super::draft::Draft;
use super::starters::Starter;
use crate::cli::flags::toml_text;
use crate::job::trial::Trial;

const DROP: &str = "\"drop\"";
/// A richer model is passed over if it would use under this share of the rows that some poorer one with lags does.
const LEAST_SHARE: f64 = 0.15;
/// A sign is wrong throughout if so many values have it for each that does not.
const THROUGHOUT: u64 = 20;

struct Mender<'a> {
    draft: &'a mut Draft,
    models: &'a [Starter],
    progress: &'a Arc<Progress>,
}

/// The position of the richest of the `models` that has rows enough, and those rows.
pub(super) async fn mend(
    draft: &mut Draft,
    models: &[Starter],
    progress: &Arc<Progress>,
) -> Result<Option<(usize, u64)>> {
    let mut mender = Mender { draft, models, progress };
    let mut trial = mender.first_trial().await?;
    if trial.findings.quarterly_firms > 0 {
        mender.draft.filter = trial.plan.year_end_filter();
        mender.draft.decisions.push("The rows look quarterly, so only December's are kept. Check that years end then, and that flows are for the year to date.".to_string());
        trial = mender.dropping_repeats(mender.draft).await?;
    }
    let has_turned = mender.turn_signs(&trial);
    if trial.findings.funnel.rows_with(Status::Duplicate) > 0
        && mender.draft.known.preset != Some(SEC)
    {
        trial = mender.settle_repeats().await?;
    } else if has_turned {
        trial = mender.dropping_repeats(mender.draft).await?;
    }
    let rows = Vec::from_iter((0..models.len()).map(|at| trial.rows_used(at)));
    let with_lags =
        |at: &usize| trial.plan.samples[trial.plan.models[*at].sweeps[0].sample].reach.0 > 0;
    let most = (0..rows.len()).filter(with_lags).map(|at| rows[at]).max().unwrap_or(0);
    let is_enough = |&at: &usize| {
        rows[at] > 2 * trial.plan.models[at].system.variables.len() as u64
            && rows[at] as f64 >= LEAST_SHARE * most as f64
    };
    Ok((0..rows.len())
        .find(is_enough)
        .or((0..rows.len()).rfind(|&at| rows[at] > 0))
        .map(|at| (at, rows[at])))
}

impl Mender<'_> {
    async fn trial(&self, draft: &Draft) -> Result<Trial> {
        Trial::of(draft.with_models(self.models)?, self.progress).await
    }

    /// Repeated firm-years then show in the funnel, and stop nothing. The SEC's preset has a rule of its own.
    async fn dropping_repeats(&self, draft: &Draft) -> Result<Trial> {
        let duplicates = (draft.known.preset != Some(SEC)).then(|| DROP.to_string());
        self.trial(&Draft { duplicates, ..draft.clone() }).await
    }

    /// If the rows cannot be read, it may be for the order of their dates. The one is taken under which fewest firm-years repeat.
    async fn first_trial(&mut self) -> Result<Trial> {
        let error = match self.dropping_repeats(self.draft).await {
            Err(error)
                if error.fault() == Fault::Data
                    && self.draft.reading.dates.is_none()
                    && self.draft.known.expression("period_end").is_some() =>
            {
                error
            }
            outcome => return outcome,
        };
        let mut readable = Vec::new();
        for order in ["dmy", "mdy", "ymd"] {
            let mut draft = self.draft.clone();
            draft.reading.dates = Some(order.to_string());
            readable.extend(self.dropping_repeats(&draft).await.map(|trial| (order, trial)));
        }
        let repeats = |trial: &Trial| trial.findings.funnel.rows_with(Status::Duplicate);
        readable.sort_by_key(|(_, trial)| repeats(trial));
        let others = Vec::from_iter(
            readable
                .iter()
                .skip(1)
                .filter(|(_, own)| repeats(own) == repeats(&readable[0].1))
                .map(|own| own.0),
        );
        let (order, trial) = readable.into_iter().next().ok_or(error)?;
        self.draft.reading.dates = Some(order.to_string());
        self.draft.decisions.push(match others.is_empty() {
            true => format!(
                "The dates are read as {order}, which alone gives each firm one row a year."
            ),
            false => format!(
                "The dates are read as {order}, but they could be {}. Check format.dates.",
                others.join(" or ")
            ),
        });
        Ok(trial)
    }

    /// Whether it changed any.
    fn turn_signs(&mut self, trial: &Trial) -> bool {
        let mut turned = Vec::new();
        for item in &trial.plan.positive_items {
            let counts =
                trial.findings.columns.get(item.slot.column()).copied().unwrap_or_default();
            let listed = self.draft.known.items.iter_mut().find(|own| own.name == item.name);
            if let Some(listed) = listed.filter(|_| counts.negative > THROUGHOUT * counts.positive)
            {
                listed.expression = Some(item.negative.clone());
                turned.push(item.name.clone());
            }
        }
        self.draft.decisions.extend((!turned.is_empty()).then(|| {
            format!("These are negative throughout, and are given a minus: {}.", turned.join(", "))
        }));
        self.draft.changed = turned;
        !self.draft.changed.is_empty()
    }

    async fn settle_repeats(&mut self) -> Result<Trial> {
        let by = self
            .draft
            .known
            .expression("period_end")
            .or(self.draft.known.expression("year"))
            .unwrap_or_default();
        self.draft.duplicates = Some(format!("{{ keep_highest = {} }}", toml_text(by)));
        let (trial, what) = match self.trial(self.draft).await {
            Err(error) if error.fault() == Fault::Data => {
                self.draft.duplicates = Some(DROP.to_string());
                (
                    self.trial(self.draft).await?,
                    "Nothing shows which to keep, so all are dropped; remove `duplicates` to see how they differ",
                )
            }
            kept => (kept?, "The one of the latest period is kept"),
        };
        let rows = trial.findings.funnel.rows_with(Status::Duplicate);
        self.draft
            .decisions
            .push(format!("Some firm-years have several rows. {what}. Rows lost: {rows}."));
        Ok(trial)
    }
}
