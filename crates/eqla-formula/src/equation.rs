//! Equations such as `y ~ a*b + lag(c) | firm + year`.

use eqla_base::{Error, Result};

use crate::split::{outside_brackets, signed_pieces};
use crate::terms::{IsKnown, Term, crossed, not_a_term};

/// The help for an equation that cannot be read.
pub const EXAMPLE: &str =
    "an equation reads like  y ~ a + lag(b); put a name with spaces in double quotes";

/// An equation's two sides.
pub struct Formula<'a> {
    /// The outcome's expression.
    pub dependent: &'a str,
    /// Whether it has an intercept.
    pub intercept: bool,
    /// Its regressors, as written.
    pub terms: Vec<Term>,
}

/// An equation without the effects after its `|`, and those.
pub fn without_absorbed(text: &str) -> Result<(&str, Option<&str>)> {
    match outside_brackets(text, &['|'])[..] {
        [_] => Ok((text, None)),
        [equation, effects] if outside_brackets(effects, &['~']).len() == 1 && !effects.is_empty() => Ok((equation, Some(effects).filter(|&own| own != "0"))),
        _ => Err(Error::pipeline("an equation takes only effects after `|`")
            .help("write  y ~ x | firm + year, and list instrumented terms under `endogenous` and `instruments`")),
    }
}

impl<'a> Formula<'a> {
    /// Takes apart an equation that has no `|`.
    pub fn parse(text: &'a str, is_known: IsKnown<'_>) -> Result<Self> {
        let [dependent, right] = outside_brackets(text, &['~'])[..] else {
            let fault = if text.contains('~') {
                "does not have one `~` outside brackets and quotes"
            } else {
                "has no `~`"
            };
            return Err(Error::pipeline(format!("`{text}` {fault}")).help(EXAMPLE));
        };
        let (mut formula, pieces) = (
            Self { dependent, intercept: true, terms: Vec::new() },
            signed_pieces(right, &['+', '-']),
        );
        for (at, &piece) in pieces.iter().enumerate() {
            match piece {
                (_, "") if pieces.get(at + 1) == Some(&(Some('-'), "1")) => {}
                (Some('-'), "1") | (Some('+') | None, "0") => formula.intercept = false,
                (Some('+') | None, "1") => {}
                // In R, `a - b` removes a term, so neither reading is safe.
                (Some('-'), term) => {
                    return Err(not_a_term(format!("{} - {term}", pieces[at - 1].1).trim()));
                }
                (_, "") if pieces.get(at + 1).is_some_and(|next| next.0 == Some('-')) => {}
                (_, "") => {
                    return Err(Error::pipeline(format!("`{text}` lacks a term")).help(EXAMPLE));
                }
                (_, term) => formula.terms.extend(crossed(term, is_known)?),
            }
        }
        Ok(formula)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::Part;

    fn terms(right: &str) -> Result<String, String> {
        let text = format!("y ~ {right}");
        let formula =
            Formula::parse(&text, &|name| name == "i.own").map_err(|error| error.to_string())?;
        let shown = |part: &Part| match part {
            Part::Number(text) => text.clone(),
            Part::Category(key, base) => format!("<{key}{}>", base.as_deref().unwrap_or_default()),
        };
        let terms =
            formula.terms.iter().map(|term| Vec::from_iter(term.parts.iter().map(shown)).join(" "));
        Ok(Vec::from_iter([u8::from(formula.intercept).to_string()].into_iter().chain(terms))
            .join(", "))
    }

    #[test]
    fn products_expand_as_in_r_and_stata() {
        for (text, meant) in [
            ("a*b*c", "1, a, b, c, a b, a c, b c, a b c"),
            ("-1 + a*b:lag(c)", "0, a, b lag(c), a b lag(c)"),
            (
                "factor(g, 'it''s, so'):x + C(h) + i.k + i.own - 1",
                "0, <git's, so> x, <h>, <k>, i.own",
            ),
            ("ib3.g##c.x + g#h + c.x#c.x", "1, <g3>, x, <g3> x, <g> <h>, x x"),
            (
                "(a * b) + x::int + \"p:q\" + (a + b > 0):c",
                "1, (a * b), x::int, \"p:q\", (a + b > 0) c",
            ),
            (
                "0 + CASE WHEN a > -1 THEN a + b END + factor(a)::int",
                "0, CASE WHEN a > -1 THEN a + b END, factor(a)::int",
            ),
        ] {
            assert_eq!(terms(text).unwrap(), meant);
        }
    }

    #[test]
    fn what_could_be_meant_two_ways_is_refused() {
        for (text, help) in [
            ("a - b", "in brackets"),
            ("2*a", "in brackets"),
            ("(a + b)*c", "a*c + b*c"),
            ("x:x", "power(x, 2)"),
            ("a +", "lacks a term"),
            ("factor(g, B)", "'B'"),
        ] {
            assert!(terms(text).unwrap_err().contains(help), "{text}");
        }
    }
}
