//! Keys as Stata, R and fixest users list and cross them: `firm + year`, `industry#year`.
//!
//! Outside brackets these signs would also be arithmetic, and a sum of two keys is a key that no
//! one means. So between bare keys `+` lists and the others cross, and brackets keep arithmetic.

use crate::split::outside_brackets;
use eqla_base::{Error, Result};
use sqlparser::ast::{BinaryOperator, Expr};

use crate::expression::parse;

const CROSSES: [char; 5] = ['#', '^', ':', '*', '×'];

/// The calls that only say that their argument is a category.
const AS_CATEGORY: [&str; 4] = ["factor(", "as.factor(", "as_factor(", "C("];

/// The keys that `text` lists, each as the parts that it crosses. `is_known` says whether some
/// text, signs and all, is the name of a column or a variable.
pub fn split(text: &str, is_known: &dyn Fn(&str) -> Result<bool>) -> Result<Vec<Vec<String>>> {
    if is_known(text)? {
        return Ok(vec![vec![text.to_string()]]);
    }
    let text = text.trim().trim_start_matches('~').trim();
    let crossed = |term: &str| -> Vec<String> {
        // Stata's a##b has the levels of a#b.
        let term = term.replace("##", "#");
        outside_brackets(&term, &CROSSES).into_iter().map(String::from).collect()
    };
    let mut keys: Vec<Vec<String>> =
        outside_brackets(text, &['+']).into_iter().map(crossed).collect();
    let mut are_bare = true;
    for part in keys.iter_mut().flatten() {
        if !is_known(part)? {
            *part = without_category_mark(part, is_known)?.to_string();
            are_bare &= is_known(part)? || is_bare(part);
        }
    }

    let can_be_sql = outside_brackets(text, &['#', '×']).len() == 1;
    if are_bare || !can_be_sql {
        return Ok(keys);
    }
    // With a number among its parts, as in firm * 10000 + year, it is plainly arithmetic.
    let has_number = keys.iter().flatten().any(|part| part.parse::<f64>().is_ok());
    match parse(text) {
        Ok(Expr::BinaryOp { op: BinaryOperator::Plus | BinaryOperator::Multiply, .. }) if !has_number => {
            Err(Error::pipeline(format!("`{text}` could be several keys, or arithmetic")).help(format!(
                "put each key's own arithmetic in brackets, or for one computed key write  ({text})"
            )))
        }
        _ => Ok(vec![vec![text.to_string()]]),
    }
}

fn is_bare(part: &str) -> bool {
    use Expr::*;
    let is_call = |expr: &Expr| {
        matches!(
            expr,
            Function(_)
                | Floor { .. }
                | Ceil { .. }
                | Substring { .. }
                | Trim { .. }
                | Extract { .. }
        )
    };
    parse(part).is_ok_and(|expr| {
        is_call(&expr)
            || matches!(expr, Identifier(_) | CompoundIdentifier(_) | Nested(_))
            || (matches!(expr, Cast { .. }) && part.ends_with(')'))
    })
}

/// Such as `ind` for `i.ind` and `factor(ind)`. Refuses the spellings that ask for something else.
fn without_category_mark<'a>(
    part: &'a str,
    is_known: &dyn Fn(&str) -> Result<bool>,
) -> Result<&'a str> {
    let has_slopes = part.ends_with(']') && is_known(part.split('[').next().unwrap_or_default())?;
    if part.starts_with("c.") || has_slopes {
        return Err(Error::pipeline(format!(
            "`{part}` asks for a slope for each level, and a key has none"
        ))
        .help(
            "write such a term in the equation, as in  ((industry = 'A') * x), or sweep with `by`",
        ));
    }
    let words: Vec<&str> = part.split([' ', ',']).filter(|word| !word.is_empty()).collect();
    if words.len() > 1 && words.iter().all(|word| is_known(word).unwrap_or(false)) {
        return Err(Error::pipeline(format!("`{part}` is several keys in one text"))
            .help(format!("list them as  {words:?}, or cross them as  \"{}\"", words.join("#"))));
    }
    let called = AS_CATEGORY.iter().find_map(|call| part.strip_prefix(call)?.strip_suffix(')'));
    Ok(called
        .filter(|inner| parse(inner).is_ok())
        .or(part.strip_prefix("i."))
        .unwrap_or(part)
        .trim())
}

#[cfg(test)]
mod tests {
    fn split(text: &str) -> Result<String, String> {
        let is_known = |name: &str| Ok(["a", "b", "c", "my key", "R+D"].contains(&name));
        let keys = super::split(text, &is_known).map_err(|error| error.to_string())?;
        Ok(Vec::from_iter(keys.iter().map(|parts| parts.join(" x "))).join(" | "))
    }

    #[test]
    fn sums_list_and_products_cross() {
        for (text, meant) in [
            ("a + b", "a | b"),
            ("~a+b^c", "a | b x c"),
            ("i.a##i.b", "a x b"),
            ("factor(a):C(b) + my key", "a x b | my key"),
            ("(a % 4)*b", "(a % 4) x b"),
            ("floor(a / 100) × b", "floor(a / 100) x b"),
            ("\"R+D\" + a", "\"R+D\" | a"),
        ] {
            assert_eq!(split(text).unwrap(), meant);
        }
    }

    #[test]
    fn arithmetic_stays_whole() {
        for text in
            ["R+D", "(a + b)", "a * 10000 + b", "a + b > 0", "a::int", "a - b", "a = 'x + y'"]
        {
            assert_eq!(split(text).unwrap(), text);
        }
    }

    #[test]
    fn what_could_be_meant_two_ways_is_refused() {
        for (text, help) in [
            ("a + b / 10", "(a + b / 10)"),
            ("a b", r#"["a", "b"]"#),
            ("a#c.b", "a slope for each level"),
            ("a[b]", "a slope for each level"),
        ] {
            assert!(split(text).unwrap_err().contains(help), "{text}");
        }
    }
}
