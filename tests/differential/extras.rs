//! Adds to a drawn design its weights, errors over years, a factor, and a regressor that the pipeline computes.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::algebra::*;
use super::draw::Design;

impl Design {
    pub fn draw_extras(&mut self) {
        if self.rng.random_bool(0.3) {
            self.draw_weights();
        }
        let model = &mut self.model;
        if model.robust && self.rng.random_bool(0.6) && model.weighting != Some("frequency") {
            model.serial = Some(("newey_west", self.rng.random_range(0..4)));
        } else if !model.cluster.is_empty() && self.rng.random_bool(0.25) {
            (model.serial, model.cluster) =
                (Some(("driscoll_kraay", self.rng.random_range(0..3))), vec![vec!["year"]]);
        }
        // The dense side takes the first level for the base, as it is where every equation has a constant.
        let has_constants =
            model.equations.iter().all(|equation| equation.intercept) && model.effects.is_empty();
        let is_easy = self.hardships.is_empty();
        if is_easy && has_constants && self.rng.random_bool(0.6) {
            let mut choices = vec!["factor(aud)", "factor(post)"];
            choices.extend(
                ["factor(ind):x1", "factor(post):x1"]
                    .iter()
                    .filter(|_| model.equations[0].terms.contains(&"x1")),
            );
            model.equations[0].terms.push(choices.choose(&mut self.rng).unwrap());
            model
                .estimators
                .iter_mut()
                .filter(|name| **name == "haus_c")
                .for_each(|name| *name = "sur");
        }
        if is_easy && self.rng.random_bool(0.7) {
            self.draw_formula();
        }
    }

    fn draw_weights(&mut self) {
        let kind = *["analytic", "frequency", "probability"].choose(&mut self.rng).unwrap();
        self.model.weighting = Some(kind);
        self.model.robust |= kind == "probability" && self.model.cluster.is_empty();
        let (rows, unit) = (self.rows(), 10f64.powi(self.rng.random_range(-6..7)));
        self.weights.extend((0..rows).map(|_| match self.rng.random_range(0..40) {
            0 => 0.0,
            1 => f64::NAN,
            _ if kind == "frequency" => self.rng.random_range(1..4).into(),
            _ => unit * self.rng.random_range(-2.0..2.0f64).exp(),
        }));
    }

    /// The rows that share a row's level of a key and have all the `columns`.
    fn fellows(&self, row: usize, key: &str, columns: &[&str]) -> Vec<usize> {
        let levels = &self.keys[key];
        let has_values =
            |other: usize| columns.iter().all(|name| !self.numbers[name][other].is_nan());
        (0..self.rows())
            .filter(|&other| {
                levels[row].is_some() && levels[other] == levels[row] && has_values(other)
            })
            .collect()
    }

    fn draw_formula(&mut self) {
        self.numbers.insert("base", self.numbers["x3"].clone());
        let (base, years) = (&self.numbers["base"], &self.keys["year"]);
        let values = |rows: Vec<usize>| Vec::from_iter(rows.into_iter().map(|row| base[row]));
        let of_group = |row: usize, key: &str| values(self.fellows(row, key, &["base"]));
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let spread = |values: &[f64]| {
            (values.iter().map(|value| (value - mean(values)).powi(2)).sum::<f64>()
                / (values.len().max(1) - 1) as f64)
                .sqrt()
        };
        let rolling = |row: usize| {
            let near =
                |other: &usize| (0..3).contains(&(years[row].unwrap() - years[*other].unwrap()));
            let window =
                values(self.fellows(row, "firm", &["base"]).into_iter().filter(near).collect());
            if window.len() < 2 { f64::NAN } else { spread(&window) }
        };
        let quartile = |row: usize| {
            // A value is over a cut-off just if that share of the values or more are below it.
            let all = of_group(row, "year");
            let below = all.iter().filter(|&&value| value < base[row]).count();
            1.0 + (1..4).filter(|quarters| 4 * below >= quarters * all.len()).count() as f64
                + 0.0 * base[row]
        };
        let residual = |row: usize| {
            let rows = self.fellows(row, "post", &["base", "z1"]);
            let column = |name: &str| {
                Column::from_iter(rows.iter().map(|&own| quad(self.numbers[name][own])))
            };
            let own = rows.iter().position(|&own| own == row).filter(|_| rows.len() > 2);
            own.map_or(f64::NAN, |at| {
                Qr::of(&[vec![Quad::ONE; rows.len()], column("z1")]).outside(&column("base"))[at].0
            })
        };
        let choices: [(&str, &dyn Fn(usize) -> f64); 5] = [
            ("'standardise(base, ind)'", &|row| {
                (base[row] - mean(&of_group(row, "ind"))) / spread(&of_group(row, "ind"))
            }),
            ("'base - group_max(base, aud)'", &|row| {
                base[row] - of_group(row, "aud").into_iter().fold(f64::NAN, f64::max)
            }),
            ("'rolling_sd(base, 3, 2)'", &rolling),
            ("'quantile_group(base, 4, year)'", &quartile),
            (
                "'residual(first)'\n[[model]]\nname = 'first'\nequations.e = 'base ~ z1'\nby = [['post']]",
                &residual,
            ),
        ];
        let (text, value) = choices[self.rng.clone().random_range(0..choices.len())];
        let column = (0..self.rows()).map(value).collect();
        self.formula = format!("x3 = {text}\n");
        self.numbers.insert("x3", column);
    }
}
