//! Invented firms for the disclosure study that Larcker and Rusticus use as their example.
//!
//! Disclosure has no effect on the cost of capital or the bid-ask spread here. All depend on a risk that no column
//! shows, and the six instruments are what the paper suspects of real ones: they move disclosure
//! a little, and some of them also carry that risk.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::observation::Observation;

const YEARS: i64 = 15;
const FIRST_YEAR: i32 = 1982;
const INDUSTRIES: [&str; 6] =
    ["Chemicals", "Machinery", "Media", "Retail", "Transport", "Utilities"];

/// The names of an observation's values.
pub const COLUMNS: [&str; 14] = [
    "cost_of_capital",
    "disclosure_score",
    "size",
    "book_to_market",
    "analysts",
    "leverage",
    "roa",
    "owners",
    "sales_growth",
    "capital_intensity",
    "margin",
    "operating_cycle",
    "big_auditor",
    "spread",
];

/// Endless rows in (firm, year) order.
pub fn observations(seed: u64) -> impl Iterator<Item = Observation<{ COLUMNS.len() }>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    // Spreads have draws of their own, so that a seed's other columns do not depend on them.
    let mut spread_rng = ChaCha8Rng::seed_from_u64(!seed);
    (0..).map(move |row: i64| {
        let (firm, year) = (1 + row / YEARS, (row % YEARS) as i32);
        let industry = firm as usize % INDUSTRIES.len();
        let [
            risk,
            size,
            value,
            cover,
            debt,
            profit,
            owners,
            growth,
            plant,
            margin,
            cycle,
            auditor,
            talk,
            noise,
        ]: [f64; 14] = std::array::from_fn(|_| rng.sample(StandardNormal));
        let (growth, cycle) = (growth + 0.1 * risk, cycle - 0.1 * risk);
        let big_auditor = f64::from(u8::from(auditor + 0.3 * size > -1.0));
        let instruments = 0.04 * (owners + growth + plant + margin - cycle + big_auditor);
        let disclosure = 0.3 * size + 0.2 * cover + instruments - 0.2 * risk + talk;
        let climate = 0.01 * (industry as f64 / 3.0 + (f64::from(year) / 2.0).sin());
        let trading: f64 = spread_rng.sample(StandardNormal);
        let values = [
            0.12 + climate + 0.01 * (risk - 0.5 * size + 0.4 * value + 0.3 * debt + noise),
            65.0 + 3.0 * industry as f64 + 10.0 * disclosure,
            7.5 + 1.3 * size,
            (-0.7 + 0.5 * value).exp(),
            (2.7 + 0.3 * size + 0.3 * cover).exp().round(),
            (-1.2 + 0.7 * debt).exp(),
            0.11 + 0.05 * profit,
            3.0 + 0.7 * size + 0.8 * owners,
            0.08 + 0.12 * growth,
            (-1.0 + 0.35 * plant).exp(),
            0.35 + 0.05 * profit + 0.1 * margin,
            (-1.2 + 0.4 * cycle).exp(),
            big_auditor,
            (-4.5 + 0.25 * (risk - size - 0.3 * cover + trading)).exp(),
        ];
        Observation { firm, year: FIRST_YEAR + year, industry: INDUSTRIES[industry], values }
    })
}
