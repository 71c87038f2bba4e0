//! Lines that a message can offer for the pipeline file.

use crate::plan::Plan;
use crate::vendor::quoted;
use eqla_formula::expression::{as_name, parse};

impl Plan {
    /// The condition that keeps the periods that end in December. `None` without period ends.
    pub fn year_end_filter(&self) -> Option<String> {
        let (written, sql) = (
            self.resolved.keys.period_end.as_ref()?,
            &self.mapping.columns[self.stage.keys.period_end?.column()].sql,
        );
        let is_sql =
            sql.sole_input().is_none() || parse(written).is_ok_and(|expr| as_name(&expr).is_some());
        Some(format!("month({}) = 12", if is_sql { written.clone() } else { quoted(written) }))
    }

    /// The way from quarterly rows to years.
    pub fn year_end_advice(&self) -> String {
        let condition = toml::Value::from(self.year_end_filter().unwrap_or_default());
        format!(
            "if the flows are for the year to date, keep the year ends under [input], as with  where = {condition}"
        )
    }
}
