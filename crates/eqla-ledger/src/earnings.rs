//! Invented firms that manage their earnings, the more so with debt and the less so under a large auditor.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::observation::Observation;
use crate::sic::sic_division;

const YEARS: i32 = 20;
const FIRST_YEAR: i32 = 2005;

/// The last four are a utility, a bank, an insurer, and a code in none of the 48 industries.
const SIC_CODES: [u16; 16] = [
    1311, 2011, 2834, 2860, 3312, 3571, 3674, 3711, 4813, 5411, 7372, 8062, 4911, 6021, 6311, 9995,
];

/// The share of firm-years that are absent, and of those that have no operating cash flow.
const ABSENT: f64 = 0.02;

/// The names of an observation's values.
pub const COLUMNS: [&str; 15] = [
    "sic",
    "big_four",
    "total_assets",
    "gross_ppe",
    "sales",
    "receivables",
    "earnings",
    "operating_cash_flow",
    "market_value",
    "total_debt",
    "cost_of_sales",
    "inventory",
    "selling_expenses",
    "research",
    "advertising",
];

/// Endless rows in (firm, year) order.
pub fn observations(seed: u64) -> impl Iterator<Item = Observation<{ COLUMNS.len() }>> {
    (1..).flat_map(move |firm| history(seed, firm))
}

fn history(seed: u64, firm: i64) -> Vec<Observation<{ COLUMNS.len() }>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(firm as u64);
    let kind = rng.random_range(0..SIC_CODES.len());
    let [size, plant, borrowing]: [f64; 3] = std::array::from_fn(|_| rng.sample(StandardNormal));
    let (mut assets, mut has_big_four) = ((6.0 + size).exp(), rng.random_bool(0.6));
    let (mut sales, industry) = (assets, sic_division(SIC_CODES[kind]).unwrap_or("Other"));
    let year_of = |year: i32| {
        let [growth, demand, wear, management, flow, credit, value, debt, costs]: [f64; 9] =
            std::array::from_fn(|_| rng.sample(StandardNormal));
        has_big_four ^= rng.random_bool(0.1);
        let (opening, big_four, leverage) =
            (assets, f64::from(has_big_four), 0.25 * (0.3 * borrowing + 0.4 * debt).exp());
        let (ppe, change) = (
            opening * (0.4 * plant + 0.2 * wear - 0.9).exp(),
            sales * 0.1 * ((0.6 * demand).exp() - 0.8),
        );
        let discretion = 0.02 + leverage * (0.06 - 0.04 * big_four);
        let accruals = 2.0 - 0.08 * ppe
            + (0.04 + 0.01 * kind as f64) * change
            + opening * discretion * management;
        let cash_flow = opening * (0.08 + 0.07 * flow);
        assets *= (0.04 + 0.08 * growth).exp();
        sales += change;
        let values = [
            SIC_CODES[kind].into(),
            big_four,
            assets,
            ppe,
            sales,
            sales * 0.15 * (0.1 * credit).exp(),
            cash_flow + accruals,
            if rng.random_bool(ABSENT) { f64::NAN } else { cash_flow },
            assets * (0.1 + 0.5 * value).exp(),
            leverage * assets,
            sales * (0.65 + 0.03 * costs),
            sales * 0.12 * (0.2 * wear).exp(),
            sales * (0.18 - 0.02 * costs),
            if kind % 2 == 0 { 0.04 * sales } else { f64::NAN },
            if kind % 3 == 0 { 0.02 * sales } else { f64::NAN },
        ];
        (!rng.random_bool(ABSENT)).then_some(Observation {
            firm,
            year: FIRST_YEAR + year,
            industry,
            values,
        })
    };
    (0..YEARS).filter_map(year_of).collect()
}
