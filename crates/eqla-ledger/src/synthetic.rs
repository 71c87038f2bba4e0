//! A seeded ledger of invented firms. Each year is booked by double entry, so the statements
//! articulate exactly; they are then spoiled the way vendor data is, at the rates in [`Fault`].

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::names::{ITEMS, Item};

const FIRST_YEAR: i32 = 2000;
const LAST_YEAR: i32 = 2024;

/// Code, weight, tax rate and interest rate.
const JURISDICTIONS: [(&str, f64, f64, f64); 8] = [
    ("US", 30.0, 0.30, 0.055),
    ("JP", 20.0, 0.36, 0.015),
    ("GB", 12.0, 0.24, 0.050),
    ("IN", 10.0, 0.32, 0.090),
    ("DE", 8.0, 0.31, 0.040),
    ("FR", 8.0, 0.33, 0.040),
    ("CA", 7.0, 0.27, 0.050),
    ("AU", 5.0, 0.30, 0.060),
];

/// Name, weight, operating margin, and fixed assets over sales.
const INDUSTRIES: [(&str, f64, f64, f64); 10] = [
    ("Industrials", 20.0, 0.08, 0.30),
    ("Technology", 16.0, 0.11, 0.15),
    ("Consumer Goods", 14.0, 0.08, 0.25),
    ("Retail", 12.0, 0.05, 0.20),
    ("Health Care", 10.0, 0.12, 0.25),
    ("Materials", 10.0, 0.09, 0.60),
    ("Energy", 7.0, 0.12, 0.90),
    ("Transport", 5.0, 0.08, 0.80),
    ("Telecoms", 3.0, 0.15, 0.90),
    ("Utilities", 3.0, 0.16, 1.40),
];

/// A way in which a firm-year is spoiled. Each has at most one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The balance sheet is out by less than the tolerance.
    RoundingError,
    /// The balance sheet is out by more.
    BrokenBalanceSheet,
    /// A gross flow runs the wrong way.
    WrongSign,
    /// An item is blank.
    MissingItem,
    /// The industry is blank.
    MissingIndustry,
    /// The year before is absent.
    GapBefore,
}

impl Fault {
    /// Every fault.
    pub const ALL: [Self; 6] = [
        Self::RoundingError,
        Self::BrokenBalanceSheet,
        Self::WrongSign,
        Self::MissingItem,
        Self::MissingIndustry,
        Self::GapBefore,
    ];

    /// The chance that a firm-year has it.
    pub fn share(self) -> f64 {
        match self {
            Self::RoundingError => 0.05,
            Self::BrokenBalanceSheet | Self::MissingItem => 0.005,
            Self::WrongSign | Self::GapBefore => 0.01,
            Self::MissingIndustry => 0.002,
        }
    }

    /// The fault in words.
    pub fn description(self) -> &'static str {
        match self {
            Self::RoundingError => "capital employed is off by 1 to 4",
            Self::BrokenBalanceSheet => "capital employed is off by 50 or more",
            Self::WrongSign => "depreciation is negative",
            Self::MissingItem => "one item is missing",
            Self::MissingIndustry => "the industry is missing",
            Self::GapBefore => "the year before is absent",
        }
    }
}

/// One generated firm-year.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The firm.
    pub firm: i64,
    /// The year.
    pub year: i32,
    /// The jurisdiction.
    pub jurisdiction: &'static str,
    /// The industry, unless its absence is the fault.
    pub industry: Option<&'static str>,
    /// Whole numbers, in the order of [`Item::ALL`]. NaN is a missing item.
    pub items: [f64; ITEMS],
    /// The fault that was planted in it.
    pub fault: Option<Fault>,
}

/// Endless statements in (firm, year) order. A firm's depend on the seed and its number alone.
pub fn statements(seed: u64) -> impl Iterator<Item = Statement> {
    (1..).flat_map(move |firm| firm_history(seed, firm))
}

