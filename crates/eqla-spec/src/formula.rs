//! Equations such as `y ~ a + lag(b)`.

use eqla_base::{Error, Result};
use sqlparser::ast::{BinaryOperator, Expr};

use crate::expression::parse;

pub(crate) struct Formula {
    pub dependent: Expr,
    pub intercept: bool,
    pub regressors: Vec<Expr>,
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self> {
        let example =
            "an equation reads like  y ~ a + lag(b); put a name with spaces in double quotes";
        let Some((left, right)) = split_outside_quotes(text, '~') else {
            return Err(Error::pipeline(format!("`{text}` has no `~`")).help(example));
        };
        let is_outside_brackets =
            |(before, _): &(&str, &str)| before.matches('(').count() == before.matches(')').count();
        if let Some((_, effects)) = split_outside_quotes(right, '|').filter(is_outside_brackets) {
            let effects = effects.split('|').next().unwrap_or_default().trim();
            return Err(Error::pipeline("an equation takes nothing after `|`").help(format!(
                "write  absorb = [{effects:?}], and list instrumented terms under `endogenous` and `instruments`"
            )));
        }
        let side = |text| parse(text).map_err(|error| error.help(example));
        let mut formula = Self { dependent: side(left)?, intercept: true, regressors: Vec::new() };
        let mut rest = side(right)?;
        loop {
            rest = match rest {
                Expr::BinaryOp { left, op: BinaryOperator::Plus, right } => {
                    formula.add(*right)?;
                    *left
                }
                Expr::BinaryOp { left, op: BinaryOperator::Minus, right }
                    if right.to_string() == "1" =>
                {
                    formula.intercept = false;
                    *left
                }
                first => break formula.add(first)?,
            }
        }
        formula.regressors.reverse();
        Ok(formula)
    }

    fn add(&mut self, term: Expr) -> Result<()> {
        match (term.to_string().as_str(), &term) {
            ("0" | "-1", _) => self.intercept = false,
            ("1", _) => {}
            // In R, `a * b`, `a:b` and `a - b` add or remove terms, so neither reading is safe.
            (text, Expr::BinaryOp { .. } | Expr::UnaryOp { .. } | Expr::JsonAccess { .. }) => {
                return Err(Error::pipeline(format!("`{text}` is not one term")).help(
                    "join terms with +, and put arithmetic in brackets, as in  y ~ a + b + (a * b)",
                ));
            }
            _ => self.regressors.push(term),
        }
        Ok(())
    }
}

fn split_outside_quotes(text: &str, separator: char) -> Option<(&str, &str)> {
    let mut open = None;
    for (at, character) in text.char_indices() {
        match (open, character) {
            (None, '"' | '\'' | '`') => open = Some(character),
            (Some(quote), _) if quote == character => open = None,
            (None, _) if character == separator => return Some((&text[..at], &text[at + 1..])),
            _ => {}
        }
    }
    None
}
