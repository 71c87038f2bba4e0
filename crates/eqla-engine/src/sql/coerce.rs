//! The rules of a statistician's expression that depend on its operands' types.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, cast, lit};

use super::functions;

/// The functions that give one of their arguments.
const CHOICES: [&str; 6] = ["coalesce", "nvl", "ifnull", "nullif", "greatest", "least"];

/// Makes a condition 0 or 1 wherever it meets a number, takes blank text for missing, and refuses
/// the remainder of a number that has lost its last digits.
pub(crate) fn as_statisticians_mean(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let type_of = |expr: &Expr| expr.get_type(schema).unwrap_or(DataType::Null);
    let as_number = |expr: &mut Expr| {
        if type_of(expr) == DataType::Boolean {
            *expr = cast(std::mem::take(expr), DataType::Float64);
        }
    };
    let beside_numbers = |operands: Vec<&mut Expr>| {
        if operands.iter().any(|operand| type_of(operand).is_numeric()) {
            operands.into_iter().for_each(as_number);
        }
    };
    let rewritten = expr.transform_up(|mut expr| {
        match &mut expr {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::NotEq, right })
                if matches!(&**right, Expr::Literal(ScalarValue::Utf8(Some(text)), _) if text.is_empty())
                    && type_of(left).is_string() =>
            {
                **left = datafusion::functions::core::expr_fn::coalesce(vec![std::mem::take(left), lit("")]);
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
                Operator::Plus | Operator::Minus | Operator::Modulo => {
                    [&mut **left, &mut **right].into_iter().for_each(as_number);
                    if *op == Operator::Modulo && type_of(left) == DataType::Float64 {
                        **left = functions::exact(std::mem::take(left));
                    }
                }
                Operator::And | Operator::Or | Operator::StringConcat => {}
                _ => beside_numbers(vec![left, right]),
            },
            Expr::Between(test) => beside_numbers(vec![&mut test.expr, &mut test.low, &mut test.high]),
            Expr::InList(test) => beside_numbers([&mut *test.expr].into_iter().chain(&mut test.list).collect()),
            Expr::Case(case) => {
                let results = case.when_then_expr.iter_mut().map(|(_, then)| &mut **then);
                beside_numbers(results.chain(case.else_expr.as_deref_mut()).collect());
            }
            Expr::ScalarFunction(call) if CHOICES.contains(&call.name()) => {
                beside_numbers(call.args.iter_mut().collect());
            }
            _ => return Ok(Transformed::no(expr)),
        }
        Ok(Transformed::yes(expr))
    });
    Ok(rewritten?.data)
}
