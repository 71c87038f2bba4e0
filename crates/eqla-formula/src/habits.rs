//! What Stata, R and Python users type that SQL reads otherwise, or not at all. Each is made to
//! mean what they meant, or is refused with the right spelling.

use std::ops::ControlFlow;

use eqla_base::{Error, Result};
use sqlparser::ast::{
    BinaryOperator as Op, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident,
    Value, visit_expressions,
};
use sqlparser::dialect::GenericDialect;
use sqlparser::tokenizer::{Token, Tokenizer, Whitespace};

const AS_DUMMIES: &str =
    "for a dummy for each level, remove it here and write  effects = [\"KEY\"]";

/// Functions of other languages, and how to get what they give.
const FOREIGN_FUNCTIONS: [(&[&str], &str); 14] = [
    (&["factor", "as.factor", "as_factor", "c", "relevel"], AS_DUMMIES),
    (&["i"], "for arithmetic, brackets are enough, as in  (a * b); for dummies, use `effects`"),
    (
        &["ifelse", "if_else", "cond", "np.where", "fifelse"],
        "write  CASE WHEN x > 0 THEN a ELSE b END",
    ),
    (&["is.na", "isna", "missing", "mi", "pd.isna", "np.isnan"], "write  x IS NULL"),
    (&["max", "pmax", "np.maximum"], "write  greatest(a, b), which passes over a missing value"),
    (&["min", "pmin", "np.minimum"], "write  least(a, b), which passes over a missing value"),
    (&["mean", "avg", "ave", "np.mean"], "write  group_mean(x), or  group_mean(x, industry, year)"),
    (&["np.log"], "write  ln(x)"),
    (&["log1p", "np.log1p"], "write  ln(1 + x)"),
    (&["np.exp", "np.sqrt", "np.abs", "np.log10", "np.power"], "leave out `np.`"),
    (&["inlist"], "write  x IN (1, 2, 3)"),
    (&["inrange"], "write  x BETWEEN 1 AND 3"),
    (&["poly"], "write  x + power(x, 2)"),
    (&["l", "shift"], "write  lag(x)  or  lag(x, 2)"),
];

/// In lower case.
pub fn function_name(call: &Function) -> String {
    call.name.to_string().to_lowercase()
}

/// A call's arguments that are expressions.
pub fn arguments(call: &mut Function) -> Vec<&mut Expr> {
    let FunctionArguments::List(list) = &mut call.args else {
        return Vec::new();
    };
    let plain = list.args.iter_mut().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    });
    plain.collect()
}

/// The way to write a name that nothing has, if it is in Stata's or R's spelling.
pub fn respelt(name: &str) -> Option<String> {
    if name.contains('#') {
        let help = "write a product as  (a * b); keys are crossed under `effects`, `absorb`, `cluster` or `by`";
        return Some(help.to_string());
    }
    if name == "NA" || name == "None" {
        return Some("test for a missing value with  x IS NULL, and give one as  NULL".to_string());
    }
    let (prefix, of) = name.split_once('.')?;
    let letters = prefix.trim_end_matches(|c: char| c.is_ascii_digit());
    let call = |function: &str| match &prefix[letters.len()..] {
        "" | "1" => format!("write  {function}({of})"),
        years => format!("write  {function}({of}, {years})"),
    };
    Some(match letters.to_lowercase().as_str() {
        "i" | "ib" => AS_DUMMIES.replace("KEY", of),
        "c" => format!("write  {of}"),
        "l" => call("lag"),
        "f" => call("lead"),
        "s" => call("diff"),
        "d" if letters == prefix => call("diff"),
        _ => return None,
    })
}

/// The way to write text that is no SQL, if it shows another language's habit.
pub(crate) fn help_for_syntax(text: &str) -> Option<&'static str> {
    let text = text.trim();
    match () {
        _ if text.contains("**") => Some("write a power as  power(x, 2)"),
        _ if text.contains("%in%") => Some("write  x IN (1, 2, 3)"),
        _ if text.contains("%%") => Some("write a remainder as  x % 2"),
        _ if text.replace("!=", "").contains('!') => {
            Some("write  NOT  for `!`, and  x IS NOT NULL")
        }
        _ if text.contains("= .") || text.contains("< .") => {
            Some("write  x IS NULL  or  x IS NOT NULL")
        }
        _ => None,
    }
}

/// In SQL, `a--b` is `a` and a comment.
pub(crate) fn refuse_double_minus(text: &str) -> Result<()> {
    let tokens = text.contains("--").then(|| Tokenizer::new(&GenericDialect, text).tokenize().ok());
    let hides_operand = |token: &Token| {
        matches!(token, Token::Whitespace(Whitespace::SingleLineComment { comment, .. })
            if comment.starts_with(|c: char| c.is_alphanumeric() || c == '('))
    };
    if tokens.flatten().is_some_and(|tokens| tokens.iter().any(hides_operand)) {
        return Err(Error::pipeline("`--` starts a comment in SQL")
            .help("write  a - (-b), or put a space after `--` for a comment"));
    }
    Ok(())
}

