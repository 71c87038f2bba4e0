//! Names for what a plan computes that do not depend on how it numbers things. Two plans whose
//! signatures agree get the same values from the same input.

use eqla_spec::plan::{Form, Mapped, Parsing, Plan, Repeated, Sample, Sql, Step, Treatment};
use eqla_spec::{BySlot, Catalog, Slot};

pub(crate) struct Signatures<'a> {
    plan: &'a Plan,
    catalog: &'a Catalog,
    slots: BySlot<Option<String>>,
}

fn digest(parts: &[String]) -> String {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes()).update(part.as_bytes());
    }
    hasher.finalize().to_hex()[..24].to_string()
}

// Stored runs hold digests of these words, so they never change, whatever the types are called.

fn form_word(form: Form) -> String {
    match form {
        Form::Natural => "Natural",
        Form::Number => "Number",
        Form::Condition => "Condition",
        Form::Firm => "Firm",
        Form::Label => "Label",
        Form::Year => "Year",
        Form::Date => "Date",
        Form::FiscalYear(cutoff) => {
            let (month, day) = cutoff.month_and_day();
            return format!("FiscalYear(YearCutoff {{ month: {month}, day: {day} }})");
        }
    }
    .to_string()
}

fn parsing_word(parsing: Parsing) -> &'static str {
    match parsing {
        Parsing::None | Parsing::Verbatim => "None",
        Parsing::Number | Parsing::Whole => "Number",
        Parsing::NumberOrMissing => "NumberOrMissing",
        Parsing::Date => "Date",
    }
}

/// With a decimal point, as `5.0`, and with an exponent under 1e-4.
fn percent_word(percent: f64) -> String {
    match percent {
        whole if whole.fract() == 0.0 => format!("{whole:.1}"),
        tiny if tiny < 1e-4 => format!("{tiny:e}"),
        other => other.to_string(),
    }
}

impl<'a> Signatures<'a> {
    pub fn new(plan: &'a Plan, catalog: &'a Catalog) -> Self {
        Self {
            plan,
            catalog,
            slots: BySlot {
                mapped: vec![None; plan.mapping.columns.len()],
                derived: vec![None; plan.stage.steps.len()],
            },
        }
    }

    /// Of which rows there are, and of their keys, statuses and flows.
    pub fn rows(&mut self) -> String {
        let (plan, stage) = (self.plan, &self.plan.stage);
        let mut parts = plan.resolved.sources_as_typed.clone();
        parts.extend(
            plan.joins
                .iter()
                .flatten()
                .flat_map(|key| [key.left, key.right])
                .map(|at| self.column(at)),
        );
        parts.extend(plan.mapping.filter.iter().map(|sql| self.source_sql(sql)));
        for key in stage.keys.named() {
            parts.extend([key.name, self.slot(key.slot)]);
        }
        parts.push(match stage.duplicates {
            Repeated::Keep { by, highest } => format!("keep {} {highest}", self.slot(by)),
            Repeated::Stop => "stop".to_string(),
            Repeated::Drop => "drop".to_string(),
        });
        if let Some(ledger) = &stage.ledger {
            parts.extend([ledger.tolerance.to_string(), self.all(&ledger.amounts)]);
        }
        // The funnel counts the rows that lose a value.
        let truncations = plan.preparations.iter().filter(|step| step.truncates());
        parts.extend(truncations.map(|step| self.slot(step.into)));
        digest(&parts)
    }

    /// Of the rows that a sample uses, and of the reasons under which it counts the others.
    pub fn selection(&mut self, sample: &Sample) -> String {
        let mut parts = vec![sample.reasons.to_string(), self.all(sample.filter.as_slice())];
        let plan = self.plan;
        parts.extend(
            sample
                .needs
                .iter()
                .filter(|need| plan.can_lack(need.slot))
                .map(|need| self.presence(need.slot)),
        );
        parts.extend(sample.weights.as_ref().map(|_| "weighted".to_string()));
        parts.extend(sample.categories.first().map(|_| "with levels".to_string()));
        digest(&parts)
    }

    pub fn all(&mut self, slots: &[Slot]) -> String {
        digest(&slots.iter().map(|&slot| self.slot(slot)).collect::<Vec<_>>())
    }

    pub fn slot(&mut self, slot: Slot) -> String {
        if let Some(known) = &self.slots[slot] {
            return known.clone();
        }
        let plan = self.plan;
        let parts = match plan.stage.step_of(slot) {
            Some(Step::Prepare(step)) => {
                let other = match step.treatment {
                    Treatment::Winsorise(low, high) => {
                        format!("Winsorise({}, {})", percent_word(low), percent_word(high))
                    }
                    Treatment::Truncate(low, high) => {
                        format!("Truncate({}, {})", percent_word(low), percent_word(high))
                    }
                    Treatment::Rank => "Rank".to_string(),
                    Treatment::Mean => "Mean".to_string(),
                    Treatment::Sum => "Sum".to_string(),
                    Treatment::Count => "Count".to_string(),
                    Treatment::StdDev => "StdDev".to_string(),
                    Treatment::Min => "Min".to_string(),
                    Treatment::Max => "Max".to_string(),
                    Treatment::Percentile(percent) => {
                        format!("Percentile({})", percent_word(percent))
                    }
                    Treatment::QuantileGroup(groups) => format!("QuantileGroup({groups})"),
                };
                vec![other, self.slot(step.of), self.all(&step.by)]
            }
            None => {
                let Mapped { sql, form } = &plan.mapping.columns[slot.column()];
                vec![self.source_sql(sql), form_word(*form)]
            }
            Some(Step::Compute(Mapped { sql, form })) => {
                vec![sql_digest(sql, |slot| self.slot(slot)), form_word(*form)]
            }
            // A plan that has one is never refitted, so it need only differ from all else.
            Some(Step::Estimate(estimate)) => vec!["Estimate".to_string(), estimate.text.clone()],
            Some(Step::Measure(measure)) => vec![measure.name().to_string()],
            Some(Step::Shift { of, years }) => vec![self.slot(*of), years.to_string()],
        };
        self.slots[slot].insert(digest(&parts)).clone()
    }

    /// The flows exist together, so any one of them stands for all.
    fn presence(&mut self, slot: Slot) -> String {
        match self.plan.stage.step_of(slot) {
            Some(Step::Measure(measure)) if measure.only_when_usable() => "flows".to_string(),
            Some(Step::Shift { of, years }) => format!("{} {years}", self.presence(*of)),
            _ => self.slot(slot),
        }
    }

    fn column(&self, at: usize) -> String {
        let column = &self.catalog.columns()[at];
        format!("{} {}", column.table, column.name)
    }

    fn source_sql(&self, sql: &Sql) -> String {
        sql_digest(sql, |at| self.column(at))
    }
}

fn sql_digest<From: Copy>(sql: &Sql<From>, mut name: impl FnMut(From) -> String) -> String {
    let mut parts = vec![sql.text.clone()];
    for input in &sql.inputs {
        parts.extend([name(input.from), parsing_word(input.parsing).to_string()]);
    }
    digest(&parts)
}
