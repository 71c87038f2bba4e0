//! Invented firms whose accruals follow the Jones model, with known slopes and known faults.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::observation::Observation;

const YEARS: i32 = 15;
const FIRST_YEAR: i32 = 2010;
const INDUSTRIES: [&str; 5] = ["Energy", "Industrials", "Retail", "Technology", "Utilities"];

/// On inverse assets, plant and the change in sales.
const SLOPES: [f64; 3] = [2.0, -0.08, 0.1];

/// What a managed firm-year adds to its accruals, over last year's assets.
const MANAGEMENT: f64 = 0.05;

/// The names of an observation's values.
pub const COLUMNS: [&str; 15] = [
    "total_assets",
    "gross_ppe",
    "sales",
    "receivables",
    "cash",
    "current_assets",
    "current_liabilities",
    "short_term_debt",
    "taxes_payable",
    "depreciation",
    "earnings",
    "operating_cash_flow",
    "market_value",
    "total_debt",
    "planted_management",
];

/// The faults that are planted in a generated accruals study.
#[derive(Clone, Copy, Debug)]
pub struct Planted {
    /// The standard deviation of the error in reported plant, over last year's assets.
    pub measurement_error: f64,
    /// The share of firm-years that manage earnings upwards.
    pub managed: f64,
}

/// Endless rows in (firm, year) order.
pub fn observations(
    seed: u64,
    planted: Planted,
) -> impl Iterator<Item = Observation<{ COLUMNS.len() }>> {
    (1..).flat_map(move |firm| history(seed, firm, planted))
}

fn history(seed: u64, firm: i64, planted: Planted) -> Vec<Observation<{ COLUMNS.len() }>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(firm as u64);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut assets = (6.0 + 0.6 * normal()).exp();
    let (mut sales, mut working_capital, plant) = (assets, 0.1 * assets, -0.9 + 0.5 * normal());
    let industry = INDUSTRIES[firm as usize % INDUSTRIES.len()];
    let year_of = |year: i32| {
        let management = if rng.random::<f64>() < planted.managed { MANAGEMENT } else { 0.0 };
        let [growth, demand, wear, error, noise, flow, credit, value]: [f64; 8] =
            std::array::from_fn(|_| rng.sample(StandardNormal));
        let opening = assets;
        let (ppe, change) =
            (opening * (plant + 0.2 * wear).exp(), sales * 0.1 * ((0.6 * demand).exp() - 0.8));
        let accruals = SLOPES[0]
            + SLOPES[1] * ppe
            + SLOPES[2] * change
            + opening * (0.02 * noise + management);
        let (depreciation, cash_flow) = (0.08 * ppe, opening * 0.09 * (0.5 * flow).exp());
        assets *= (0.04 + 0.08 * growth).exp();
        sales += change;
        working_capital += accruals + depreciation;

        let (cash, debt, taxes) = (0.08 * assets, 0.25 * assets, 0.01 * assets);
        let payables = (0.3 * assets).max(0.2 * assets - working_capital);
        let values = [
            assets,
            ppe + planted.measurement_error * opening * error,
            sales,
            sales * 0.15 * (0.1 * credit).exp(),
            cash,
            cash + payables + working_capital,
            payables + 0.2 * debt + taxes,
            0.2 * debt,
            taxes,
            depreciation,
            cash_flow + accruals,
            cash_flow,
            assets * (0.1 + 0.5 * value).exp(),
            debt,
            management,
        ];
        Observation { firm, year: FIRST_YEAR + year, industry, values }
    };
    (0..YEARS).map(year_of).collect()
}