fn firm_history(seed: u64, number: i64) -> Vec<Statement> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(number as u64);
    let jurisdiction = weighted(&mut rng, &JURISDICTIONS);
    let industry = weighted(&mut rng, &INDUSTRIES);
    let mut firm = Firm::new(&mut rng, jurisdiction, industry);
    let listed = rng.random_range(FIRST_YEAR - 10..LAST_YEAR - 2);
    let delisted = LAST_YEAR.min(listed + rng.random_range(11..32));

    let mut history = Vec::new();
    let mut year = listed.max(FIRST_YEAR);
    while year <= delisted {
        let fault = draw_fault(&mut rng);
        if fault == Some(Fault::GapBefore) {
            firm.book_year(&mut rng);
            year += 1;
        }
        let mut statement = Statement {
            firm: number,
            year,
            jurisdiction: jurisdiction.0,
            industry: Some(industry.0),
            items: firm.book_year(&mut rng),
            fault,
        };
        spoil(&mut rng, &mut statement);
        history.extend((year <= LAST_YEAR).then_some(statement));
        year += 1;
    }
    history
}

type Profile = (&'static str, f64, f64, f64);

fn weighted(rng: &mut ChaCha8Rng, choices: &[Profile]) -> Profile {
    let mut left = rng.random::<f64>() * choices.iter().map(|choice| choice.1).sum::<f64>();
    let chosen = choices.iter().find(|choice| {
        left -= choice.1;
        left < 0.0
    });
    *chosen.unwrap_or(&choices[0])
}

fn draw_fault(rng: &mut ChaCha8Rng) -> Option<Fault> {
    let mut left: f64 = rng.random();
    Fault::ALL.into_iter().find(|fault| {
        left -= fault.share();
        left < 0.0
    })
}

fn spoil(rng: &mut ChaCha8Rng, statement: &mut Statement) {
    let sign = if rng.random() { 1.0 } else { -1.0 };
    let items = &mut statement.items;
    match statement.fault {
        Some(Fault::RoundingError) => {
            items[Item::CapitalEmployed as usize] += sign * f64::from(rng.random_range(1..=4));
        }
        Some(Fault::BrokenBalanceSheet) => {
            items[Item::CapitalEmployed as usize] += sign * f64::from(rng.random_range(50..5000));
        }
        Some(Fault::WrongSign) => items[Item::Depreciation as usize] *= -1.0,
        Some(Fault::MissingItem) => items[rng.random_range(0..ITEMS)] = f64::NAN,
        Some(Fault::MissingIndustry) => statement.industry = None,
        Some(Fault::GapBefore) | None => {}
    }
}

fn normal(rng: &mut ChaCha8Rng, spread: f64) -> f64 {
    spread * rng.sample::<f64, _>(StandardNormal)
}

/// A positive ratio that wanders about the firm's own norm and is drawn back to it.
struct Ratio {
    norm: f64,
    deviation: f64,
    shock: f64,
}

impl Ratio {
    fn new(rng: &mut ChaCha8Rng, median: f64, between_firms: f64, shock: f64) -> Self {
        Self {
            norm: median * normal(rng, between_firms).exp(),
            deviation: normal(rng, shock),
            shock,
        }
    }

    fn next(&mut self, rng: &mut ChaCha8Rng) -> f64 {
        self.deviation = 0.6 * self.deviation + normal(rng, self.shock);
        self.norm * self.deviation.exp()
    }

    /// The whole amount that is this year's ratio of `base`.
    fn of(&mut self, rng: &mut ChaCha8Rng, base: f64) -> f64 {
        (self.next(rng) * base).round()
    }
}

struct Firm {
    sales: f64,
    growth: f64,
    fixed_assets: f64,
    total_debt: f64,
    equity: f64,
    costs: Ratio,
    wear: Ratio,
    tax: Ratio,
    rate: Ratio,
    plant: Ratio,
    receivables: Ratio,
    payables: Ratio,
    provisions: Ratio,
    investments: Ratio,
    liquidity: Ratio,
    leverage: Ratio,
    short_term: Ratio,
    payout: Ratio,
}

impl Firm {
    fn new(rng: &mut ChaCha8Rng, jurisdiction: Profile, industry: Profile) -> Self {
        let sales = (12.0 + normal(rng, 1.5)).exp().max(2000.0);
        let plant = Ratio::new(rng, industry.3, 0.3, 0.08);
        let mut firm = Self {
            sales,
            growth: 0.04,
            fixed_assets: (sales * plant.norm).round(),
            total_debt: 0.0,
            equity: (sales * 0.6 * (0.25 + plant.norm)).round(),
            plant,
            costs: Ratio::new(rng, 1.0 - industry.2 - 0.09 * industry.3, 0.04, 0.025),
            wear: Ratio::new(rng, 0.09, 0.25, 0.08),
            tax: Ratio::new(rng, jurisdiction.2, 0.1, 0.15),
            rate: Ratio::new(rng, jurisdiction.3, 0.2, 0.1),
            receivables: Ratio::new(rng, 0.27, 0.3, 0.08),
            payables: Ratio::new(rng, 0.17, 0.3, 0.08),
            provisions: Ratio::new(rng, 0.06, 0.5, 0.12),
            investments: Ratio::new(rng, 0.12, 0.5, 0.1),
            liquidity: Ratio::new(rng, 0.07, 0.5, 0.25),
            leverage: Ratio::new(rng, 0.25, 0.4, 0.1),
            short_term: Ratio::new(rng, 0.2, 0.3, 0.2),
            payout: Ratio::new(rng, 0.35, 0.4, 0.15),
        };
        // The opening balances are rough, so the firm trades a while before it reports.
        for _ in 0..3 {
            firm.book_year(rng);
        }
        firm
    }

    fn book_year(&mut self, rng: &mut ChaCha8Rng) -> [f64; ITEMS] {
        self.growth = 0.028 + 0.3 * self.growth + normal(rng, 0.1);
        self.sales = (self.sales * self.growth.exp()).round().max(1000.0);
        let sales = self.sales;
        let depreciation = self.wear.of(rng, self.fixed_assets).max(1.0);
        let operating_profit = sales - self.costs.of(rng, sales) - depreciation;
        let interest = self.rate.of(rng, self.total_debt);
        let pretax_profit = operating_profit - interest + normal(rng, 0.01 * sales).round();
        let earnings = pretax_profit - self.tax.of(rng, pretax_profit.max(0.0));

        // Plant follows sales slowly, which is what makes investment persistent.
        self.fixed_assets += (0.35 * (self.plant.of(rng, sales) - self.fixed_assets)).round();
        let receivables = self.receivables.of(rng, sales);
        let payables = self.payables.of(rng, sales);
        let provisions = self.provisions.of(rng, sales);
        let investments = self.investments.of(rng, sales);
        let cash = self.liquidity.of(rng, sales);
        let total_assets = cash + receivables + self.fixed_assets + investments;

        // Debt finances what retained earnings do not. Shares are issued or bought back to bring
        // it part of the way to its target, and to keep it from falling below zero.
        self.equity += earnings - self.payout.of(rng, earnings.max(0.0));
        let needed = total_assets - payables - provisions - self.equity;
        let target = self.leverage.of(rng, total_assets);
        self.total_debt = (needed + (0.4 * (target - needed)).round()).max(0.0);
        self.equity += needed - self.total_debt;
        let short_term_debt = self.short_term.of(rng, self.total_debt).min(self.total_debt);

        let current_liabilities = payables + short_term_debt;
        Item::ALL.map(|item| match item {
            Item::Sales => sales,
            Item::Depreciation => depreciation,
            Item::OperatingProfit => operating_profit,
            Item::Interest => interest,
            Item::PretaxProfit => pretax_profit,
            Item::Earnings => earnings,
            Item::Equity => self.equity,
            Item::ShortTermDebt => short_term_debt,
            Item::CapitalEmployed => self.equity + self.total_debt - short_term_debt + provisions,
            Item::FixedAssets => self.fixed_assets,
            Item::Cash => cash,
            Item::CurrentAssets => cash + receivables,
            Item::CurrentLiabilities => current_liabilities,
            Item::AssetsEmployed => total_assets - current_liabilities,
            Item::TotalDebt => self.total_debt,
        })
    }
}
