//! The columns whose blanks a mapping fills in, so that a run can count them.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, VisitMut, VisitorMut};

use crate::expression::parse;
use crate::habits::{arguments, function_name};
use eqla_plan::Slot;
use eqla_plan::{Form, Input, Mapping};

/// The first arguments of `coalesce`, but for those within another.
#[derive(Default)]
struct Filled(Vec<usize>);

impl VisitorMut for Filled {
    type Break = ();

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::Function(call) = expr
            && function_name(call) == "coalesce"
        {
            self.0.extend(
                arguments(call)
                    .first()
                    .and_then(|first| first.to_string().strip_prefix('c')?.parse::<usize>().ok()),
            );
            *expr = Expr::Identifier("filled".into());
        }
        ControlFlow::Continue(())
    }
}

/// Each source column that an amount can do without, once, and the slot of that amount.
pub fn filled_inputs(mapping: &Mapping) -> Vec<(Input, Slot)> {
    let mut found: Vec<(Input, Slot)> = Vec::new();
    for (slot, mapped) in mapping
        .slots()
        .filter(|(_, mapped)| mapped.form == Form::Number && mapped.sql.sole_input().is_none())
    {
        let mut filled = Filled::default();
        let _ = parse(&mapped.sql.text).map(|mut expr| expr.visit(&mut filled));
        for input in filled.0.into_iter().map(|at| mapped.sql.inputs[at]) {
            found.extend(
                found.iter().all(|known| known.0.from != input.from).then_some((input, slot)),
            );
        }
    }
    found
}
