//! The ledger's vocabulary: items, flows, what is measured of each row, and row statuses.

use serde::{Deserialize, Serialize};

macro_rules! named {
    ($(#[$doc:meta])* $type:ident { $($variant:ident $name:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[repr(u8)]
        pub enum $type { $(#[serde(rename = $name)] $variant),* }

        impl $type {
            /// In declaration order, so a value cast to `usize` is its position here.
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }
    };
}

named! {
    /// A line of the income statement or the balance sheet.
    Item {
        Sales "sales",
        Depreciation "depreciation",
        OperatingProfit "operating_profit",
        Interest "interest",
        PretaxProfit "pretax_profit",
        Earnings "earnings",
        Equity "equity",
        ShortTermDebt "short_term_debt",
        CapitalEmployed "capital_employed",
        FixedAssets "fixed_assets",
        Cash "cash",
        CurrentAssets "current_assets",
        CurrentLiabilities "current_liabilities",
        AssetsEmployed "assets_employed",
        TotalDebt "total_debt",
    }
}

named! {
    /// Debits are positive and credits negative. The seven operating flows come first.
    Flow {
        Sal "sal", Rec "rec", Pur "pur", Pay "pay", Pro "pro", Set "set", Dep "dep",
        Nce "nce", Txc "txc", Txp "txp", Int "int", Nff "nff", Ear "ear", Ndv "ndv",
    }
}

named! {
    /// What became of a row. The first that applies is the one given.
    Status {
        Filtered "filtered",
        MissingKey "missing_key",
        Duplicate "duplicate",
        MissingItem "missing_item",
        NoPriorYear "no_prior_year",
        WrongSign "wrong_sign",
        Unbalanced "unbalanced",
        ZeroSize "zero_size",
        Usable "usable",
    }
}

pub const ITEMS: usize = Item::ALL.len();
pub const FLOWS: usize = Flow::ALL.len();

impl Flow {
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
    CashGap,
    EarningsGap,
    FlowSize,
    /// Over the flow size.
    Flow(Flow),
    Opac,
    Fiac,
}

impl Measure {
    pub const COUNT: usize = FLOWS + 5;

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
