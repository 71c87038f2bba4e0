//! Finds groups' statistics and exact percentiles, without a sort.
//!
//! One pass counts every variable's values in coarse bins, which brackets each percentile. The
//! next counts the distinct values in those brackets, or finer bins where they hold too many.

use std::collections::BTreeMap;

use eqla_base::Stoppable;
use eqla_moments::{Bracket, Label, percentile_positions};
use eqla_panel::{
    CountRequest, Counting, GroupCount, GroupCounts, GroupTable, PassRequest, TaskFindings,
};
use eqla_spec::plan::{Preparation, Treatment};

use crate::merge::by_request;
use crate::pass::{Purpose, RunPass};
use crate::reader::Reader;

/// The most values that one pass counts one by one.
const MOST_EXACT_VALUES: u64 = 1 << 20;

/// The bits that a pass settles of a bracket that holds too many values for that.
const BITS_SETTLED: u32 = 16;

/// A variable that needs more searches than this is ordered instead.
const MOST_SEARCHES: usize = 1 << 22;

/// The search for the value at one position of a group's order.
#[derive(Clone, Copy)]
struct Search {
    bracket: Bracket,
    /// The values in the bracket, and the position among them of the one that is wanted.
    count: u64,
    position: u64,
}

impl Search {
    fn is_open(&self) -> bool {
        self.bracket.free_bits > 0
    }

    /// The free bits of the bins in which its bracket is counted next.
    fn bin_bits(&self, most_exact: u64) -> u32 {
        if self.count <= most_exact { 0 } else { self.bracket.free_bits - BITS_SETTLED }
    }

    /// `None` if the bins do not hold the values that the pass before saw.
    fn narrowed(self, bins: &[(u64, u64)], free_bits: u32) -> Option<Self> {
        let (mut seen, mut found) = (0, None);
        let later = &bins[bins.partition_point(|bin| bin.0 < self.bracket.first)..];
        for &(first, count) in later.iter().take_while(|bin| self.bracket.holds(bin.0)) {
            if (seen..seen + count).contains(&self.position) {
                let (bracket, before) = match first - self.bracket.first {
                    _ if free_bits == 0 || self.bracket == Bracket::WHOLE => {
                        (Bracket { first, free_bits }, seen)
                    }
                    0 => (Bracket { first, free_bits: 0 }, 0),
                    // The least value was counted apart, but lies in this bin's bracket.
                    1 => (Bracket { free_bits, ..self.bracket }, 0),
                    _ => (Bracket { first, free_bits }, seen),
                };
                found = Some(Self {
                    bracket,
                    count: seen + count - before,
                    position: self.position - before,
                });
            }
            seen += count;
        }
        found.filter(|_| seen == self.count)
    }
}

/// For each group, the two values around each percentile.
type Searches = Vec<(Vec<Label>, Vec<Search>)>;
/// What all tasks counted of one variable. `None` if one of them gave up.
pub(crate) type Counts = Option<Groups>;
type Groups = BTreeMap<Vec<Label>, GroupCount>;

/// What the first pass for a preparation counts. It is no rank.
pub(crate) fn first_count(preparation: &Preparation) -> CountRequest {
    let counting = match preparation.treatment {
        Treatment::Mean | Treatment::Sum | Treatment::Count => Counting::Mean,
        Treatment::StdDev | Treatment::Min | Treatment::Max => Counting::Totals,
        _ => Counting::FirstBins,
    };
    CountRequest { of: preparation.of, by: preparation.by.clone(), counting, may_give_up: true }
}

