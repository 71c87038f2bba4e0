//! One group's rows, with its effects as dummy columns.

use std::collections::{BTreeMap, BTreeSet};

use super::algebra::*;
use super::draw::{Crossed, Design, Model, factor_of};

type Level = Vec<i64>;

/// A column that a fit may use.
#[derive(Clone)]
pub struct Term {
    pub name: String,
    /// Less what absorbed effects explain.
    pub values: Column,
    /// By how much the documented rank rule lets it move. Zero for the intercept and dummies.
    pub allowance: f64,
}

pub struct Sample<'a> {
    design: &'a Design,
    pub model: &'a Model,
    /// A row with a frequency weight is there so many times.
    rows: Vec<usize>,
    /// The root of each row's weight, by which all its values are multiplied.
    roots: Column,

    pub singletons: usize,
    absorbed: Qr,
}

/// How many allowances of a term lie outside the span of those `kept`, whose factors are `qr`.
/// Under one, the manual says that it is omitted.
pub fn standing(term: &Term, kept: &[Term], qr: &Qr) -> f64 {
    let slopes = qr.solve(&term.values);
    let moves = kept.iter().zip(slopes).map(|(other, slope)| other.allowance * slope.0);
    let exact = 1e-12 * length(&term.values);
    length(&qr.outside(&term.values))
        / moves.fold(term.allowance, f64::hypot).max(exact).max(1e-300)
}

impl<'a> Sample<'a> {
    /// `group` is a key and its level, or `None` for the pooled fit.
    pub fn new(design: &'a Design, group: Option<(&str, i64)>) -> Self {
        let model = &design.model;
        let (variables, keys) = (
            model.variables(),
            [&model.effects[..], &model.absorb, &model.cluster].concat().concat(),
        );
        let is_used = |&row: &usize| {
            variables.iter().all(|name| match factor_of(name) {
                Some((key, _)) => design.keys[key][row].is_some(),
                None => !design.numbers[name][row].is_nan(),
            }) && design.weights.get(row).is_none_or(|&weight| weight > 0.0)
                && keys.iter().all(|key| design.keys[key][row].is_some())
                && group.is_none_or(|(key, level)| design.keys[key][row] == Some(level))
        };
        let has_copies = model.weighting == Some("frequency");
        let copies = |row: usize| {
            std::iter::repeat_n(row, if has_copies { design.weights[row] as usize } else { 1 })
        };
        let rows = (0..design.rows()).filter(is_used).flat_map(copies).collect();
        let mut sample =
            Self { design, model, rows, roots: Vec::new(), singletons: 0, absorbed: Qr::default() };
        while let Some(alone) = model
            .absorb
            .iter()
            .find_map(|keys| sample.members(keys).into_values().find(|members| members.len() == 1))
        {
            sample.rows.remove(alone[0]);
            sample.singletons += 1;
        }
        let weight =
            |row: &usize| quad(*design.weights.get(*row).filter(|_| !has_copies).unwrap_or(&1.0));
        let total = sample.rows.iter().fold(Quad::ZERO, |sum, row| sum + weight(row));
        sample.roots = sample
            .rows
            .iter()
            .map(|row| (weight(row) * quad(sample.n() as f64) / total).sqrt())
            .collect();
        sample.absorbed = sample.span_of(&model.absorb);
        sample
    }

    pub fn n(&self) -> usize {
        self.rows.len()
    }

    pub fn distinct_rows(&self) -> usize {
        BTreeSet::from_iter(&self.rows).len()
    }

    /// For each level, the positions of its rows.
    pub fn members(&self, keys: &[&str]) -> BTreeMap<Level, Vec<usize>> {
        let mut members: BTreeMap<Level, Vec<usize>> = BTreeMap::new();
        for (at, &row) in self.rows.iter().enumerate() {
            let level = keys.iter().map(|key| self.design.keys[key][row].unwrap()).collect();
            members.entry(level).or_default().push(at);
        }
        members
    }

    fn dummies(&self, keys: &Crossed) -> Vec<Term> {
        let dummy = |(level, members): (Level, Vec<usize>)| Term {
            name: format!(
                "{}={}",
                keys.join("#"),
                Vec::from_iter(level.iter().map(i64::to_string)).join("#")
            ),
            values: self.weighted((0..self.n()).map(|at| quad(u8::from(members.contains(&at))))),
            allowance: 0.0,
        };
        self.members(keys).into_iter().map(dummy).collect()
    }

    fn span_of(&self, effects: &[Crossed]) -> Qr {
        let dummies = effects.iter().flat_map(|keys| self.dummies(keys));
        Qr::spanning(&Vec::from_iter(dummies.map(|dummy| dummy.values)))
    }

    pub fn absorbed_rank(&self) -> usize {
        self.absorbed.rank()
    }

    /// The absorbed effects that lie within no key's clusters, and their rank.
    pub fn charged_effects(&self) -> (usize, usize) {
        let is_within = |effect: &Crossed, cluster: &Crossed| {
            self.members(effect).len() == self.members(&[&effect[..], cluster].concat()).len()
        };
        let mut charged = self.model.absorb.clone();
        charged
            .retain(|effect| !self.model.cluster.iter().any(|cluster| is_within(effect, cluster)));
        (
            charged.len(),
            self.span_of(&charged).rank().max(usize::from(!self.model.absorb.is_empty())),
        )
    }

