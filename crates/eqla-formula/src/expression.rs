//! Turns a user's SQL expression into one that the engine can run on numbered inputs.
//!
//! Three things happen on the way. Names are looked up. A text column is read as a number or as
//! text according to its use, so `sic` works in `sic / 100` and in `substr(sic, 1, 2)`. And
//! arithmetic gets a statistician's rules: `1 / 2` is 0.5, and `x / 0` is missing.

use std::ops::ControlFlow;

use eqla_base::{ColumnKind, Error, LARGEST_EXACT, Result, normalised};
use sqlparser::ast::{
    BinaryOperator as Op, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, UnaryOperator,
    Value, VisitMut, VisitorMut,
};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use crate::calls::{EstimateCall, estimated, prepared, rolled, shifted};
use crate::habits;
use crate::habits::{arguments, function_name};
use eqla_plan::{Input, Parsing, Sql, Treatment};

/// The engine supplies it: its argument as floating point, with NaN and the infinities as null.
/// SQL would otherwise rank NaN above every number.
pub const FINITE_FUNCTION: &str = "eqla_finite";

/// The way out for text that cannot be parsed.
pub const QUOTING_HELP: &str =
    "put a column name that has spaces in double quotes, and text in single quotes";

/// Planning recurses over an expression, so its size is bounded before the stack is.
const MAX_TOKENS: usize = 2000;
const MAX_DEPTH: usize = 50;

#[rustfmt::skip]
const NUMBER_FUNCTIONS: [&str; 16] = [
    "abs", "cbrt", "ceil", "exp", "floor", "ln", "log", "log10", "log2", "pow", "power", "round",
    "sign", "signum", "sqrt", "trunc",
];
#[rustfmt::skip]
const TEXT_FUNCTIONS: [&str; 25] = [
    "btrim", "char_length", "concat", "concat_ws", "contains", "ends_with", "ff12", "ff48", "left", "length",
    "lower", "lpad", "ltrim", "regexp_like", "regexp_replace", "replace", "right", "rpad", "rtrim",
    "sic2", "sic4", "sic_division", "split_part", "starts_with", "upper",
];

const DATE_FUNCTIONS: [&str; 2] = ["month", "year"];

/// The use that an expression makes of a value, which decides how text is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    /// In arithmetic.
    Number,
    /// In a cast that gives missing where it fails.
    NumberOrMissing,
    /// Cast to an integer, or compared with one that only an identifier would equal.
    Whole,
    /// In a function of text.
    Text,
    /// Beside something in quotes, which may be a date.
    Quoted,
    /// Tested for being some word, which may be one for missing.
    Word,
    /// In a function of dates.
    Date,
    /// In no way that tells.
    Any,
}

impl Usage {
    /// `is_long` says whether floating point would lose digits of the column's values.
    pub fn parsing(self, kind: ColumnKind, is_long: bool) -> Parsing {
        use ColumnKind::*;
        match (self, kind) {
            (Self::Number | Self::NumberOrMissing, Number) | (_, Other) => Parsing::None,
            (Self::Date, _) => Parsing::Date,
            (_, Number) | (Self::Whole, _) | (Self::Any, NumericText) if is_long => Parsing::Whole,
            (_, Number) => Parsing::None,
            (Self::Number | Self::Whole, _) | (Self::Any, NumericText) => Parsing::Number,
            (Self::NumberOrMissing, _) => Parsing::NumberOrMissing,
            (Self::Any | Self::Quoted | Self::Word, DateText) => Parsing::Date,
            (Self::Word, _) => Parsing::Verbatim,
            _ => Parsing::None,
        }
    }
}

/// Where the names in an expression come from.
pub trait Scope {
    /// A source column or a slot.
    type From: Copy + PartialEq;

    /// What a name stands for.
    fn name(&mut self, name: &str, usage: Usage) -> Result<Input<Self::From>>;
    /// A lag, or for negative `years` a lead.
    fn shift(&mut self, of: &Expr, years: i32, usage: Usage) -> Result<Input<Self::From>>;
    /// A value that depends on other firms' rows.
    fn prepare(
        &mut self,
        text: String,
        treatment: Treatment,
        of: &Expr,
        by: &[Expr],
    ) -> Result<Input<Self::From>>;
    /// A model's result.
    fn estimate(&mut self, call: EstimateCall) -> Result<Input<Self::From>>;
    /// Hears of an expression that may not mean what it seems to.
    fn warn(&mut self, _warning: String) {}
}

