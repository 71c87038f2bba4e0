//! The tables that describe the models' rows, `samples` and `summary`.

use eqla_ledger::Status;
use eqla_moments::Part;

use crate::filling::Filling;
use crate::fitted::Results;
use crate::table::table;

table! {
    "samples":
    /// One thing that became of some of the rows read. A model's add up to the rows read.
    pub struct SampleRow {
        /// The model's name.
        model: S,
        /// A status, one of the model's own `drop` reasons, or `used`.
        reason: S,
        /// The variable that they lack, where that is the reason.
        variable: S,
        /// Their number.
        rows: u64,
        /// For the rows that are used, their firms.
        firms: Option<u64>,
    }
}

const USED: &str = "used";
const MODEL_WHERE: &str = "model_where";
const MISSING_VARIABLE: &str = "missing_variable";
const SINGLETON: &str = "singleton";

/// Why a model left some rows out.
pub enum Loss<'a> {
    /// They reach no model.
    Status(Status),
    /// They fail its `where`.
    Where,
    /// They lack this variable.
    Missing(&'a str),
    /// They are alone in a level of an absorbed effect.
    Singleton,
    /// They meet its `drop` of this name.
    Dropped(&'a str),
}

impl SampleRow {
    /// Its reason, if these are not the rows that are used.
    pub fn loss(&self) -> Loss<'_> {
        match &self.reason[..] {
            MODEL_WHERE => Loss::Where,
            MISSING_VARIABLE => Loss::Missing(&self.variable),
            SINGLETON => Loss::Singleton,
            other => Status::from_name(other).map_or(Loss::Dropped(other), Loss::Status),
        }
    }

    /// Whether these are the rows that the model uses.
    pub fn is_used(&self) -> bool {
        self.reason == USED
    }
}

/// Singletons are those of the model's pooled fit, or of its first sweep if it has none.
pub(super) fn fill_samples(table: &mut Filling<'_, SampleRow>) {
    let Results { plan, findings, .. } = table.results;
    for model in &plan.models {
        let pooled = model.sweeps.iter().find(|sweep| sweep.keys.is_empty());
        let at = pooled.unwrap_or(&model.sweeps[0]).sample;
        let (sample, counts) = (&plan.samples[at], &findings.samples[at].counts);
        let mut push = |reason: &str, variable: &str, rows: u64| {
            if rows > 0 || reason == USED {
                table.push(&SampleRow {
                    model: &model.name,
                    reason,
                    variable,
                    rows,
                    firms: counts.firms.filter(|&firms| reason == USED && firms > 0),
                });
            }
        };
        for status in [Status::Filtered, Status::MissingKey, Status::Duplicate] {
            let taken_in = if status == Status::MissingKey { counts.ungrouped } else { 0 };
            push(status.name(), "", findings.funnel.rows_with(status) - taken_in);
        }
        push(MODEL_WHERE, "", counts.filtered);
        for (at, (need, &rows)) in sample.needs.iter().zip(&counts.lacking).enumerate() {
            match at < sample.reasons {
                true => push(&need.name, "", rows),
                false => push(MISSING_VARIABLE, &need.name, rows),
            }
        }
        push(SINGLETON, "", counts.singletons);
        push(USED, "", counts.used);
    }
}

table! {
    "summary":
    /// One variable, over the rows that have their keys.
    pub struct SummaryRow {
        /// The variable's name.
        variable: S,
        /// Which of its values are described.
        part: Part,
        /// Their number.
        count: u64,
        /// Their mean.
        mean: Option<f64>,
        /// Their standard deviation.
        std_dev: Option<f64>,
        /// The least.
        min: Option<f64>,
        /// The greatest.
        max: Option<f64>,
    }
}

pub(super) fn fill_summary(table: &mut Filling<'_, SummaryRow>) {
    let summaries = table.results.plan.summaries.iter().zip(&table.results.findings.summaries);
    for (summary, described) in summaries.filter(|(_, described)| described.is_numeric) {
        for &(part, of) in &described.parts {
            table.push(&SummaryRow {
                variable: &summary.variable.name,
                part,
                count: of.count(),
                mean: of.mean(),
                std_dev: of.std_dev(),
                min: of.min(),
                max: of.max(),
            });
        }
    }
}
