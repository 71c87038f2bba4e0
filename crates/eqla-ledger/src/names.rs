//! The ledger's vocabulary: items, flows, what is measured of each row, and row statuses.

use serde::{Deserialize, Serialize};

macro_rules! named {
    ($(#[$doc:meta])* $type:ident { $($variant:ident $name:literal $meaning:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[repr(u8)]
        pub enum $type { $(#[doc = $meaning] #[serde(rename = $name)] $variant),* }

        impl $type {
            /// Every one, in declaration order, so a value cast to `usize` is its position here.
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            /// Its name in pipelines and tables.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

                        /// What it is, as a sentence.
            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning),* }
            }

            /// The one that has this name.
            pub fn from_name(name: &str) -> Option<Self> {
                Self::ALL.into_iter().find(|own| own.name() == name)
            }
        }
    };
}

named! {
    /// A line of the income statement or the balance sheet.
    Item {
        Sales "sales" "Sales.",
        Depreciation "depreciation" "Depreciation and amortisation.",
        OperatingProfit "operating_profit" "Operating profit.",
        Interest "interest" "Interest expense.",
        PretaxProfit "pretax_profit" "Profit before tax.",
        Earnings "earnings" "Profit after tax.",
        Equity "equity" "Shareholders' equity.",
        ShortTermDebt "short_term_debt" "Debt due within a year.",
        CapitalEmployed "capital_employed" "Total claims less current liabilities.",
        FixedAssets "fixed_assets" "Fixed assets.",
        Cash "cash" "Cash and its equivalents.",
        CurrentAssets "current_assets" "Current assets, with cash.",
        CurrentLiabilities "current_liabilities" "Current liabilities, with short-term debt.",
        AssetsEmployed "assets_employed" "Total assets less current liabilities.",
        TotalDebt "total_debt" "Short-term and long-term debt.",
    }
}

named! {
    /// One of the fourteen flows. Debits are positive, and the seven operating flows come first.
    Flow {
        Sal "sal" "Sales.",
        Rec "rec" "Receipts from customers.",
        Pur "pur" "Purchases.",
        Pay "pay" "Payments to suppliers.",
        Pro "pro" "Provisions.",
        Set "set" "Settlements of provisions.",
        Dep "dep" "Depreciation.",
        Nce "nce" "Net capital expenditure.",
        Txc "txc" "The tax charge.",
        Txp "txp" "Tax paid.",
        Int "int" "Interest.",
        Nff "nff" "Net financing flows.",
        Ear "ear" "Earnings.",
        Ndv "ndv" "Net dividends.",
    }
}

named! {
    /// What became of a row. The first that applies is the one given.
    Status {
        Filtered "filtered" "A row that fails `input.where`.",
        MissingKey "missing_key" "A row without its firm, year, jurisdiction or industry.",
        Duplicate "duplicate" "A repeat of a firm-year that the rule does not keep.",
        MissingItem "missing_item" "A row with an item that is null or not finite.",
        NoPriorYear "no_prior_year" "A row with no comparable year before it.",
        WrongSign "wrong_sign" "A row with a gross flow in the wrong direction.",
        Unbalanced "unbalanced" "A row whose identities miss by more than the tolerance.",
        ZeroSize "zero_size" "A row whose flows are all zero.",
        Usable "usable" "A row that passes every screen.",
    }
}

/// The number of items.
pub const ITEMS: usize = Item::ALL.len();
/// The number of flows.
pub const FLOWS: usize = Flow::ALL.len();

impl Flow {
    /// The flows of the cash identity.
    pub const CASH: [Self; 7] = {
        use Flow::*;
        [Rec, Pay, Set, Txp, Nce, Nff, Ndv]
    };
    pub(crate) const EARNINGS: [Self; 7] = {
        use Flow::*;
        [Sal, Pur, Pro, Dep, Txc, Int, Ear]
    };
}

/// A number that reconciling gives for a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Measure {
    /// What the cash identity misses by.
    CashGap,
    /// What the earnings identity misses by.
    EarningsGap,
    /// The sum of the flows' absolute values.
    FlowSize,
    /// A flow, over the flow size.
    Flow(Flow),
    /// The sum of the operating flows.
    Opac,
    /// The sum of the other seven.
    Fiac,
}

impl Measure {
    /// The number of measures.
    pub const COUNT: usize = FLOWS + 5;

    /// Every measure, in the order of the panel's columns.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::CashGap, Self::EarningsGap, Self::FlowSize]
            .into_iter()
            .chain(Flow::ALL.map(Self::Flow))
            .chain([Self::Opac, Self::Fiac])
    }

    /// Its place in [`Measure::all`].
    pub fn position(self) -> usize {
        match self {
            Self::CashGap => 0,
            Self::EarningsGap => 1,
            Self::FlowSize => 2,
            Self::Flow(flow) => 3 + flow as usize,
            Self::Opac => 3 + FLOWS,
            Self::Fiac => 4 + FLOWS,
        }
    }

    /// Its name in pipelines and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::CashGap => "cash_gap",
            Self::EarningsGap => "earnings_gap",
            Self::FlowSize => "flow_size",
            Self::Flow(flow) => flow.name(),
            Self::Opac => "opac",
            Self::Fiac => "fiac",
        }
    }

    /// The gaps also exist for the rows that they, or a sign, rule out.
    pub fn only_when_usable(self) -> bool {
        !matches!(self, Self::CashGap | Self::EarningsGap)
    }

    /// Whether it is a flow that may run in either direction.
    pub fn is_net_flow(self) -> bool {
        use Flow::*;
        match self {
            Self::Flow(flow) => !matches!(flow, Sal | Rec | Pur | Pay | Dep | Int),
            other => matches!(other, Self::Opac | Self::Fiac),
        }
    }
}