/// Reads one expression.
pub fn parse(text: &str) -> Result<Expr> {
    habits::refuse_double_minus(text)?;
    let parsed = || {
        let mut parser =
            Parser::new(&GenericDialect).with_recursion_limit(MAX_DEPTH).try_with_sql(text)?;
        if parser.peek_nth_token_ref(MAX_TOKENS).token != Token::EOF {
            return Err(ParserError::ParserError(format!("it has over {MAX_TOKENS} parts")));
        }
        let expr = parser.parse_expr()?;
        parser.expect_token(&Token::EOF).map(|_| expr)
    };
    parsed().map_err(|cause| {
        if cause == ParserError::RecursionLimitExceeded {
            return Error::pipeline(format!(
                "an expression is nested deeper than the limit of {MAX_DEPTH}"
            ))
            .help("name its inner parts under [variables]");
        }
        let cause = cause.to_string().replace("sql parser error: ", "");
        let shown: String = text.trim().chars().take(200).collect();
        let error =
            Error::pipeline(format!("`{shown}` is neither a column nor a SQL expression: {cause}"));
        habits::help_for_syntax(text).into_iter().fold(error, Error::help)
    })
}

/// The name that an expression consists of, if it is only a name.
pub fn as_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => {
            Some(parts.iter().map(|part| part.value.as_str()).collect::<Vec<_>>().join("."))
        }
        Expr::Nested(inner) => as_name(inner),
        _ => None,
    }
}

/// How a term is named in the results: as written, with even spacing.
pub fn term_name(expr: &Expr) -> String {
    as_name(expr).unwrap_or_else(|| expr.to_string())
}

/// The SQL that the engine runs for an expression, whose names `scope` resolves.
pub fn compile<S: Scope>(
    expr: &Expr,
    usage: Usage,
    place: &str,
    scope: &mut S,
) -> Result<Sql<S::From>> {
    let mut expr = expr.clone();
    let mut rewriter = Rewriter { scope, inputs: Vec::new() };
    rewriter.bind(&mut expr, usage).map_err(|error| error.at(place))?;
    if let ControlFlow::Break(error) = expr.visit(&mut rewriter) {
        return Err(error.at(place));
    }
    Ok(Sql { text: expr.to_string(), inputs: rewriter.inputs, place: place.to_string() })
}

struct Rewriter<'a, S: Scope> {
    scope: &'a mut S,
    inputs: Vec<Input<S::From>>,
}

