//! Derives the flows, screens their signs, checks and repairs both identities, and deflates:
//! one fused pass over a batch of rows in (firm, year) order. NaN stands for a missing value.
//!
//! ```
//! use eqla_ledger::{Amounts, Flow, Measure, Position, Status, reconcile};
//!
//! // One cash sale of 100, all of it earned and paid out.
//! let mut flows: [&[f64]; 14] = [&[0.0]; 14];
//! flows[Flow::Sal as usize] = &[-100.0];
//! flows[Flow::Rec as usize] = &[100.0];
//! flows[Flow::Ear as usize] = &[100.0];
//! flows[Flow::Ndv as usize] = &[-100.0];
//! let rows = reconcile(&Amounts::Flows(flows), &[Position::First], 9.0);
//! assert_eq!(rows.status, [Status::Usable]);
//! assert_eq!(rows.measure(Measure::Flow(Flow::Sal)), [-0.25]);
//! ```

use pulp::{Arch, Simd, WithSimd};

use crate::names::{FLOWS, Flow, ITEMS, Item, Measure, Status};
use crate::vector::{MAX_LANES, Vector};

/// The largest gap that is repaired unless the pipeline sets one, in the source's own units.
pub const DEFAULT_TOLERANCE: f64 = 9.0;

/// A gap under this share of the flows' size is floating-point noise.
const GAP_NOISE: f64 = 1e-12;

/// Amounts with decimals can leave a flow that is truly zero on the wrong side of it, by
/// rounding alone: 0.3 − 0.1 − 0.2 is negative.
const SIGN_NOISE: f64 = f64::EPSILON;

/// Columns of equal length, in the order of [`Item::ALL`] or [`Flow::ALL`].
pub enum Amounts<'a> {
    /// The fifteen items.
    Statements([&'a [f64]; ITEMS]),
    /// The fourteen flows.
    Flows([&'a [f64]; FLOWS]),
}

/// What a row's keys say about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Position {
    /// The row before it holds the same firm's statements for the year before.
    Follows,
    /// A row that no such row comes before.
    First,
    /// A row that lacks a key, though the row after it may still take differences from it.
    MissingKey,
}

/// The statuses and measures of some rows.
pub struct Reconciled {
    /// Each row's status.
    pub status: Vec<Status>,
    /// Whether each row is usable only after a gap within tolerance was closed.
    pub repaired: Vec<bool>,
    /// Each measure's values, after [`Reconciled::LEAD`] that are missing.
    pub measures: [Vec<f64>; Measure::COUNT],
}

impl Reconciled {
    /// The room before each measure's first row, by which its lag can be the same memory. It is a
    /// whole vector long, so that the rows stay aligned.
    pub const LEAD: usize = MAX_LANES;

    /// One measure, for each row.
    pub fn measure(&self, measure: Measure) -> &[f64] {
        &self.measures[measure.position()][Self::LEAD..]
    }
}

/// Derives each row's flows, screens them, repairs them and deflates them.
pub fn reconcile(amounts: &Amounts<'_>, positions: &[Position], tolerance: f64) -> Reconciled {
    assert_ne!(positions.first(), Some(&Position::Follows), "a batch starts a firm");
    Arch::new().dispatch(Reconcile { amounts, positions, tolerance })
}

/// One row's flows before any screen, repair or deflation. NaN where an amount is missing.
pub fn raw_flows(amounts: &Amounts<'_>, row: usize, position: Position) -> [f64; FLOWS] {
    let simd = pulp::Scalar::new();
    let position = Vector::splat(simd, f64::from(position as u8));
    let raw = match amounts {
        Amounts::Statements(items) => from_statements(simd, items, position, row),
        Amounts::Flows(flows) => from_flows(simd, flows, row),
    };
    raw.flows.map(|flow| {
        let mut values = Vec::new();
        flow.append_to(&mut values);
        values[0]
    })
}

struct Reconcile<'a> {
    amounts: &'a Amounts<'a>,
    positions: &'a [Position],
    tolerance: f64,
}

/// Flows before screening, for as many rows as a vector holds.
struct Raw<S: Simd> {
    flows: [Vector<S>; FLOWS],
    cash_gap: Vector<S>,
    earnings_gap: Vector<S>,
    /// Not finite where one of the row's own amounts is missing.
    own_amounts: Vector<S>,
}

/// Stands for a usable row that was repaired, among the statuses as numbers.
const REPAIRED: u8 = Status::Usable as u8 + 1;

/// A loop over the flows or the items, written out. The compiler leaves loops
/// this long rolled up, which keeps their vectors in memory rather than in registers.
macro_rules! unrolled {
    ($at:ident in FLOWS $body:block) => { unrolled!($at [0 1 2 3 4 5 6 7 8 9 10 11 12 13] $body) };
    ($at:ident in ITEMS $body:block) => { unrolled!($at [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14] $body) };
    ($at:ident [$($index:literal)*] $body:block) => { $({ let $at: usize = $index; $body })* };
}
const _: () = assert!(FLOWS == 14 && ITEMS == 15);

// No closures in these functions: one that is not inlined loses the vector instructions.
impl WithSimd for Reconcile<'_> {
    type Output = Reconciled;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Reconciled {
        let rows = self.positions.len();
        let mut measures: [Vec<f64>; Measure::COUNT] =
            std::array::from_fn(|_| Vec::with_capacity(Reconciled::LEAD + rows + MAX_LANES));
        measures.iter_mut().for_each(|column| column.resize(Reconciled::LEAD, f64::NAN));
        let mut verdicts = Vec::with_capacity(rows + MAX_LANES);
        let mut positions = vec![0.0; rows];
        for (slot, &position) in positions.iter_mut().zip(self.positions) {
            *slot = f64::from(position as u8);
        }

        for start in (0..rows).step_by(S::F64_LANES) {
            let position = Vector::load(simd, &positions, start);
            let raw = match self.amounts {
                Amounts::Statements(items) => from_statements(simd, items, position, start),
                Amounts::Flows(flows) => from_flows(simd, flows, start),
            };
            screen(simd, raw, position, self.tolerance, &mut measures).append_to(&mut verdicts);
        }

        measures.iter_mut().for_each(|column| column.truncate(Reconciled::LEAD + rows));
        let verdicts = &verdicts[..rows];
        let status = |verdict: &f64| Status::ALL[(*verdict as usize).min(Status::Usable as usize)];
        Reconciled {
            status: verdicts.iter().map(status).collect(),
            repaired: verdicts.iter().map(|&v| v == f64::from(REPAIRED)).collect(),
            measures,
        }
    }
}