/// The table of each preparation, given what the `first` requests have `counted`. All share each pass.
///
/// `None` for one whose values have to be ordered after all: its groups are too many to count within
/// the memory limit, or its values change from one pass to the next.
pub(crate) async fn find_tables(
    preparations: &[&Preparation],
    first: &[CountRequest],
    counted: Vec<Counts>,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<Option<GroupTable>>> {
    let (mut statistics, mut asked) = (Vec::new(), Vec::new());
    for (own, counts) in preparations.iter().zip(counted) {
        let percents = own.treatment.percents();
        let statistic = |(labels, count): (&Vec<Label>, &GroupCount)| {
            (labels.clone(), vec![own.treatment.statistic(&count.totals)])
        };
        statistics.push(
            counts
                .as_ref()
                .filter(|_| percents.is_empty())
                .map(|groups| groups.iter().map(statistic).collect()),
        );
        asked.push(counts.filter(|_| !percents.is_empty()).map(|groups| (percents, groups)));
    }
    let found = statistics.into_iter().zip(find_percentiles(asked, first, reader).await?);
    let tables = preparations.iter().zip(found).map(|(own, (statistics, percentiles))| {
        Some(GroupTable { into: own.into, groups: percentiles.or(statistics)?, fit: None })
    });
    Ok(tables.collect())
}

/// By each group's labels.
type Percentiles = foldhash::HashMap<Vec<Label>, Vec<f64>>;

/// For each of the `first` requests, the percentiles that are `asked` of the groups that it counted.
pub(crate) async fn find_percentiles(
    asked: Vec<Option<(Vec<f64>, Groups)>>,
    first: &[CountRequest],
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<Option<Percentiles>>> {
    let mut searches = Vec::from_iter(
        asked.into_iter().map(|own| own.and_then(|(percents, groups)| begin(&percents, groups))),
    );
    while let Some(most_exact) = most_exact(&searches) {
        let is_open =
            |groups: &Searches| groups.iter().flat_map(|(_, own)| own).any(Search::is_open);
        let open =
            first.iter().zip(&mut searches).filter(|(_, own)| own.as_ref().is_some_and(is_open));
        let (counts, open): (Vec<_>, Vec<_>) = open
            .map(|(first, own)| (next_count(first, own.iter().flatten(), most_exact), own))
            .unzip();
        for (own, counts) in open.into_iter().zip(count(counts, reader).await?) {
            *own = own.take().and_then(|groups| narrow(groups, counts, most_exact));
        }
    }
    let cut_offs = |(labels, searches): (Vec<Label>, Vec<Search>)| {
        let around = searches.as_chunks().0.iter();
        (
            labels,
            around.map(|[low, high]| low.bracket.least().midpoint(high.bracket.least())).collect(),
        )
    };
    Ok(searches
        .into_iter()
        .map(|groups| Some(groups?.into_iter().map(cut_offs).collect()))
        .collect())
}

fn begin(percents: &[f64], groups: Groups) -> Option<Searches> {
    (groups.len() * 2 * percents.len() <= MOST_SEARCHES).then_some(())?;
    let begun = groups.into_iter().map(|(labels, GroupCount { bins, .. })| {
        let count = bins.iter().map(|bin| bin.1).sum();
        let positions = percents
            .iter()
            .flat_map(|&percent| <[u64; 2]>::from(percentile_positions(count, percent)));
        let searches = positions.map(|position| {
            Search { bracket: Bracket::WHOLE, count, position }
                .narrowed(&bins, Bracket::FIRST_BIN_BITS)
        });
        Some((labels, searches.collect::<Option<_>>()?))
    });
    begun.collect()
}

/// A group's open searches, without those that share the bracket of the one before.
fn distinct(searches: &[Search]) -> Vec<Search> {
    let mut open = Vec::from_iter(searches.iter().copied().filter(Search::is_open));
    open.sort_by_key(|search| search.bracket.first);
    open.dedup_by_key(|search| search.bracket);
    open
}

fn next_count<'a>(
    first: &CountRequest,
    groups: impl Iterator<Item = &'a (Vec<Label>, Vec<Search>)>,
    most_exact: u64,
) -> CountRequest {
    let groups = groups.map(|(labels, searches)| {
        (
            labels.clone(),
            distinct(searches).iter().map(|own| (own.bracket, own.bin_bits(most_exact))).collect(),
        )
    });
    CountRequest { counting: Counting::Within(groups.collect()), ..first.clone() }
}

fn narrow(mut groups: Searches, counts: Counts, most_exact: u64) -> Option<Searches> {
    let counts = counts?;
    for (labels, searches) in &mut groups {
        for search in searches.iter_mut().filter(|search| search.is_open()) {
            *search = search.narrowed(&counts.get(labels)?.bins, search.bin_bits(most_exact))?;
        }
    }
    Some(groups)
}

/// The size of the largest bracket that the next pass can count value by value, with all smaller
/// ones. `None` if every search has ended.
fn most_exact(searches: &[Option<Searches>]) -> Option<u64> {
    let all = searches.iter().flatten().flatten().flat_map(|(_, searches)| distinct(searches));
    let mut counts = Vec::from_iter(all.map(|own| own.count));
    counts.sort_unstable();
    let mut total = 0;
    let too_large = counts.iter().find(|&&count| {
        total += count;
        total > MOST_EXACT_VALUES
    });
    // A bracket's finer bins are about as many as its values, until it has thousands.
    too_large.map(|count| (count - 1).max(1 << 12)).or(counts.last().copied())
}

pub(crate) async fn count(
    counts: Vec<CountRequest>,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<Counts>> {
    if counts.is_empty() {
        return Ok(Vec::new());
    }
    let variables = counts.len();
    let mut tasks =
        reader.read(Purpose::CutOffs, PassRequest { counts, ..PassRequest::default() }).await?;
    Ok(take_counts(&mut tasks, variables))
}

pub(crate) fn take_counts(tasks: &mut [TaskFindings], variables: usize) -> Vec<Counts> {
    let merged = |shares: Vec<Option<GroupCounts>>| {
        let mut groups = BTreeMap::<_, GroupCount>::new();
        for (labels, more) in shares.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten()
        {
            let all = groups.entry(labels).or_default();
            all.bins.extend(more.bins);
            all.totals.merge(&more.totals);
            all.shape.merge(&more.shape);
        }
        for GroupCount { bins, .. } in groups.values_mut() {
            bins.sort();
            *bins = bins
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|bin| bin.1).sum()))
                .collect();
        }
        Some(groups)
    };
    by_request(tasks.iter_mut().map(|task| std::mem::take(&mut task.counts)), variables)
        .into_iter()
        .map(merged)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_finds_every_position_and_ends_at_once_on_a_round_tie() {
        let one = 1f64.to_bits() | 1 << 63;
        let sorted = [0, 0, 0, 1, 1, 2, 70_000, 1 << 32, 1 << 32, (1 << 32) + 1, 1 << 40]
            .map(|above| one + above);
        for (position, wanted) in (0..).zip(sorted) {
            let bracket = Bracket { first: one, free_bits: Bracket::FIRST_BIN_BITS };
            let (mut search, mut passes) =
                (Search { bracket, count: sorted.len() as u64, position }, 0);
            while search.is_open() {
                let (mut bins, free_bits) = (BTreeMap::new(), search.bin_bits(0));
                for bits in sorted.into_iter().filter(|&bits| search.bracket.holds(bits)) {
                    *bins.entry(search.bracket.bin_of(bits, free_bits)).or_default() += 1;
                }
                search = search.narrowed(&Vec::from_iter(bins), free_bits).unwrap();
                passes += 1;
            }
            assert_eq!((search.bracket.first, passes == 1), (wanted, wanted == one));
        }
    }
}
