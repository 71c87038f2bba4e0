//! Which variables depend on the currency that a row is in, and which items must be positive.

use std::collections::BTreeSet;

use eqla_ledger::Measure;
use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

use super::input::{is_item, source_sql};
use super::names::Names;
use super::slots::Slots;
use crate::file::PipelineFile;
use crate::plan::{BySlot, Slot};
use crate::plan::{Estimated, Form, PositiveItem, Sql, Step, Treatment};
use crate::vendors::{as_sql, quoted};
use eqla_formula::calls::ROLLING_FUNCTIONS;
use eqla_formula::expression::{FINITE_FUNCTION, Usage, parse};
use eqla_formula::habits::{arguments, function_name};

#[rustfmt::skip]
const POSITIVE_ITEMS: [&str; 12] = [
    "sales", "depreciation", "interest", "short_term_debt", "total_debt", "fixed_assets", "gross_ppe", "cash", "receivables",
    "current_assets", "current_liabilities", "total_assets",
];
/// The functions whose result is in the units of their arguments.
const UNIT_KEEPING: [&str; 7] =
    [FINITE_FUNCTION, "abs", "coalesce", "greatest", "least", "nullif", "round"];

/// Those that the plan reads.
pub(super) fn positive_items(file: &PipelineFile, names: &Names<'_>) -> Vec<PositiveItem> {
    let item = |name: &str| {
        let text = file.items.get(name).map_or(name.to_string(), |own| own.text());
        let slot = names
            .slots
            .find_mapped(&source_sql(&names.view, &text, Usage::Number, "").ok()?, Form::Number)?;
        let is_plain =
            text.chars().all(|character| character.is_ascii_alphabetic() || character == '_');
        let negative = match as_sql(text.clone(), &names.view).ok()? {
            _ if is_plain => format!("-{text}"),
            column if column == quoted(&text) => format!("-{column}"),
            expression => format!("-({expression})"),
        };
        Some(PositiveItem { name: name.to_string(), slot, negative })
    };
    POSITIVE_ITEMS.into_iter().filter_map(item).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Units {
    /// A constant, which takes the units of whatever it is added to.
    Any,
    /// Money to this power. A ratio's is zero.
    Money(i32),
    /// It moves with the currency in some other way, as a logarithm or a rank does.
    Other,
    /// A column that is no item could be anything.
    Unknown,
}

impl Units {
    fn depends_on_currency(self) -> bool {
        !matches!(self, Self::Any | Self::Money(0) | Self::Unknown)
    }

    fn transformed(self) -> Self {
        if self.depends_on_currency() { Self::Other } else { self }
    }

    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Any, own) | (own, Self::Any) => own,
            // Only like is added to like. But two logarithms may cancel, as in a rate of growth.
            (Self::Unknown, _) | (_, Self::Unknown) | (Self::Other, Self::Other) => Self::Unknown,
            _ if self == other => self,
            _ => Self::Other,
        }
    }

    fn times(self, other: Self, power: i32) -> Self {
        match (self, other) {
            (own, Self::Any) => own,
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            (Self::Any, Self::Money(own)) => Self::Money(power * own),
            (Self::Money(first), Self::Money(second)) => Self::Money(first + power * second),
            _ => Self::Other,
        }
    }

    fn of(expr: &mut Expr, inputs: &[Self]) -> Self {
        let alike = |operands: Vec<&mut Expr>| {
            operands.into_iter().map(|own| Self::of(own, inputs)).fold(Self::Any, Self::plus)
        };
        match expr {
            Expr::Identifier(name) => name
                .value
                .strip_prefix('c')
                .and_then(|at| inputs.get(at.parse::<usize>().ok()?))
                .copied()
                .unwrap_or(Self::Unknown),
            Expr::Value(_) => Self::Any,
            Expr::Nested(inner)
            | Expr::Cast { expr: inner, .. }
            | Expr::UnaryOp { op: UnaryOperator::Minus | UnaryOperator::Plus, expr: inner } => {
                Self::of(inner, inputs)
            }
            Expr::BinaryOp { left, op, right } => match op {
                BinaryOperator::Plus | BinaryOperator::Minus => alike(vec![left, right]),
                BinaryOperator::Multiply => {
                    Self::of(left, inputs).times(Self::of(right, inputs), 1)
                }
                BinaryOperator::Divide => Self::of(left, inputs).times(Self::of(right, inputs), -1),
                _ => Self::Money(0),
            },
            Expr::Case { conditions, else_result, .. } => alike(
                conditions
                    .iter_mut()
                    .map(|when| &mut when.result)
                    .chain(else_result.as_deref_mut())
                    .collect(),
            ),
            Expr::Function(call) => match function_name(call).as_str() {
                name if UNIT_KEEPING.contains(&name) || ROLLING_FUNCTIONS.contains(&name) => {
                    alike(arguments(call))
                }
                "sign" | "signum" => Self::Money(0),
                _ => alike(arguments(call)).transformed(),
            },
            _ => Self::Unknown,
        }
    }

    fn of_sql<From: Copy>(sql: &Sql<From>, input: impl FnMut(From) -> Self) -> Self {
        let inputs = Vec::from_iter(sql.inputs.iter().map(|own| own.from).map(input));
        parse(&sql.text).map_or(Self::Unknown, |mut expr| Self::of(&mut expr, &inputs))
    }
}