#[inline(always)]
fn from_statements<S: Simd>(
    simd: S,
    items: &[&[f64]; ITEMS],
    position: Vector<S>,
    start: usize,
) -> Raw<S> {
    use Item::*;
    let zero = Vector::splat(simd, 0.0);
    let follows = position.equals(Vector::splat(simd, f64::from(Position::Follows as u8)));
    let (mut now, mut change, mut own_amounts) = ([zero; ITEMS], [zero; ITEMS], zero);
    unrolled!(at in ITEMS {
        now[at] = Vector::load(simd, items[at], start);
        let before = Vector::load_before(simd, items[at], start);
        // Differencing each item first keeps the rounding at the size of the flows, not the stocks.
        change[at] = follows.select(now[at] - before, Vector::splat(simd, f64::NAN));
        own_amounts = own_amounts + now[at].abs();
    });
    macro_rules! now {
        ($item:ident) => {
            now[$item as usize]
        };
    }
    macro_rules! delta {
        ($item:ident) => {
            change[$item as usize]
        };
    }

    let sal = -now!(Sales);
    let pur = now!(Sales) - now!(OperatingProfit) - now!(Depreciation);
    let pro = now!(OperatingProfit) - now!(PretaxProfit) - now!(Interest);
    let dep = now!(Depreciation);
    let txc = now!(PretaxProfit) - now!(Earnings);
    let int = now!(Interest);
    let ear = now!(Earnings);

    let tax_change = delta!(PretaxProfit) - delta!(Earnings);
    let other_claims_change =
        delta!(CapitalEmployed) - delta!(Equity) - delta!(TotalDebt) + delta!(ShortTermDebt);
    let other_assets_change = delta!(AssetsEmployed) + delta!(CurrentLiabilities)
        - delta!(CurrentAssets)
        - delta!(FixedAssets);
    let rec = -sal - (delta!(CurrentAssets) - delta!(Cash));
    let pay = -pur + (delta!(CurrentLiabilities) - delta!(ShortTermDebt) - tax_change);
    let set = -pro + other_claims_change;
    let nce = -dep - delta!(FixedAssets);
    let txp = -txc + tax_change;
    let nff = -int + (delta!(TotalDebt) - delta!(Cash)) - other_assets_change;
    let ndv = -ear + delta!(Equity);
    Raw {
        flows: [sal, rec, pur, pay, pro, set, dep, nce, txc, txp, int, nff, ear, ndv],
        // What the two identities reduce to for derived flows, free of the sums' rounding.
        cash_gap: delta!(CapitalEmployed) - delta!(AssetsEmployed),
        earnings_gap: zero,
        own_amounts,
    }
}

