//! What each slot is made of within its row, however it was spelt or named on the way.
//!
//! Every distinct part of an expression gets one number, so `(x * w)`, `w * x` and a variable
//! defined as either are the same thing, and each has `x` among its parts.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use sqlparser::ast::{BinaryOperator, Expr, visit_expressions, visit_expressions_mut};

use super::slots::Slots;
use crate::plan::Slot;
use crate::plan::{Sql, Step, Treatment};
use eqla_formula::expression::{FINITE_FUNCTION, parse};
use eqla_formula::habits::{arguments, function_name};

/// The number of a distinct value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Value(usize);

#[derive(Default)]
pub(super) struct Lineage {
    numbers: HashMap<String, Value>,
    /// For each value, itself and all that it is computed from.
    parts: Vec<BTreeSet<Value>>,
    /// Columns, flows, lags and leads: what is computed from nothing else in its row.
    origins: BTreeSet<Value>,
    of_slot: HashMap<Slot, Value>,
}

impl Lineage {
    /// A slot's value. Winsorising or truncating a variable leaves it the same variable.
    pub fn value(&mut self, slots: &Slots, slot: Slot) -> Value {
        if let Some(&known) = self.of_slot.get(&slot) {
            return known;
        }
        let value = match slots.step_of(slot) {
            Some(Step::Prepare(step)) => {
                let of = self.value(slots, step.of);
                match step.treatment {
                    Treatment::Winsorise(..) | Treatment::Truncate(..) => of,
                    _ => self.computed(format!("preparation {slot:?}"), &[of]),
                }
            }
            None => {
                let sql = &slots.mapped(slot).sql;
                let columns =
                    sql.inputs.iter().map(|input| self.origin(format!("column {}", input.from)));
                let inputs: Vec<Value> = columns.collect();
                self.expression(sql, &inputs)
            }
            Some(Step::Compute(computed)) => {
                let inputs = computed.sql.inputs.iter().map(|input| self.value(slots, input.from));
                let inputs: Vec<Value> = inputs.collect();
                self.expression(&computed.sql, &inputs)
            }
            Some(Step::Measure(measure)) => self.origin(format!("flow {}", measure.name())),
            Some(Step::Estimate(_)) => self.origin(format!("estimate {slot:?}")),
            Some(&Step::Shift { of, years }) => {
                let of = self.value(slots, of);
                self.origin(format!("shift {} {years}", of.0))
            }
        };
        self.of_slot.insert(slot, value);
        value
    }

    /// The value of a term that is a slot times the dummies of some `keys`.
    pub fn term(&mut self, slots: &Slots, (slot, keys): &(Slot, Vec<Slot>)) -> Value {
        let number = self.value(slots, *slot);
        let mut operands = Vec::from_iter(keys.iter().map(|&key| self.value(slots, key)));
        operands.sort();
        operands.push(number);
        if keys.is_empty() {
            number
        } else {
            self.computed(
                format!("levels {:?}", Vec::from_iter(operands.iter().map(|own| own.0))),
                &operands,
            )
        }
    }

    /// Whether `value` is `part`, or is computed from it.
    pub fn is_made_of(&self, value: Value, part: Value) -> bool {
        self.parts[value.0].contains(&part)
    }

    /// The one column, flow or lag that `value` is a function of, if there is only one.
    pub fn sole_origin(&self, value: Value) -> Option<Value> {
        let mut origins = self.parts[value.0].intersection(&self.origins);
        origins.next().copied().filter(|_| origins.next().is_none())
    }

    fn origin(&mut self, name: String) -> Value {
        let value = self.computed(name, &[]);
        self.origins.insert(value);
        value
    }

    fn computed(&mut self, text: String, operands: &[Value]) -> Value {
        *self.numbers.entry(text).or_insert_with(|| {
            let value = Value(self.parts.len());
            let inner = operands.iter().flat_map(|operand| &self.parts[operand.0]);
            self.parts.push(inner.copied().chain([value]).collect());
            value
        })
    }

    /// Replaces each part by the name `vN` of its number, innermost first.
    fn expression<From>(&mut self, sql: &Sql<From>, inputs: &[Value]) -> Value {
        let numbered = |expr: &Expr, prefix: char| match expr {
            Expr::Identifier(name) => name.value.strip_prefix(prefix)?.parse::<usize>().ok(),
            _ => None,
        };
        let Ok(mut whole) = parse(&sql.text) else {
            let text =
                format!("{} {:?}", sql.text, Vec::from_iter(inputs.iter().map(|input| input.0)));
            return self.computed(text, inputs);
        };
        let mut last = Value(0);
        let _ = visit_expressions_mut(&mut whole, |expr| {
            let mut operands = Vec::new();
            let _ = visit_expressions(expr, |part| {
                operands.extend(numbered(part, 'v').map(Value));
                ControlFlow::<()>::Continue(())
            });
            let is_wrapper = match expr {
                Expr::Nested(_) => true,
                Expr::Function(call) => {
                    function_name(call) == FINITE_FUNCTION && arguments(call).len() == 1
                }
                Expr::BinaryOp {
                    left,
                    op: BinaryOperator::Plus | BinaryOperator::Multiply,
                    right,
                } => {
                    if operands.first() > operands.last() {
                        std::mem::swap(left, right);
                    }
                    false
                }
                _ => false,
            };
            last = match numbered(expr, 'c') {
                Some(input) => inputs[input],
                None if is_wrapper => operands[0],
                None => self.computed(expr.to_string(), &operands),
            };
            *expr = Expr::Identifier(format!("v{}", last.0).as_str().into());
            ControlFlow::<()>::Continue(())
        });
        last
    }
}
