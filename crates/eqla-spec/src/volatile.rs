//! The expressions that can give another value each time that they are computed.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, visit_expressions};

use crate::plan::{Plan, Step};
use eqla_formula::expression::parse;
use eqla_formula::habits::function_name;

#[rustfmt::skip]
const VOLATILE: [&str; 10] = [
    "now", "today", "current_date", "current_time", "current_timestamp", "localtime",
    "localtimestamp", "random", "rand", "uuid",
];

impl Plan {
    /// Whether it reads the clock or draws random numbers, so that the same input may give other results.
    pub fn is_volatile(&self) -> bool {
        let mapped = self.mapping.columns.iter().map(|mapped| &mapped.sql);
        let derived = self.stage.steps.iter().filter_map(|step| match step {
            Step::Compute(computed) => Some(&computed.sql.text),
            _ => None,
        });
        let texts = mapped.chain(&self.mapping.filter).map(|sql| &sql.text).chain(derived);
        texts.filter_map(|text| parse(text).ok()).any(|whole| {
            let search = visit_expressions(&whole, |part| match part {
                Expr::Function(call) if VOLATILE.contains(&&function_name(call)[..]) => {
                    ControlFlow::Break(())
                }
                _ => ControlFlow::Continue(()),
            });
            search.is_break()
        })
    }
}
