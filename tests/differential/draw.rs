//! Draws a panel and a model of it from a seed.

use std::collections::BTreeMap;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const NUMBERS: [&str; 10] = ["y1", "y2", "y3", "p", "x1", "x2", "x3", "z1", "z2", "z3"];
const KEYS: [&str; 6] = ["firm", "year", "ind", "aud", "post", "region"];

/// Keys that are crossed.
pub type Crossed = Vec<&'static str>;

#[derive(Clone, Debug)]
pub struct Equation {
    pub outcome: &'static str,
    pub terms: Vec<&'static str>,
    pub intercept: bool,
}

/// Weights on (equation, term), and what their sum equals.
pub type Restriction = (Vec<(usize, &'static str, f64)>, f64);

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub equations: Vec<Equation>,
    pub endogenous: Vec<&'static str>,
    pub instruments: Vec<&'static str>,
    pub restrictions: Vec<Restriction>,
    pub estimators: Vec<&'static str>,
    pub effects: Vec<Crossed>,
    pub common_effects: bool,
    pub absorb: Vec<Crossed>,
    pub robust: bool,
    pub cluster: Vec<Crossed>,
    pub sweeps: Vec<Option<&'static str>>,
    pub small: bool,
    /// The kind of the weights.
    pub weighting: Option<&'static str>,
    /// The kind of errors over years, and their lags.
    pub serial: Option<(&'static str, i64)>,
}

#[derive(Clone)]
pub struct Design {
    /// NaN is missing.
    pub numbers: BTreeMap<&'static str, Vec<f64>>,
    pub keys: BTreeMap<&'static str, Vec<Option<i64>>>,
    pub model: Model,
    /// What makes the data hard. None for easy data.
    pub hardships: Vec<String>,
    pub rng: ChaCha8Rng,
    /// One for each row, if the model has weights.
    pub weights: Vec<f64>,
    /// The lines of the pipeline that compute `x3`, unless it is read.
    pub formula: String,
}

fn normals(rng: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}

fn some<T: Clone>(rng: &mut ChaCha8Rng, of: &[T], counts: &[usize]) -> Vec<T> {
    let mut all = of.to_vec();
    all.shuffle(rng);
    all.truncate(*counts.choose(rng).unwrap());
    all
}

impl Design {
    pub fn draw(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let keys = draw_keys(&mut rng);
        let model = draw_model(&mut rng);
        let mut design = Self {
            numbers: BTreeMap::new(),
            keys,
            model,
            hardships: Vec::new(),
            rng,
            weights: Vec::new(),
            formula: String::new(),
        };
        design.draw_numbers();
        design.lose_values();
        design
    }

    pub fn rows(&self) -> usize {
        self.keys["firm"].len()
    }

    /// The same design with every number moved in its last digits, by up to 2e-15 of itself.
    pub fn rounded_otherwise(&self, seed: u64) -> Self {
        let (mut other, mut rng) = (self.clone(), ChaCha8Rng::seed_from_u64(seed));
        other
            .numbers
            .values_mut()
            .flatten()
            .for_each(|value| *value *= 1.0 + rng.random_range(-2e-15..2e-15));
        other
    }

    /// A column with one normal value for each level of a key.
    fn by_level(&mut self, key: &str) -> Vec<f64> {
        let values = normals(&mut self.rng, 64);
        self.keys[key].iter().map(|level| values[level.unwrap() as usize % 64]).collect()
    }

    /// Sets a column to a weighted sum of columns, and so much noise.
    fn set(&mut self, name: &'static str, parts: &[(f64, &str)], noise: f64) {
        let rows = self.rows();
        let mut values = normals(&mut self.rng, rows);
        for (row, value) in values.iter_mut().enumerate() {
            let sum: f64 = parts.iter().map(|(weight, of)| weight * self.numbers[of][row]).sum();
            *value = sum + noise * *value;
        }
        self.numbers.insert(name, values);
    }

    fn draw_numbers(&mut self) {
        for key in ["firm", "year", "ind"] {
            let values = self.by_level(key);
            self.numbers.insert(key, values);
        }
        let kinds = some(&mut self.rng, &Vec::from_iter(0..12), &[0, 1, 1, 1, 2, 2]);
        let gap = 10f64.powf(-self.rng.random_range(3.0..13.0));
        let mut has = |kind: i32, name: &str| {
            let is_drawn = kinds.contains(&kind);
            self.hardships.extend(is_drawn.then(|| format!("{name}, gap {gap:.1e}")));
            is_drawn
        };
        let [
            collinear,
            twins,
            of_firm,
            of_year,
            shadow,
            strong,
            exact,
            offset,
            units,
            outlier,
            powers,
            of_ind,
        ] = [
            "collinear regressors",
            "collinear instruments",
            "nearly constant in a firm",
            "nearly constant in a year",
            "endogenous near exogenous",
            "nearly exact first stage",
            "nearly exact fit",
            "large offsets",
            "unlike units",
            "an outlier",
            "powers far from zero",
            "instrument nearly constant in an industry",
        ]
        .into_iter()
        .zip(0..)
        .map(|(name, kind)| has(kind, name))
        .collect::<Vec<_>>()[..]
        else {
            unreachable!()
        };

        for name in ["shock", "x1", "x2", "x3", "z1", "z2", "z3"] {
            self.set(name, &[(0.4, "firm"), (0.3, "year")], 1.0);
        }
        if outlier {
            self.numbers.get_mut("x1").unwrap()[0] = gap.powf(-0.4);
        }
        if powers {
            let origin = gap.powf(-0.3).round();
            self.numbers.get_mut("x1").unwrap().iter_mut().for_each(|value| *value += origin);
            for (name, power) in [("x2", 2), ("x3", 3)] {
                let values = self.numbers["x1"].iter().map(|value| value.powi(power)).collect();
                self.numbers.insert(name, values);
            }
        }
        for (is_drawn, name, parts) in [
            (collinear, "x3", &[(1.0, "x1"), (-0.5, "x2")][..]),
            (twins, "z3", &[(1.0, "z1"), (2.0, "z2")]),
            (of_firm, "x2", &[(1.0, "firm")]),
            (of_year, "x3", &[(1.0, "year")]),
            (of_ind, "z2", &[(1.0, "ind")]),
        ] {
            if is_drawn {
                self.set(name, parts, gap);
            }
        }
        let first_stage = [(0.8, "z1"), (0.6, "z2"), (0.4, "z3"), (0.7, "shock")];
        match (shadow, strong) {
            (true, _) => self.set("p", &[(1.0, "x1"), (gap, "z1"), (gap, "z2")], gap),
            (_, true) => self.set("p", &first_stage[..2], gap.max(1e-8)),
            _ => self.set("p", &first_stage, 1.0),
        }
        self.set("y2", &[(0.5, "z1"), (0.9, "z3"), (0.5, "shock"), (1.0, "firm")], 1.0);
        self.set("y3", &[(0.5, "z2"), (-0.5, "shock"), (1.0, "year")], 1.0);
        self.set("y1", &[(0.5, "p"), (0.3, "y2"), (0.8, "shock"), (1.0, "firm")], 1.0);
        if exact {
            let terms = self.model.equations[0].terms.iter().map(|&term| (1.5, term));
            self.set("y1", &terms.collect::<Vec<_>>(), 1.0);
            let size =
                self.numbers["y1"].iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let terms = self.model.equations[0].terms.iter().map(|&term| (1.5, term));
            self.set("y1", &terms.collect::<Vec<_>>(), size * gap.max(1e-7));
        }

        for name in NUMBERS {
            let is_moved = offset && self.rng.random_bool(0.4) && !(exact && name == "y1");
            let shift = if is_moved { 10f64.powf(self.rng.random_range(3.0..10.0)) } else { 0.0 };
            let is_free = units && self.model.restrictions.is_empty() && !self.model.common_effects;
            let unit = if is_free { 10f64.powi(self.rng.random_range(-12..12)) } else { 1.0 };
            let values = self.numbers.get_mut(name).unwrap();
            values.iter_mut().for_each(|value| *value = (*value + shift) * unit);
        }
        self.numbers.retain(|name, _| NUMBERS.contains(name));
    }

    fn lose_values(&mut self) {
        let share = *[0.0, 0.0, 0.01, 0.04].choose(&mut self.rng).unwrap();
        for values in self.numbers.values_mut() {
            values
                .iter_mut()
                .filter(|_| self.rng.random_bool(share / 2.0))
                .for_each(|v| *v = f64::NAN);
        }
        for key in &KEYS[2..] {
            let levels = self.keys.get_mut(key).unwrap();
            levels
                .iter_mut()
                .filter(|_| self.rng.random_bool(share))
                .for_each(|level| *level = None);
        }
    }
}

/// Industries lie within regions, and auditors may be tied to industries, which leaves the effects
/// disconnected. Short firms and rare auditors give singletons.
fn draw_keys(rng: &mut ChaCha8Rng) -> BTreeMap<&'static str, Vec<Option<i64>>> {
    let (firms, years) = (rng.random_range(7..15), rng.random_range(4..9));
    let (stays, is_split) = (*[1.0, 0.9, 0.7].choose(rng).unwrap(), rng.random_bool(0.4));
    let (spells_own, regions_mix) = (rng.random_bool(0.2), rng.random_bool(0.3));
    let mut rows = Vec::new();
    for firm in 1..=firms {
        let (industry, last) = (firm % 4, if rng.random_bool(0.1) { 1 } else { years });
        let mut auditor = rng.random_range(0..4);
        for year in 0..last {
            auditor = if rng.random_bool(0.25) { rng.random_range(0..5) } else { auditor };
            let auditor = match (spells_own, is_split) {
                (true, _) => 10 * firm + auditor % 2,
                (_, true) => 10 * (industry % 2) + auditor,
                _ => auditor,
            };
            let region = if regions_mix { rng.random_range(0..2) } else { industry % 2 };
            if rng.random_bool(stays) {
                rows.push([
                    firm,
                    2001 + year,
                    industry,
                    auditor,
                    i64::from(2 * year >= years),
                    region,
                ]);
            }
        }
    }
    if rng.random_bool(0.3) {
        rows.shuffle(rng);
    }
    let column = |at: usize| rows.iter().map(|row| Some(row[at])).collect();
    KEYS.into_iter().enumerate().map(|(at, key)| (key, column(at))).collect()
}

fn draw_model(rng: &mut ChaCha8Rng) -> Model {
    let mut model = Model { small: rng.random_bool(0.4), ..Model::default() };
    let (count, is_instrumented) = (*[1, 1, 1, 2, 2, 3].choose(rng).unwrap(), rng.random_bool(0.5));
    for (at, outcome) in ["y1", "y2", "y3"].into_iter().enumerate().take(count) {
        let mut terms =
            some(rng, &["x1", "x2", "x3"], if at == 0 { &[2, 3, 3, 3] } else { &[1, 2] });
        if at == 0 {
            terms.extend((is_instrumented || rng.random_bool(0.3)).then_some("p"));
            terms.extend((is_instrumented && count > 1 && rng.random_bool(0.5)).then_some("y2"));
        } else {
            terms.push(["z1", "z2"][at - 1]);
        }
        terms.shuffle(rng);
        model.equations.push(Equation { outcome, terms, intercept: rng.random_bool(0.85) });
    }
    if is_instrumented {
        (model.endogenous, model.instruments) =
            (vec!["p"], some(rng, &["z1", "z2", "z3"], &[1, 2, 3, 3, 3]));
    }

    let crossed =
        |texts: &[&'static str]| Vec::from_iter(texts.iter().map(|text| text.split('#').collect()));
    match rng.random_range(0..10) {
        0..3 => {}
        3..6 => {
            model.effects =
                some(rng, &crossed(&["ind", "year", "region", "post", "ind#post"]), &[1, 1, 2]);
            model.common_effects = count > 1 && rng.random_bool(0.4);
        }
        _ => {
            let all = crossed(&["firm", "firm", "year", "ind", "aud", "firm#post", "ind#year"]);
            model.absorb = some(rng, &all, &[1, 1, 2, 2, 2, 3]);
            model.absorb.sort();
            model.absorb.dedup();
        }
    }
    match rng.random_range(0..10) {
        0..3 => {}
        3..5 => model.robust = true,
        5..7 => model.cluster = crossed(&["firm"]),
        _ => {
            model.cluster =
                some(rng, &crossed(&["firm", "year", "aud", "ind#post", "firm#post"]), &[1, 2, 2])
        }
    }
    model.sweeps = [vec![None], vec![None], vec![Some("region"), None], vec![Some("post")]]
        .choose(rng)
        .unwrap()
        .clone();

    let (first, last) = (&model.equations[0].terms, &model.equations[count - 1].terms);
    let lines = [
        (vec![(0, first[0], 1.0), (0, first[1], 2.0)], 0.5),
        (vec![(0, first[1], 1.0), (count - 1, last[0], -1.0)], 0.0),
    ];
    model.restrictions = some(rng, &lines, &[0, 0, 0, 0, 1, 2]);
    let mut estimators = vec!["ols"];
    estimators.extend((count > 1).then_some("sur"));
    estimators.extend(["2sls", "liml", "gmm"].into_iter().filter(|_| is_instrumented));
    estimators.extend((count > 1 && is_instrumented).then_some("3sls"));
    if !model.restrictions.is_empty() {
        let restricted = ["restricted_ols", "restricted_sur", "restricted_2sls", "restricted_3sls"];
        let has_plain = |name: &&str| estimators.contains(&&name["restricted_".len()..]);
        estimators.extend(restricted.into_iter().filter(has_plain).collect::<Vec<_>>());
    }
    estimators
        .extend((count == 1 && !is_instrumented && model.absorb.is_empty()).then_some("haus_c"));
    model.estimators = some(rng, &estimators, &[2, 3]);
    model
}

/// The key of a term such as `factor(aud):x1`, and the number that it multiplies.
pub fn factor_of(term: &str) -> Option<(&str, Option<&str>)> {
    let (key, rest) = term.strip_prefix("factor(")?.split_once(')')?;
    Some((key, rest.strip_prefix(':')))
}

impl Model {
    /// Its section of a pipeline file. `rename` gives the name to write for each column.
    pub fn section(&self, name: &str, rename: &dyn Fn(&str) -> String) -> String {
        let all = |names: &[&str]| Vec::from_iter(names.iter().map(|name| rename(name)));
        let keys = |keys: &[Crossed]| Vec::from_iter(keys.iter().map(|parts| all(parts).join("#")));
        let mut text = format!("[[model]]\nname = '{name}'\nestimators = {:?}\n", self.estimators);
        for (at, Equation { outcome, terms, intercept }) in self.equations.iter().enumerate() {
            let (constant, terms) = (u8::from(*intercept), all(terms).join(" + "));
            text += &format!("equations.e{at} = '{} ~ {constant} + {terms}'\n", rename(outcome));
        }
        let restrictions = self.restrictions.iter().map(|(parts, constant)| {
            let parts =
                parts.iter().map(|(at, term, weight)| format!("{weight} * e{at}.{}", rename(term)));
            format!("{} = {constant}", Vec::from_iter(parts).join(" + "))
        });
        let sweeps = self.sweeps.iter().map(|key| all(key.as_slice()));
        text += &format!(
            "endogenous = {:?}\ninstruments = {:?}\nrestrictions = {:?}\neffects = {:?}\nabsorb = {:?}\ncluster = {:?}\nby = {:?}\n",
            all(&self.endogenous),
            all(&self.instruments),
            Vec::from_iter(restrictions),
            keys(&self.effects),
            keys(&self.absorb),
            keys(if self.serial.is_some() { &[] } else { &self.cluster }),
            Vec::from_iter(sweeps),
        );
        text += &format!("common_effects = {}\nsmall = {}\n", self.common_effects, self.small);
        text.extend(self.weighting.map(|kind| format!("weights = 'w'\nweight_type = '{kind}'\n")));
        match self.serial {
            Some((kind, lags)) => text + &format!("errors = '{kind}'\nlags = {lags}\n"),
            None => text + if self.robust { "errors = 'robust'\n" } else { "" },
        }
    }

    /// Every variable, in the order in which the pipeline first names it.
    pub fn variables(&self) -> Vec<&'static str> {
        let in_equations =
            self.equations.iter().flat_map(|eq| [&eq.outcome].into_iter().chain(&eq.terms));
        let mut names = Vec::new();
        for &name in in_equations.chain(&self.instruments) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        names
    }

    pub fn is_endogenous(&self, name: &str) -> bool {
        self.endogenous.contains(&name) || self.equations.iter().any(|eq| eq.outcome == name)
    }
}
