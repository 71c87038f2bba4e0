//! The arguments of the functions that look at other rows.

use eqla_base::{Error, Result};
use sqlparser::ast::{Expr, Function, FunctionArg, FunctionArguments, Value, ValueWithSpan};

use crate::habits::{arguments, function_name};
use eqla_plan::{Estimated, Treatment};

/// The engine supplies them: the sum, mean and standard deviation of their later arguments, if those
/// have as many values as the first says.
pub const ROLLING_FUNCTIONS: [&str; 3] =
    ["eqla_rolling_sum", "eqla_rolling_mean", "eqla_rolling_sd"];

const MOST_QUANTILE_GROUPS: u16 = 1000;

/// `None` if some argument is named, or the call has `OVER`.
fn plain_arguments(call: &mut Function) -> Option<Vec<Expr>> {
    let is_plain = call.over.is_none()
        && matches!(&call.args, FunctionArguments::List(list)
            if list.args.iter().all(|arg| matches!(arg, FunctionArg::Unnamed(_))));
    is_plain.then(|| arguments(call).into_iter().map(|argument| argument.clone()).collect())
}

fn unreadable(call: &Function, help: String) -> Error {
    Error::pipeline(format!("cannot read `{call}`")).help(help)
}

fn years(written: &Expr) -> Option<i32> {
    written.to_string().parse::<u8>().ok().filter(|&years| years > 0).map(i32::from)
}

/// The value, and the years of its lag or lead.
pub(crate) fn shifted(call: &mut Function) -> Result<(Expr, i32)> {
    let parts = match plain_arguments(call).as_deref() {
        Some([of]) => Some((of.clone(), 1)),
        Some([of, written]) => years(written).map(|years| (of.clone(), years)),
        _ => None,
    };
    let name = function_name(call);
    parts.ok_or_else(|| {
        unreadable(
            call,
            format!("write {name}(x), or {name}(x, k) with k a whole number from 1 to 255"),
        )
    })
}

/// The value, the years of its window, and the values that it needs among those.
pub(crate) fn rolled(call: &mut Function) -> Result<(Expr, i32, i32)> {
    let parts = match plain_arguments(call).as_deref() {
        Some([of, all]) => years(all).map(|all| (of.clone(), all, all)),
        Some([of, all, least]) => {
            years(all).zip(years(least)).map(|(all, least)| (of.clone(), all, least))
        }
        _ => None,
    };
    let name = function_name(call);
    parts.filter(|(_, all, least)| least <= all).ok_or_else(|| {
        unreadable(call, format!("write {name}(x, 5) for this year and the four before, or {name}(x, 5, 3) to make do with three of them"))
    })
}

/// The treatment, the value, and the keys of the groups. `None` for any other function.
pub(crate) fn prepared(call: &mut Function) -> Option<Result<(Treatment, Expr, Vec<Expr>)>> {
    const PAIR: &str = "(x, 1, 99) with rising percentiles";
    let name = function_name(call);
    let given = Vec::from_iter(arguments(call).into_iter().map(|argument| &*argument));
    let percent =
        |at: usize| given.get(at)?.to_string().parse().ok().filter(|p| (0.0..=100.0).contains(p));
    let bounds = || percent(1).zip(percent(2)).filter(|(low, high)| low < high);
    let alone = |treatment| (Some(treatment), 1, "(x)");
    let (treatment, first_key, form) = match name.as_str() {
        "winsorise" | "winsorize" => {
            (bounds().map(|(low, high)| Treatment::Winsorise(low, high)), 3, PAIR)
        }
        "truncate" => (bounds().map(|(low, high)| Treatment::Truncate(low, high)), 3, PAIR),
        "rank" => alone(Treatment::Rank),
        "group_mean" | "standardise" | "standardize" => alone(Treatment::Mean),
        "group_sum" => alone(Treatment::Sum),
        "group_count" => alone(Treatment::Count),
        "group_sd" => alone(Treatment::StdDev),
        "group_min" => alone(Treatment::Min),
        "group_max" => alone(Treatment::Max),
        "group_median" => alone(Treatment::Percentile(50.0)),
        "group_percentile" => {
            (percent(1).map(Treatment::Percentile), 2, "(x, 75) with a percentile from 0 to 100")
        }
        "quantile_group" => {
            let groups = given.get(1).and_then(|groups| groups.to_string().parse().ok());
            (
                groups
                    .filter(|groups| (2..=MOST_QUANTILE_GROUPS).contains(groups))
                    .map(Treatment::QuantileGroup),
                2,
                "(x, 10) with 2 to 1000 groups",
            )
        }
        _ => return None,
    };
    let found = treatment.zip(given.first()).map(|(treatment, &of)| {
        (treatment, of.clone(), given[first_key..].iter().map(|&key| key.clone()).collect())
    });
    let found = found.ok_or_else(|| {
        unreadable(call, format!("write {name}{form}, and put any keys to group by last"))
    });
    call.over.is_none().then_some(found)
}

/// A call that asks for a model's result.
pub struct EstimateCall {
    /// As written.
    pub text: String,
    /// The model's name.
    pub model: String,
    /// A coefficient's term is as written.
    pub part: Estimated,
    /// The names of an estimator, a sweep or an equation, in any order.
    pub choices: Vec<String>,
}

pub(crate) fn estimated(call: &mut Function) -> Result<EstimateCall> {
    let word = |argument: &Expr| match argument {
        Expr::Identifier(name) => name.value.clone(),
        Expr::Value(ValueWithSpan { value: Value::SingleQuotedString(text), .. }) => text.clone(),
        other => other.to_string(),
    };
    let (name, words) =
        (function_name(call), Vec::from_iter(plain_arguments(call).iter().flatten().map(word)));
    let (model, part, choices) = match (&name[..], &words[..]) {
        ("residual", [model, choices @ ..]) => (model, Estimated::Residual, choices),
        ("fitted", [model, choices @ ..]) => (model, Estimated::Fitted, choices),
        ("coefficient", [model, term, choices @ ..]) => {
            (model, Estimated::Coefficient(term.clone()), choices)
        }
        _ => {
            return Err(unreadable(
                call,
                "write residual(MODEL), fitted(MODEL) or coefficient(MODEL, TERM)".to_string(),
            ));
        }
    };
    Ok(EstimateCall {
        text: call.to_string(),
        model: model.clone(),
        part,
        choices: choices.to_vec(),
    })
}
