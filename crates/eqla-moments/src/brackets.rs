//! Counts a variable's values in bins, so that its percentiles can be found without a sort.
//!
//! A value is taken as 64 bits that order as it does, and its bin is the highest of those. Counts
//! add up exactly, so nothing depends on how the rows were shared among tasks.

use foldhash::HashMap;
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

/// The values whose ordered bits start alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bracket {
    /// The least of them, as ordered bits.
    pub first: u64,
    /// The number of low bits in which they may differ. With none, it holds one value.
    pub free_bits: u32,
}

impl Bracket {
    /// The bracket of all values.
    pub const WHOLE: Self = Self { first: 0, free_bits: u64::BITS };

    /// The free bits of the first bins, which are then a sixteenth of a doubling wide.
    pub const FIRST_BIN_BITS: u32 = 48;

    /// Whether it holds the value that has these ordered bits.
    pub fn holds(self, bits: u64) -> bool {
        (bits ^ self.first).checked_shr(self.free_bits).is_none_or(|rest| rest == 0)
    }

    /// The first bits of a value's bin, of so many free bits. The least value has a bin to itself and
    /// the next starts one above it, since ties at zero or a whole number would fill every finer bin too.
    pub fn bin_of(self, bits: u64, free_bits: u32) -> u64 {
        (bits >> free_bits << free_bits).max(self.first + u64::from(bits != self.first))
    }

    /// The least value that it holds.
    pub fn least(self) -> f64 {
        f64::from_bits(if self.first >> 63 == 1 { self.first ^ 1 << 63 } else { !self.first })
    }
}

#[inline(always)]
fn ordered_bits(value: f64) -> u64 {
    let bits = value.to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// The first bins of this many groups are found without hashing.
const DENSE_GROUPS: usize = 128;
/// The first bins of one doubling.
const PAGE: usize = 16;
const DOUBLINGS: usize = (1 << (u64::BITS - Bracket::FIRST_BIN_BITS)) / PAGE;
/// The memory of a hashed bin, with the room that its table keeps free.
const BIN_BYTES: usize = 64;

/// So many of a batch's first values show whether it is full of ties.
const GLANCE: usize = 64;

/// The brackets of one group whose values are counted, each with the free bits of its bins.
#[derive(Clone, Copy, Default)]
pub struct Counted<'a> {
    brackets: &'a [(Bracket, u32)],
    /// Two stretches that cover them all, as first bits and length. Few values are in either.
    near: [(u64, u64); 2],
    /// The least values of the outer brackets, as ordered bits. A dummy has no others.
    ends: Option<[u64; 2]>,
}

impl<'a> Counted<'a> {
    /// The `brackets` are in order.
    pub fn new(brackets: &'a [(Bracket, u32)]) -> Self {
        let cover = |some: &[(Bracket, u32)]| match (some.first(), some.last()) {
            (Some((low, _)), Some((high, _))) => {
                (low.first, (high.first - low.first).saturating_add(1 << high.free_bits))
            }
            _ => (0, 0),
        };
        let widest_gap =
            (1..brackets.len()).max_by_key(|&at| brackets[at].0.first - brackets[at - 1].0.first);
        let (lower, upper) = brackets.split_at(widest_gap.unwrap_or(0));
        let ends =
            brackets.first().zip(brackets.last()).map(|(low, high)| [low.0.first, high.0.first]);
        Self { brackets, near: [cover(lower), cover(upper)], ends }
    }

    #[inline(always)]
    fn is_near(&self, bits: u64) -> bool {
        let [lower, upper] = self.near;
        (bits.wrapping_sub(lower.0) < lower.1) | (bits.wrapping_sub(upper.0) < upper.1)
    }
}

/// The counts of numbered groups' values.
#[derive(Default)]
pub struct Bins {
    /// By group and doubling, one more than the number of its page.
    page_of: Vec<u32>,
    pages: Vec<[u64; PAGE]>,
    /// By group and first bits.
    hashed: HashMap<(u32, u64), u64>,
}

