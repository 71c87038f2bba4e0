//! Restrictions such as `a.x + 2 * b.lag(x) = 1`: linear in `equation.term`.

use eqla_base::{Error, Result};
use eqla_design::{INTERCEPT, Restriction, RestrictionTerm, System};
use eqla_formula::outside_brackets;
use sqlparser::dialect::GenericDialect;
use sqlparser::tokenizer::{Token, Tokenizer};

use eqla_formula::expression::{parse, term_name};

const MAX_DEPTH: usize = 32;

/// `a = b = c` gives one restriction for each equals sign.
pub(crate) fn parse_restriction(text: &str, system: &System) -> Result<Vec<Restriction>> {
    let sides = Reader::new(text, system).and_then(Reader::sides).map_err(|error| {
        let error = error.detail(format!("restriction: {text}"));
        error.help("a restriction is linear in equation.term, as in  a.x + 2 * b.lag(x) = 1")
    })?;
    let equate = |pair: &[Linear]| {
        let difference = pair[0].clone().plus(pair[1].clone().times(-1.0));
        Restriction {
            text: text.to_string(),
            terms: difference.terms,
            constant: -difference.constant,
        }
    };
    Ok(sides.windows(2).map(equate).collect())
}

#[derive(Clone, Default)]
struct Linear {
    terms: Vec<RestrictionTerm>,
    constant: f64,
}

impl Linear {
    fn times(mut self, factor: f64) -> Self {
        self.terms.iter_mut().for_each(|term| term.weight *= factor);
        self.constant *= factor;
        self
    }

    fn plus(mut self, other: Self) -> Self {
        self.terms.extend(other.terms);
        self.constant += other.constant;
        self
    }

    fn is_finite(&self) -> bool {
        self.constant.is_finite() && self.terms.iter().all(|term| term.weight.is_finite())
    }
}

struct Reader<'a> {
    system: &'a System,
    /// Reversed, so that the next token is the last.
    tokens: Vec<Token>,
    depth: usize,
}

impl<'a> Reader<'a> {
    fn new(text: &str, system: &'a System) -> Result<Self> {
        let tokens = Tokenizer::new(&GenericDialect, text).tokenize();
        let mut tokens = tokens.map_err(|cause| Error::pipeline(cause.to_string()))?;
        tokens.reverse();
        Ok(Self { system, tokens, depth: 0 })
    }

    fn peek(&mut self) -> Token {
        while self.tokens.pop_if(|token| matches!(token, Token::Whitespace(_))).is_some() {}
        self.tokens.last().cloned().unwrap_or(Token::EOF)
    }

    fn take(&mut self, wanted: &Token) -> bool {
        self.peek() == *wanted && self.tokens.pop().is_some()
    }

    fn expected(&mut self, what: &str) -> Error {
        Error::pipeline(match self.peek() {
            Token::EOF => format!("a restriction ends where {what} is expected"),
            found => format!("a restriction has `{found}` where {what} is expected"),
        })
    }

    fn sides(mut self) -> Result<Vec<Linear>> {
        let mut sides = vec![self.sum()?];
        while self.take(&Token::Eq) || self.take(&Token::DoubleEq) {
            sides.push(self.sum()?);
        }
        if sides.len() < 2 || self.peek() != Token::EOF {
            return Err(self.expected("`=`"));
        }
        if !sides.iter().all(Linear::is_finite) {
            return Err(Error::pipeline("a restriction has a number that is not finite"));
        }
        Ok(sides)
    }

    fn sum(&mut self) -> Result<Linear> {
        let mut sum = self.product()?;
        while matches!(self.peek(), Token::Plus | Token::Minus) {
            sum = sum.plus(self.product()?);
        }
        Ok(sum)
    }

    fn product(&mut self) -> Result<Linear> {
        let mut product = self.factor()?;
        loop {
            let divides = self.take(&Token::Div);
            if !divides && !self.take(&Token::Mul) {
                return Ok(product);
            }
            let next = self.factor()?;
            product = match (divides, product.terms.is_empty(), next.terms.is_empty()) {
                (true, _, true) => product.times(1.0 / next.constant),
                (false, _, true) => product.times(next.constant),
                (false, true, _) => next.times(product.constant),
                _ => {
                    return Err(Error::pipeline("a restriction is not linear in the coefficients"));
                }
            };
        }
    }