fn is_constant(expr: &Expr) -> bool {
    let names = visit_expressions(expr, |part| match part {
        Expr::Identifier(_) | Expr::CompoundIdentifier(_) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    names.is_continue()
}

/// Puts a logarithm's base first, as SQL has it. R, Python and spreadsheets put it last.
fn put_base_first(call: &mut Function) -> Result<()> {
    let written = call.to_string();
    let mut given = arguments(call);
    let [first, second] = &mut given[..] else { return Ok(()) };
    let is_usual_base = |expr: &Expr| matches!(expr.to_string().parse(), Ok(2.0 | 10.0));
    let base_is_last = match (&**second, is_constant(first), is_constant(second)) {
        (Expr::BinaryOp { left, op: Op::Eq, right }, ..) if left.to_string() == "base" => {
            **second = (**right).clone();
            true
        }
        (_, is_first, is_second) if is_first != is_second => is_second,
        (_, true, true) if is_usual_base(first) != is_usual_base(second) => is_usual_base(second),
        _ => {
            return Err(Error::pipeline(format!(
                "`{written}` has its base first in SQL, and last in R and Python"
            ))
            .help("write  ln(x) / ln(base)"));
        }
    };
    if base_is_last {
        std::mem::swap(*first, *second);
    }
    // R and spreadsheets give exactly 3 for 1,000, as only the usual bases' own functions do.
    let usual =
        first.to_string().parse::<f64>().ok().filter(|_| base_is_last && is_usual_base(first));
    if let (Some(base), FunctionArguments::List(list)) = (usual, &mut call.args) {
        list.args.remove(0);
        call.name = Ident::new(format!("log{base}")).into();
    }
    Ok(())
}

pub(crate) fn is_comparison(op: &Op) -> bool {
    matches!(op, Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq)
}

fn is_literal(expr: &Expr, test: impl Fn(&Value) -> bool) -> bool {
    matches!(expr, Expr::Value(literal) if test(&literal.value))
}

/// Looks at one part of an expression, before its operands. Valid SQL that means one thing there and
/// another to the user would be a silent wrong number.
pub(crate) fn honour(expr: &mut Expr) -> Result<()> {
    let (message, help) = match expr {
        Expr::BinaryOp { op: Op::BitwiseXor, .. } => {
            ("`^` is exclusive or in SQL, not a power", "write power(x, 2)")
        }
        Expr::BinaryOp { op: Op::BitwiseAnd | Op::BitwiseOr, .. } => (
            "`&` and `|` work on bits in SQL, and bind tighter than a comparison",
            "write AND or OR",
        ),
        Expr::BinaryOp { op: Op::PGOverlap, .. } => ("`&&` is not `and` in SQL", "write AND"),
        Expr::BinaryOp { op: Op::DuckIntegerDivide, .. } => {
            ("`//` is not available", "write floor(a / b)")
        }
        Expr::BinaryOp { left, op, right } if is_comparison(op) => match &**left {
            _ if is_literal(right, |value| *value == Value::Null) => {
                ("a comparison with NULL is never true", "write  x IS NULL  or  x IS NOT NULL")
            }
            Expr::BinaryOp { op: inner, .. }
                if is_comparison(inner)
                    && !is_literal(right, |value| matches!(value, Value::Boolean(_))) =>
            {
                (
                    "comparisons do not chain in SQL, and `||` joins text there",
                    "join them with AND or OR, as in  0 < x AND x < 1",
                )
            }
            _ => return Ok(()),
        },
        Expr::Function(call) if call.over.is_some() => (
            "window functions are not available",
            "use lag, lead, diff, rank or group_mean, as in  rank(x, industry)",
        ),
        Expr::Function(call) => return honour_call(call),
        Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => {
            ("subqueries are not available", "bring the other table in with [[input.join]]")
        }
        _ => return Ok(()),
    };
    Err(Error::pipeline(message).help(help))
}

fn honour_call(call: &mut Function) -> Result<()> {
    let name = function_name(call);
    let given: Vec<String> = arguments(call).iter().map(ToString::to_string).collect();
    if let Some((_, help)) = FOREIGN_FUNCTIONS.iter().find(|(names, _)| names.contains(&&name[..]))
    {
        let help = help.replace("KEY", given.first().map_or("KEY", String::as_str));
        return Err(Error::pipeline(format!("there is no function `{}`", call.name)).help(help));
    }
    match (&name[..], &given[..]) {
        ("log", [_]) => Err(Error::pipeline("log(x) has base 10 in SQL but base e in Stata and R")
            .help("write ln(x) or log10(x)")),
        ("log", _) => put_base_first(call),
        ("round", [of, unit]) if unit.parse::<f64>().is_ok_and(|unit| unit.fract() != 0.0) => {
            Err(Error::pipeline("round takes a number of decimal places, and not Stata's unit")
                .help(format!("write  round({of} / {unit}) * {unit}")))
        }
        _ => Ok(()),
    }
}

/// A warning for `least(greatest(x, a), b)`, which is how R and pandas users hold a value in bounds.
pub fn warning(expr: &mut Expr) -> Option<String> {
    let written = |expr: &mut Expr, names: [&str; 2]| {
        let Expr::Function(call) = expr else { return None };
        let name = function_name(call);
        let (bounds, values): (Vec<_>, Vec<_>) =
            arguments(call).into_iter().partition(|of| is_constant(of));
        let is_bounded = names.contains(&&name[..]) && bounds.len() == 1 && values.len() == 1;
        is_bounded.then(|| (name, values[0].clone()))
    };
    let (outer, mut inner) = written(expr, ["least", "greatest"])?;
    let other = if outer == "least" { "greatest" } else { "least" };
    let (_, of) = written(&mut inner, [other; 2])?;
    Some(format!(
        "`{expr}` turns a missing {of} into a bound; to keep it missing, write  CASE WHEN {of} IS NOT NULL THEN {expr} END"
    ))
}