impl Bins {
    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.pages[..]) + self.hashed.len() * BIN_BYTES
    }

    /// Counts all `values` but NaN in the first bins.
    pub fn count_all(&mut self, values: &[f64], groups: &[u32]) {
        let (least, most) = groups
            .iter()
            .fold((u32::MAX, 0), |(least, most), &group| (least.min(group), most.max(group)));
        let dense = DENSE_GROUPS.min(most as usize + 1);
        self.page_of.resize(self.page_of.len().max(dense * DOUBLINGS), 0);
        // NaN has bins of its own, which spares a branch that cannot be guessed.
        let bin = |value: f64| (ordered_bits(value) >> Bracket::FIRST_BIN_BITS) as usize;
        let (page_of, pages) = (self.page_of.as_chunks_mut::<DOUBLINGS>().0, &mut self.pages);
        let mut count = |page_of: &mut [u32; DOUBLINGS], bin: usize| {
            let page = &mut page_of[bin / PAGE];
            if *page == 0 {
                pages.push([0; PAGE]);
                *page = pages.len() as u32;
            }
            pages[*page as usize - 1][bin % PAGE] += 1;
        };
        if let Some(only) = page_of.get_mut(most as usize).filter(|_| least == most) {
            return values.iter().for_each(|&value| count(only, bin(value)));
        }
        for (&value, &group) in values.iter().zip(groups) {
            match page_of.get_mut(group as usize) {
                Some(own) => count(own, bin(value)),
                None => {
                    *self
                        .hashed
                        .entry((group, (bin(value) as u64) << Bracket::FIRST_BIN_BITS))
                        .or_default() += 1
                }
            }
        }
    }

    /// Counts the `values` that lie in their group's brackets.
    pub fn count_within(&mut self, values: &[f64], groups: &[u32], counted: &[Counted<'_>]) {
        if let [only] = counted {
            return Arch::new().dispatch(OneGroup { bins: self, values, counted: only });
        }
        let ties = |value: f64, group: u32| {
            counted[group as usize]
                .ends
                .map_or([false; 2], |ends| ends.map(|end| end == ordered_bits(value)))
        };
        let glance = values.iter().zip(groups).take(GLANCE);
        let tied = glance.filter(|&(&value, &group)| ties(value, group).contains(&true)).count();
        if tied < GLANCE / 16 || counted.len() > DENSE_GROUPS {
            return self.count_each(values, groups, counted);
        }
        // Ties are added up without a search, a hash or a branch that cannot be guessed.
        let mut counts = vec![[0; 2]; counted.len()];
        let others = Vec::from_iter(values.iter().zip(groups).map(|(&value, &group)| {
            let ([low, high], counts) = (ties(value, group), &mut counts[group as usize]);
            counts[0] += u64::from(low);
            counts[1] += u64::from(high & !low);
            std::hint::select_unpredictable(low | high, f64::NAN, value)
        }));
        for (group, (own, counts)) in counted.iter().zip(counts).enumerate() {
            for (end, count) in own.ends.into_iter().flatten().zip(counts) {
                *self.hashed.entry((group as u32, end)).or_default() += count;
            }
        }
        self.count_each(&others, groups, counted);
    }

    /// Whole words of values are compared at once, and only those near a bracket are looked at.
    #[inline(always)]
    fn count_of_one_group(&mut self, values: &[f64], counted: &Counted<'_>) {
        let (Some(ends), mut ties) = (counted.ends, [0; 2]) else { return };
        let (words, rest) = values.as_chunks::<64>();
        // NaN is in no bracket.
        let mut last = [f64::NAN; 64];
        last[..rest.len()].copy_from_slice(rest);
        for word in words.iter().chain([&last]) {
            let mut near = 0u64;
            for (at, &value) in word.iter().enumerate() {
                let bits = ordered_bits(value);
                let (low, high) = (bits == ends[0], bits == ends[1]);
                ties[0] += u64::from(low);
                ties[1] += u64::from(high & !low);
                near |= u64::from(counted.is_near(bits) & !low & !high) << at;
            }
            while near != 0 {
                self.count(ordered_bits(word[near.trailing_zeros() as usize]), 0, counted);
                near &= near - 1;
            }
        }
        ends.into_iter()
            .zip(ties)
            .for_each(|(end, count)| *self.hashed.entry((0, end)).or_default() += count);
    }

    fn count_each(&mut self, values: &[f64], groups: &[u32], counted: &[Counted<'_>]) {
        for (&value, &group) in values.iter().zip(groups) {
            let (bits, counted) = (ordered_bits(value), &counted[group as usize]);
            if counted.is_near(bits) {
                self.count(bits, group, counted);
            }
        }
    }

    fn count(&mut self, bits: u64, group: u32, Counted { brackets, .. }: &Counted<'_>) {
        if let Some((own, free)) =
            brackets[..brackets.partition_point(|(own, _)| own.first <= bits)].last()
            && own.holds(bits)
        {
            *self.hashed.entry((group, own.bin_of(bits, *free))).or_default() += 1;
        }
    }

    /// For each of so many groups, its bins' first bits and counts, in order.
    pub fn by_group(self, groups: usize) -> Vec<Vec<(u64, u64)>> {
        let mut bins = vec![Vec::new(); groups];
        for (at, &page) in self.page_of.iter().enumerate().filter(|(_, page)| **page > 0) {
            let firsts =
                (at % DOUBLINGS * PAGE..).map(|bin| (bin as u64) << Bracket::FIRST_BIN_BITS);
            let counts = self.pages[page as usize - 1].into_iter().zip(firsts);
            bins[at / DOUBLINGS].extend(counts.map(|(count, first)| (first, count)));
        }
        self.hashed
            .into_iter()
            .for_each(|((group, first), count)| bins[group as usize].push((first, count)));
        for own in &mut bins {
            own.retain(|&(first, count)| {
                count > 0 && Bracket { first, free_bits: 0 }.least().is_finite()
            });
            own.sort_unstable();
        }
        bins
    }
}

struct OneGroup<'a> {
    bins: &'a mut Bins,
    values: &'a [f64],
    counted: &'a Counted<'a>,
}

impl WithSimd for OneGroup<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.bins.count_of_one_group(self.values, self.counted);
    }
}