    fn factor(&mut self) -> Result<Linear> {
        let mut sign = 1.0;
        while matches!(self.peek(), Token::Plus | Token::Minus) {
            sign *= if self.tokens.pop() == Some(Token::Minus) { -1.0 } else { 1.0 };
        }
        let factor = match self.peek() {
            Token::Number(digits, _) => {
                let constant = digits.parse().map_err(|_| self.expected("a number"))?;
                self.tokens.pop();
                Linear { terms: Vec::new(), constant }
            }
            Token::LParen if self.depth < MAX_DEPTH => {
                self.tokens.pop();
                self.depth += 1;
                let inner = self.sum()?;
                self.depth -= 1;
                if !self.take(&Token::RParen) {
                    return Err(self.expected("`)`"));
                }
                inner
            }
            Token::Word(_) => Linear { terms: vec![self.coefficient()?], constant: 0.0 },
            _ => return Err(self.expected("a number or equation.term")),
        };
        Ok(factor.times(sign))
    }

    fn coefficient(&mut self) -> Result<RestrictionTerm> {
        let names: Vec<&str> = self.system.equations.iter().map(|eq| eq.name.as_str()).collect();
        let equation = match &self.tokens[..] {
            [.., Token::Period, Token::Word(word)] => {
                let written = word.value.clone();
                self.tokens.truncate(self.tokens.len() - 2);
                let unknown = Error::pipeline(format!("unknown equation `{written}`"));
                find(&written, &names).ok_or_else(|| unknown.suggest(&written, &names))?
            }
            _ if names.len() == 1 => 0,
            _ => return Err(self.expected("equation.term")),
        };
        self.peek();
        let mut parts = vec![term_name(&parse(&self.term_text())?)];
        while self.take(&Token::Colon) {
            self.peek();
            parts.push(term_name(&parse(&self.term_text())?));
        }
        Ok(RestrictionTerm {
            equation,
            term: known_term(self.system, equation, &parts.join(":"))?,
            weight: 1.0,
        })
    }

    /// A name, a call, or arithmetic in brackets.
    fn term_text(&mut self) -> String {
        let mut text = String::new();
        while let Some(token) = self.tokens.pop_if(|t| matches!(t, Token::Word(_) | Token::Period))
        {
            text += &token.to_string();
        }
        let mut open = 0;
        while let Some(token) = self.tokens.pop_if(|token| open > 0 || *token == Token::LParen) {
            text += &token.to_string();
            open += i32::from(token == Token::LParen) - i32::from(token == Token::RParen);
        }
        text
    }
}

/// The name by which the results know a term of an equation.
pub(crate) fn known_term(system: &System, equation: usize, written: &str) -> Result<String> {
    let equation = &system.equations[equation];
    let mut terms: Vec<&str> = equation.intercept.then_some(INTERCEPT).into_iter().collect();
    terms.extend(equation.regressors.iter().map(|&at| system.variables[at].name.as_str()));
    if let Some(at) = find(written, &terms) {
        return Ok(terms[at].to_string());
    }
    if let Some(product) = terms.iter().find_map(|term| in_order_of(term, written)) {
        return Ok(product);
    }
    // Levels are known only once the rows are read.
    let keys = system
        .effect_names()
        .chain(system.categorical.categories.iter().map(|own| own.name.clone()));
    match Vec::from_iter(keys)
        .iter()
        .any(|key| written.strip_prefix(key).is_some_and(|rest| rest.starts_with('=')))
    {
        true => Ok(written.to_string()),
        false => {
            let error =
                Error::pipeline(format!("equation {} has no term `{written}`", equation.name));
            let mut keys = system.categorical.categories.iter().map(|own| &own.name[..]);
            match keys.find(|key| outside_brackets(written, &[':']).contains(key)) {
                Some(key) => Err(error.help(format!("put a term with a level in double quotes, as in  \"{}\", or write  factor({key})  for all its levels", written.replace(key, &format!("{key}=LEVEL"))))),
                None => Err(error.suggest(written, &terms)),
            }
        }
    }
}

/// The parts of `written` in the order that `term` has them, if they are its parts or levels of those.
fn in_order_of(term: &str, written: &str) -> Option<String> {
    let (mut given, mut ordered) = (outside_brackets(written, &[':']), Vec::new());
    for part in outside_brackets(term, &[':']) {
        let key = part.strip_prefix("factor(").and_then(|rest| rest.strip_suffix(')'));
        let is_level = |own: &&str| {
            key.and_then(|key| own.strip_prefix(key)).is_some_and(|rest| rest.starts_with('='))
        };
        let (same, level) = (find(part, &given), given.iter().position(is_level));
        let own = given.remove(same.or(level)?);
        ordered.push(if same.is_some() { part } else { own });
    }
    given.is_empty().then(|| ordered.join(":"))
}

/// By exact name, else ignoring case.
pub(crate) fn find(written: &str, names: &[&str]) -> Option<usize> {
    let folded = written.to_lowercase();
    let exact = names.iter().position(|name| *name == written);
    exact.or_else(|| names.iter().position(|name| name.to_lowercase() == folded))
}