    pub fn variable(&self, name: &str) -> Term {
        self.made(
            name,
            self.weighted(self.rows.iter().map(|&row| quad(self.design.numbers[name][row]))),
        )
    }

    /// The columns of a term. A factor's are those of its levels but the first, unless that is alone.
    pub fn columns(&self, name: &str) -> Vec<Term> {
        let Some((key, times)) = factor_of(name) else { return vec![self.variable(name)] };
        let levels = self.members(&[key]);
        let column = |(level, members): (&Level, &Vec<usize>)| {
            let value = |(at, &row): (usize, &usize)| {
                quad(if members.contains(&at) {
                    times.map_or(1.0, |name| self.design.numbers[name][row])
                } else {
                    0.0
                })
            };
            self.made(
                &name.replace(&format!("factor({key})"), &format!("{key}={}", level[0])),
                self.weighted(self.rows.iter().enumerate().map(value)),
            )
        };
        levels.iter().skip(usize::from(levels.len() > 1)).map(column).collect()
    }

    pub fn weighted(&self, values: impl IntoIterator<Item = Quad>) -> Column {
        values.into_iter().zip(&self.roots).map(|(value, root)| value * *root).collect()
    }

    pub fn unweighted(&self, values: &[Quad]) -> Column {
        values.iter().zip(&self.roots).map(|(value, root)| *value / *root).collect()
    }

    pub fn ones(&self) -> Column {
        self.roots.clone()
    }

    /// The length of what may be rounding in a variable's values.
    pub fn rounding(&self, name: &str) -> f64 {
        1e-13 * self.size(name)
    }

    /// The length of a variable's values. Zero for a term that is no variable.
    pub fn size(&self, name: &str) -> f64 {
        let Some(values) = self.design.numbers.get(name) else { return 0.0 };
        self.rows.iter().map(|&row| values[row]).fold(0.0, f64::hypot)
    }

    pub fn made(&self, name: &str, values: Column) -> Term {
        let spread = length(&self.centred(&values));
        let allowance = (5e-7 * spread).max(1e-13 * length(&values));
        Term { name: name.to_string(), values: self.absorbed.outside(&values), allowance }
    }

    /// Whether a variable is far from zero, has a far outlier, or takes few values, as its powers show.
    pub fn is_hard(&self, name: &str) -> bool {
        let x = self.variable(name).values;
        let powers = (0..4).map(|power| {
            self.weighted(
                self.unweighted(&x).iter().map(|x| (0..power).fold(Quad::ONE, |all, _| all * *x)),
            )
        });
        let terms: Vec<Term> = powers.map(|values| self.made("", values)).collect();
        let lower =
            Qr::spanning(&Vec::from_iter(terms[..3].iter().map(|term| term.values.clone())));
        length(&x) > 900.0 * length(&self.centred(&x))
            || standing(&terms[3], &terms[..3], &lower) < 3.0
    }

    pub fn centred(&self, values: &[Quad]) -> Column {
        Qr::of(&[self.ones()]).outside(values)
    }

    /// The intercept and the dummies. Without an intercept the first effect has all its levels.
    pub fn fixed_terms(&self, intercept: bool) -> Vec<Term> {
        let one = Term { name: "intercept".into(), values: self.ones(), allowance: 0.0 };
        let mut terms = Vec::from_iter((intercept && self.model.absorb.is_empty()).then_some(one));
        for (at, keys) in self.model.effects.iter().enumerate() {
            terms.extend(self.dummies(keys).into_iter().skip(usize::from(intercept || at > 0)));
        }
        terms
    }

    /// The sets of rows whose scores are summed before they are squared, each with its sign.
    pub fn clusters(&self) -> Vec<(f64, Vec<usize>)> {
        let signed = |sign: f64, keys: &[&str]| {
            Vec::from_iter(self.members(keys).into_values().map(|rows| (sign, rows)))
        };
        if let Some((kind, lags)) = self.model.serial {
            return self.pairs_of_years(
                if kind == "newey_west" { &["year", "firm"] } else { &["year"] },
                lags,
            );
        }
        match &self.model.cluster[..] {
            [] => (0..self.n()).map(|at| (1.0, vec![at])).collect(),
            [only] => signed(1.0, only),
            both => [signed(1.0, &both[0]), signed(1.0, &both[1]), signed(-1.0, &both.concat())]
                .concat(),
        }
    }

    /// Twice the product of two sums is the square of both together, less the square of each.
    fn pairs_of_years(&self, keys: &[&str], lags: i64) -> Vec<(f64, Vec<usize>)> {
        let (members, mut sets) = (self.members(keys), Vec::new());
        for (level, rows) in &members {
            sets.push((1.0, rows.clone()));
            for apart in 1..=lags {
                let Some(later) = members.get(&[&[level[0] + apart], &level[1..]].concat()) else {
                    continue;
                };
                let weight = 1.0 - apart as f64 / (lags + 1) as f64;
                sets.extend([
                    (weight, [&rows[..], later].concat()),
                    (-weight, rows.clone()),
                    (-weight, later.clone()),
                ]);
            }
        }
        sets
    }

    pub fn cluster_count(&self) -> Option<usize> {
        self.model.cluster.iter().map(|keys| self.members(keys).len()).min()
    }

    pub fn levels(design: &Design, key: &str) -> BTreeSet<i64> {
        design.keys[key].iter().flatten().copied().collect()
    }
}