impl<S: Scope> VisitorMut for Rewriter<'_, S> {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        let bound = self.bind(expr, Usage::Any).and_then(|()| {
            habits::honour(expr)?;
            habits::warning(expr).into_iter().for_each(|warning| self.scope.warn(warning));
            let (usage, operands) = operands(expr);
            operands.into_iter().try_for_each(|operand| self.bind(operand, usage))
        });
        bound.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match expr {
            Expr::BinaryOp { left, op: Op::Multiply | Op::Divide, right } => {
                make_finite(left);
                make_finite(right);
                make_finite(expr);
            }
            Expr::Value(literal) => {
                if let Value::SingleQuotedString(text) = &mut literal.value {
                    *text = normalised(text).into_owned();
                }
            }
            Expr::Function(call)
                if DATE_FUNCTIONS.contains(&function_name(call).as_str())
                    && matches!(&call.args, FunctionArguments::List(list) if matches!(list.args[..], [FunctionArg::Unnamed(FunctionArgExpr::Expr(_))])) =>
            {
                let mut part =
                    parse(&format!("date_part('{}', 0)", function_name(call))).expect("a call");
                if let Expr::Function(function) = &mut part {
                    std::mem::swap(arguments(function).remove(1), arguments(call).remove(0));
                }
                *expr = part;
            }
            // The engine cannot plan the negative of a condition, to see that it is one.
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } if is_condition(expr) => {
                make_finite(expr)
            }
            Expr::Function(call) if NUMBER_FUNCTIONS.contains(&function_name(call).as_str()) => {
                arguments(call).into_iter().take(1).for_each(make_finite);
                make_finite(expr);
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

impl<S: Scope> Rewriter<'_, S> {
    /// Replaces a name or a call that looks at other rows by an input.
    fn bind(&mut self, expr: &mut Expr, usage: Usage) -> Result<()> {
        let input = match (as_name(expr), &mut *expr) {
            (Some(name), _) => self.scope.name(&name, usage)?,
            (_, Expr::Function(call)) => match function_name(call).as_str() {
                "lag" => shifted(call).and_then(|(of, k)| self.scope.shift(&of, k, usage))?,
                "lead" => shifted(call).and_then(|(of, k)| self.scope.shift(&of, -k, usage))?,
                "residual" | "fitted" | "coefficient" => self.scope.estimate(estimated(call)?)?,
                name @ ("rolling_sum" | "rolling_mean" | "rolling_sd") => {
                    let (of, years, least) = rolled(call)?;
                    let mut parts = vec![least.to_string()];
                    for before in 0..years {
                        parts.push(
                            placeholder(
                                &mut self.inputs,
                                self.scope.shift(&of, before, Usage::Number)?,
                            )
                            .to_string(),
                        );
                    }
                    *expr = Expr::value(Value::Placeholder(format!(
                        "eqla_{name}({})",
                        parts.join(", ")
                    )));
                    return Ok(());
                }
                "diff" => {
                    let (of, years) = shifted(call)?;
                    let before =
                        placeholder(&mut self.inputs, self.scope.shift(&of, years, Usage::Number)?);
                    let left = Box::new(Expr::Nested(Box::new(of)));
                    let change = Expr::BinaryOp { left, op: Op::Minus, right: Box::new(before) };
                    *expr = Expr::Nested(Box::new(change));
                    return Ok(());
                }
                name => {
                    let Some(found) = prepared(call) else { return Ok(()) };
                    let (text, (treatment, mut of, by)) = (call.to_string(), found?);
                    if name.starts_with("standardi") {
                        let mut statistic = |treatment| {
                            Ok(placeholder(
                                &mut self.inputs,
                                self.scope.prepare(text.clone(), treatment, &of, &by)?,
                            ))
                        };
                        let [mean, spread]: [Result<Expr>; 2] =
                            [Treatment::Mean, Treatment::StdDev].map(&mut statistic);
                        let gap = Expr::BinaryOp {
                            left: Box::new(Expr::Nested(Box::new(of))),
                            op: Op::Minus,
                            right: Box::new(mean?),
                        };
                        let ratio = Expr::BinaryOp {
                            left: Box::new(Expr::Nested(Box::new(gap))),
                            op: Op::Divide,
                            right: Box::new(spread?),
                        };
                        *expr = Expr::Nested(Box::new(ratio));
                        return Ok(());
                    }
                    if treatment == Treatment::Count {
                        // Text is counted too.
                        of = parse(&format!("CASE WHEN ({of}) IS NOT NULL THEN 1 END"))?;
                    }
                    self.scope.prepare(text, treatment, &of, &by)?
                }
            },
            _ => return Ok(()),
        };
        *expr = placeholder(&mut self.inputs, input);
        Ok(())
    }
}

fn placeholder<From: PartialEq>(inputs: &mut Vec<Input<From>>, input: Input<From>) -> Expr {
    let at = inputs.iter().position(|known| *known == input).unwrap_or_else(|| {
        inputs.push(input);
        inputs.len() - 1
    });
    Expr::value(Value::Placeholder(format!("c{at}")))
}

fn make_finite(expr: &mut Expr) {
    let mut call = parse(&format!("{FINITE_FUNCTION}(0)")).expect("a call with one argument");
    if let Expr::Function(function) = &mut call {
        std::mem::swap(arguments(function)[0], expr);
    }
    *expr = call;
}

