//! Products of variables and categories, as R and Stata write them.

use eqla_base::{Error, Result};

use crate::split::{outside_brackets, within_call};

/// The calls that say that their argument is a category.
const AS_CATEGORY: [&str; 4] = ["factor", "as.factor", "as_factor", "C"];

/// Each further part that `*` crosses doubles the terms.
const MOST_CROSSED: usize = 8;

/// Says whether some text, signs and all, is the name of a column or a variable.
pub type IsKnown<'a> = &'a dyn Fn(&str) -> bool;

/// One of the things that a term multiplies.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    /// An expression.
    Number(String),
    /// A key's expression, and the level to leave out if one is chosen.
    Category(String, Option<String>),
}

/// A product of one part or more.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    /// Its parts, as written.
    pub parts: Vec<Part>,
    /// Whether `*` made it, so that it may well be there already.
    pub is_implied: bool,
}

/// The terms that an entry of a list stands for. With no category and no `:` or `#` it is one expression.
pub fn listed_terms(text: &str, is_known: IsKnown<'_>) -> Result<Vec<Term>> {
    let is_category = |piece: &&str| matches!(category(piece, is_known), Ok(Some(_)) | Err(_));
    let has_terms = outside_brackets(text, &[':', '#']).len() > 1
        || outside_brackets(text, &['+', '*']).iter().any(is_category);
    if is_known(text) || !has_terms {
        return Ok(vec![Term { parts: vec![Part::Number(text.to_string())], is_implied: false }]);
    }
    let terms = outside_brackets(text, &['+']).into_iter().map(|piece| crossed(piece, is_known));
    Ok(terms.collect::<Result<Vec<_>>>()?.concat())
}

/// The terms of one piece of a sum: `a*b` gives `a`, `b` and `a:b`.
pub(crate) fn crossed(text: &str, is_known: IsKnown<'_>) -> Result<Vec<Term>> {
    let is_stata = outside_brackets(text, &['#']).len() > 1;
    let respelt = if is_stata {
        outside_brackets(text, &['#']).join("\0").replace("\0\0", "*").replace('\0', ":")
    } else {
        text.to_string()
    };
    let is_product = outside_brackets(&respelt, &['*', ':']).len() > 1;
    let products = outside_brackets(&respelt, &['*']).into_iter().map(|product| {
        let parts = outside_brackets(product, &[':']).into_iter();
        parts
            .map(|piece| part(piece, text, (is_product, is_stata), is_known))
            .collect::<Result<Vec<Part>>>()
    });
    let products = products.collect::<Result<Vec<_>>>()?;
    if products.len() > MOST_CROSSED {
        return Err(Error::pipeline(format!(
            "`{text}` crosses more than the limit of {MOST_CROSSED} terms"
        ))
        .help("write the products that you want, as in  a:b"));
    }
    let all = products.concat();
    if let Some(Part::Number(twice) | Part::Category(twice, _)) =
        (0..all.len()).find(|&at| all[..at].contains(&all[at])).map(|at| &all[at])
        && !(is_stata && all.iter().all(|part| matches!(part, Part::Number(_))))
    {
        return Err(Error::pipeline(format!(
            "`{text}` has `{twice}` twice, which in R is once and in Stata a square"
        ))
        .help(format!("write  power({twice}, 2)  for the square")));
    }
    let mut subsets = Vec::from_iter(1..1usize << products.len());
    subsets.sort_by_key(|subset| subset.count_ones());
    let term = |subset: usize| {
        let chosen = products.iter().enumerate().filter(|(at, _)| subset >> at & 1 == 1);
        Term {
            parts: chosen.flat_map(|(_, parts)| parts.clone()).collect(),
            is_implied: products.len() > 1,
        }
    };
    Ok(subsets.into_iter().map(term).collect())
}

fn part(
    text: &str,
    whole: &str,
    (is_product, is_stata): (bool, bool),
    is_known: IsKnown<'_>,
) -> Result<Part> {
    if text.is_empty() || (is_product && text.parse::<f64>().is_ok() && !is_known(text)) {
        return Err(not_a_term(whole));
    }
    if let Some(category) = category(text, is_known)? {
        return Ok(category);
    }
    let inner = within_call(text, "").filter(|_| is_product);
    if inner.is_some_and(|inner| {
        outside_brackets(inner, &['+']).len() > 1
            && outside_brackets(inner, &['<', '>', '=']).len() == 1
    }) {
        return Err(Error::pipeline(format!(
            "in `{whole}`, `{text}` could be several terms, or their sum"
        ))
        .help(
            "write each product by itself, as in  a*c + b*c, or name the sum under [variables]",
        ));
    }
    Ok(match text.strip_prefix("c.").filter(|_| !is_known(text)) {
        Some(number) => Part::Number(number.to_string()),
        // To Stata, what `#` crosses is a category unless it says otherwise.
        None if is_stata => Part::Category(text.to_string(), None),
        None => Part::Number(text.to_string()),
    })
}

fn category(text: &str, is_known: IsKnown<'_>) -> Result<Option<Part>> {
    if is_known(text) {
        return Ok(None);
    }
    if let Some(inner) = AS_CATEGORY.iter().find_map(|name| within_call(text, name)) {
        let level = |written: &str| match written
            .strip_prefix('\'')
            .and_then(|rest| rest.strip_suffix('\''))
        {
            Some(quoted) => Some(quoted.replace("''", "'")),
            None => (written.parse::<f64>().is_ok() || ["true", "false"].contains(&written))
                .then(|| written.to_string()),
        };
        return match outside_brackets(inner, &[','])[..] {
            [key] if !key.is_empty() => Ok(Some(Part::Category(key.to_string(), None))),
            [key, base] if level(base).is_some() => {
                Ok(Some(Part::Category(key.to_string(), level(base))))
            }
            _ => Err(Error::pipeline(format!("cannot read `{text}`"))
                .help("write  factor(g), or  factor(g, 'B')  to leave out the level B")),
        };
    }
    let (mark, key) = text.split_once('.').unwrap_or_default();
    let base = mark.strip_prefix("ib").filter(|base| base.parse::<u32>().is_ok());
    Ok((mark == "i" || base.is_some())
        .then(|| Part::Category(key.to_string(), base.map(String::from))))
}

/// The error for arithmetic that is not in brackets.
pub fn not_a_term(text: &str) -> Error {
    Error::pipeline(format!("`{text}` is not one term"))
        .help("join terms with +, and put arithmetic in brackets, as in  y ~ a + b + (a / b)")
}