/// The units of every slot.
pub(super) struct Denomination(BySlot<Units>);

impl Denomination {
    pub fn new(names: &Names<'_>) -> Self {
        // A price and a number of shares make up the market value, and neither is an amount.
        let of_items = names
            .items
            .iter()
            .filter(|(name, sql)| name != "market_value" || sql.inputs.len() == 1)
            .flat_map(|(_, sql)| &sql.inputs);
        let columns = names.view.catalog.columns();
        let named = (0..columns.len()).filter(|&at| is_item(&columns[at].name.to_lowercase()));
        let amounts = BTreeSet::from_iter(of_items.map(|input| input.from).chain(named));
        let is_listed = |sql: &Sql| {
            names.items.iter().any(|(_, own)| {
                !own.inputs.is_empty() && (&own.text, &own.inputs) == (&sql.text, &sql.inputs)
            })
        };
        let mapped = names.slots.all_mapped().iter().map(|own| match is_listed(&own.sql) {
            true => Units::Money(1),
            false => Units::of_sql(&own.sql, |at| {
                if amounts.contains(&at) { Units::Money(1) } else { Units::Unknown }
            }),
        });
        Self::derived(&names.slots, BySlot::of_mapped(mapped.collect()))
    }

    fn derived(slots: &Slots, mut units: BySlot<Units>) -> Self {
        for step in slots.all_steps() {
            units.derived.push(match step {
                Step::Measure(Measure::CashGap | Measure::EarningsGap | Measure::FlowSize) => {
                    Units::Money(1)
                }
                Step::Measure(_) => Units::Money(0),
                Step::Compute(computed) => Units::of_sql(&computed.sql, |slot| units[slot]),
                Step::Shift { of, .. } => units[*of],
                Step::Prepare(prepared) => match prepared.treatment {
                    Treatment::Rank | Treatment::QuantileGroup(_) => {
                        units[prepared.of].transformed()
                    }
                    _ => units[prepared.of],
                },
                Step::Estimate(estimate) => match estimate.part {
                    Estimated::Residual | Estimated::Fitted => units[estimate.reads[0]],
                    Estimated::Coefficient(_) => Units::Unknown,
                    Estimated::InSample => Units::Money(0),
                },
            });
        }
        Self(units)
    }

    pub fn has_units(&self, slot: Slot) -> bool {
        self.0[slot].depends_on_currency()
    }
}