/// An expression's direct operands, and the use that it makes of them.
fn operands(expr: &mut Expr) -> (Usage, Vec<&mut Expr>) {
    let compared: Vec<&mut Expr> = match expr {
        Expr::BinaryOp { left, op, right } => match op {
            _ if is_arithmetic(op) => return (Usage::Number, vec![left, right]),
            Op::StringConcat => return (Usage::Text, vec![left, right]),
            Op::Eq | Op::NotEq => return tested_for_equality(vec![left, right]),
            _ => vec![left, right],
        },
        Expr::UnaryOp { op: UnaryOperator::Minus | UnaryOperator::Plus, expr }
        | Expr::Floor { expr, .. }
        | Expr::Ceil { expr, .. } => return (Usage::Number, vec![expr]),
        Expr::Like { expr, .. }
        | Expr::ILike { expr, .. }
        | Expr::Substring { expr, .. }
        | Expr::Trim { expr, .. } => return (Usage::Text, vec![expr]),
        Expr::Cast { expr, data_type, kind, .. } => {
            let name = data_type.to_string();
            let is_any_of = |types: &[&str]| types.iter().any(|known| name.contains(known));
            let usage = match *kind == sqlparser::ast::CastKind::TryCast {
                _ if is_any_of(&["CHAR", "TEXT", "STRING"]) => Usage::Text,
                _ if is_any_of(&["DATE", "TIME", "BOOL"]) => Usage::Quoted,
                true => Usage::NumberOrMissing,
                false if name.contains("INT") => Usage::Whole,
                false => Usage::Number,
            };
            return (usage, vec![expr]);
        }
        Expr::Function(call) => match function_name(call).as_str() {
            name if DATE_FUNCTIONS.contains(&name) => return (Usage::Date, arguments(call)),
            name if NUMBER_FUNCTIONS.contains(&name) => return (Usage::Number, arguments(call)),
            name if TEXT_FUNCTIONS.contains(&name) || name == "to_date" => {
                return (Usage::Text, arguments(call));
            }
            _ => arguments(call),
        },
        Expr::Between { expr, low, high, .. } => vec![expr, low, high],
        Expr::InList { expr, list, .. } => {
            return tested_for_equality([&mut **expr].into_iter().chain(list).collect());
        }
        Expr::Case { conditions, else_result, .. } => {
            let results = conditions.iter_mut().map(|when| &mut when.result);
            results.chain(else_result.as_deref_mut()).collect()
        }
        _ => Vec::new(),
    };
    (alike(&compared), compared)
}

fn alike(operands: &[&mut Expr]) -> Usage {
    operands.iter().find_map(|operand| evident_usage(operand)).unwrap_or(Usage::Any)
}

fn tested_for_equality(operands: Vec<&mut Expr>) -> (Usage, Vec<&mut Expr>) {
    let special = operands.iter().find_map(|operand| match operand {
        Expr::Value(literal) => match &literal.value {
            Value::Number(digits, _) => digits
                .parse::<u128>()
                .is_ok_and(|whole| whole as f64 >= LARGEST_EXACT)
                .then_some(Usage::Whole),
            Value::SingleQuotedString(text) => {
                text.ends_with(|c: char| !c.is_ascii_digit()).then_some(Usage::Word)
            }
            _ => None,
        },
        _ => None,
    });
    (special.unwrap_or_else(|| alike(&operands)), operands)
}

fn is_condition(expr: &Expr) -> bool {
    match expr {
        Expr::Nested(inner) => is_condition(inner),
        Expr::BinaryOp { op, .. } => habits::is_comparison(op) || matches!(op, Op::And | Op::Or),
        Expr::UnaryOp { op, .. } => *op == UnaryOperator::Not,
        _ => matches!(
            expr,
            Expr::IsNull(_)
                | Expr::IsNotNull(_)
                | Expr::InList { .. }
                | Expr::Between { .. }
                | Expr::Like { .. }
        ),
    }
}

fn is_arithmetic(op: &Op) -> bool {
    matches!(op, Op::Plus | Op::Minus | Op::Multiply | Op::Divide | Op::Modulo)
}

fn evident_usage(expr: &Expr) -> Option<Usage> {
    match expr {
        Expr::Value(literal) => match literal.value {
            Value::Number(..) => Some(Usage::Number),
            Value::SingleQuotedString(_) => Some(Usage::Quoted),
            _ => None,
        },
        Expr::UnaryOp { op: UnaryOperator::Minus, .. } => Some(Usage::Number),
        Expr::BinaryOp { op, .. } if is_arithmetic(op) => Some(Usage::Number),
        Expr::Nested(inner) => evident_usage(inner),
        _ => None,
    }
}