#[inline(always)]
fn from_flows<S: Simd>(simd: S, columns: &[&[f64]; FLOWS], start: usize) -> Raw<S> {
    let zero = Vector::splat(simd, 0.0);
    let mut flows = [zero; FLOWS];
    for (flow, column) in flows.iter_mut().zip(columns) {
        *flow = Vector::load(simd, column, start);
    }
    let (mut cash_gap, mut earnings_gap) = (zero, zero);
    for (cash, earnings) in Flow::CASH.into_iter().zip(Flow::EARNINGS) {
        cash_gap = cash_gap + flows[cash as usize];
        earnings_gap = earnings_gap + flows[earnings as usize];
    }
    Raw { own_amounts: total_size(simd, &flows), flows, cash_gap, earnings_gap }
}

#[inline(always)]
fn total_size<S: Simd>(simd: S, flows: &[Vector<S>; FLOWS]) -> Vector<S> {
    let mut size = Vector::splat(simd, 0.0);
    unrolled!(at in FLOWS {
        size = size + flows[at].abs();
    });
    size
}

/// Appends the measures and returns each row's status as a number.
#[inline(always)]
fn screen<S: Simd>(
    simd: S,
    raw: Raw<S>,
    position: Vector<S>,
    tolerance: f64,
    measures: &mut [Vec<f64>; Measure::COUNT],
) -> Vector<S> {
    macro_rules! constant {
        ($value:expr) => {
            Vector::splat(simd, $value)
        };
    }
    macro_rules! code {
        ($value:expr) => {
            constant!(f64::from($value as u8))
        };
    }
    let (zero, missing) = (constant!(0.0), constant!(f64::NAN));
    let mut flows = raw.flows;
    macro_rules! flow {
        ($flow:ident) => {
            flows[Flow::$flow as usize]
        };
    }

    let raw_size = total_size(simd, &flows);
    let slack = raw_size * constant!(SIGN_NOISE);
    let wrong_sign = flow!(Rec).below(-slack)
        | flow!(Pur).below(-slack)
        | flow!(Int).below(zero)
        | flow!(Dep).below(zero)
        | zero.below(flow!(Sal))
        | slack.below(flow!(Pay));
    let (cash_gap, earnings_gap) = (raw.cash_gap.abs(), raw.earnings_gap.abs());
    let gap = cash_gap.below(earnings_gap).select(earnings_gap, cash_gap);
    let noise = raw_size * constant!(GAP_NOISE);
    // Noise excuses a whole gap. Past that, only rounding stretches the tolerance.
    let unbalanced = noise.below(gap) & (constant!(tolerance) + slack * constant!(16.0)).below(gap);
    flow!(Nff) = flow!(Nff) - raw.cash_gap;
    flow!(Pur) = flow!(Pur) - raw.earnings_gap;
    let size = total_size(simd, &flows);

    // From the last rule to the first, so that the first that applies is the one left standing.
    let mut verdict = noise.below(gap).select(code!(REPAIRED), code!(Status::Usable));
    verdict = size.equals(zero).select(code!(Status::ZeroSize), verdict);
    verdict = unbalanced.select(code!(Status::Unbalanced), verdict);
    verdict = wrong_sign.select(code!(Status::WrongSign), verdict);
    verdict = size.is_finite().select(verdict, code!(Status::NoPriorYear));
    verdict = raw.own_amounts.is_finite().select(verdict, code!(Status::MissingItem));
    let keyless = position.equals(code!(Position::MissingKey));
    verdict = keyless.select(code!(Status::MissingKey), verdict);

    let has_flows = code!(Status::NoPriorYear).below(verdict);
    let size = code!(Status::ZeroSize).below(verdict).select(size, missing);
    macro_rules! put {
        ($measure:expr, $value:expr) => {
            $value.append_to(&mut measures[$measure.position()])
        };
    }
    put!(Measure::CashGap, has_flows.select(raw.cash_gap, missing));
    put!(Measure::EarningsGap, has_flows.select(raw.earnings_gap, missing));
    put!(Measure::FlowSize, size);
    let mut accruals = [zero; 2];
    unrolled!(at in FLOWS {
        let deflated = flows[at] / size;
        let function = usize::from(at >= Flow::Nce as usize);
        accruals[function] = accruals[function] + deflated;
        put!(Measure::Flow(Flow::ALL[at]), deflated);
    });
    put!(Measure::Opac, accruals[0]);
    put!(Measure::Fiac, accruals[1]);
    verdict
}
