//! Finds the exact percentiles that `winsorise` and `truncate` cut at, without sorting any row.
//!
//! One pass counts every variable's values in coarse bins, which brackets each percentile. The
//! next counts the distinct values in those brackets, or finer bins where they hold too many.

use std::collections::BTreeMap;
use std::sync::Arc;

use eqla_moments::{Label, percentile_positions};
use eqla_panel::{Bracket, BracketRequest, GroupBins, PassRequest, Stop, Stoppable};
use eqla_spec::plan::{CutOffs, Preparation, Treatment};

use crate::merge::by_request;
use crate::pass::{Purpose, RunPass};

/// The most values that one pass counts one by one.
const MOST_EXACT_VALUES: u64 = 1 << 20;

/// The bits that a pass settles of a bracket that holds too many values for that.
const BITS_SETTLED: u32 = 16;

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
    fn narrowed(self, bins: &BTreeMap<u64, u64>, free_bits: u32) -> Option<Self> {
        let (mut seen, mut found) = (0, None);
        let own = bins.range(self.bracket.first..).take_while(|bin| self.bracket.holds(*bin.0));
        for (&first, &count) in own {
            if (seen..seen + count).contains(&self.position) {
                let bracket = Bracket { first, free_bits };
                found = Some(Self { bracket, count, position: self.position - seen });
            }
            seen += count;
        }
        found.filter(|_| seen == self.count)
    }
}

/// For each group, the two values around the lower percentile and the two around the upper.
type Searches = Vec<(Vec<Label>, [Search; 4])>;
type Bins = BTreeMap<Vec<Label>, BTreeMap<u64, u64>>;

/// The cut-offs of all `preparations`, with a round's found in the same passes.
///
/// `None` if the rows have to be sorted after all: for a rank or a mean, for groups too many to
/// count within the memory limit, or for values that change from one pass to the next.
pub(crate) async fn find_cut_offs(
    preparations: &[Preparation],
    runner: &mut impl RunPass,
) -> Stoppable<Option<Vec<CutOffs>>> {
    if preparations.iter().any(|preparation| percents(preparation).is_none()) {
        return Ok(None);
    }
    let mut known = Vec::new();
    for round in preparations.chunk_by(|a, b| a.round == b.round) {
        match find_round(round, &known, runner).await {
            Ok(Some(found)) => known.extend(found),
            Ok(None) | Err(Stop::TooManyBins) => return Ok(None),
            Err(stop) => return Err(stop),
        }
    }
    Ok(Some(known))
}

fn percents(preparation: &Preparation) -> Option<[f64; 2]> {
    match preparation.treatment {
        Treatment::Winsorise(low, high) | Treatment::Truncate(low, high) => Some([low, high]),
        Treatment::Rank | Treatment::Mean | Treatment::Nearest(_) => None,
    }
}

async fn find_round(
    round: &[Preparation],
    known: &[CutOffs],
    runner: &mut impl RunPass,
) -> Stoppable<Option<Vec<CutOffs>>> {
    let request =
        |own: &Preparation, groups| BracketRequest { of: own.of, by: own.by.clone(), groups };
    let bins = count(round.iter().map(|own| request(own, None)).collect(), known, runner).await?;
    let begun = round.iter().zip(bins).map(|(own, bins)| begin(percents(own)?, bins));
    let Some(mut searches) = begun.collect::<Option<Vec<Searches>>>() else { return Ok(None) };

    while let Some(most_exact) = most_exact(&searches) {
        let requests = round.iter().zip(&searches).map(|(own, groups)| {
            let groups = groups.iter().map(|(labels, searches)| {
                let open = searches.iter().filter(|search| search.is_open());
                let mut brackets =
                    Vec::from_iter(open.map(|own| (own.bracket, own.bin_bits(most_exact))));
                brackets.dedup();
                (labels.clone(), brackets)
            });
            request(own, Some(groups.collect()))
        });
        let bins = count(requests.collect(), known, runner).await?;
        for (groups, mut bins) in searches.iter_mut().zip(bins) {
            for (labels, searches) in groups {
                let bins = bins.remove(labels).unwrap_or_default();
                for search in searches.iter_mut().filter(|search| search.is_open()) {
                    let Some(narrowed) = search.narrowed(&bins, search.bin_bits(most_exact)) else {
                        return Ok(None);
                    };
                    *search = narrowed;
                }
            }
        }
    }

    let tables = round.iter().zip(searches).map(|(preparation, groups)| {
        let groups = groups.into_iter().map(|(labels, searches)| {
            let [a, b, c, d] = searches.map(|search| search.bracket.least());
            (labels, (a.midpoint(b), c.midpoint(d)))
        });
        CutOffs { preparation: preparation.clone(), groups: groups.collect() }
    });
    Ok(Some(tables.collect()))
}

fn begin(percents: [f64; 2], groups: Bins) -> Option<Searches> {
    let begun = groups.into_iter().map(|(labels, bins)| {
        let count = bins.values().sum();
        let [(a, b), (c, d)] = percents.map(|percent| percentile_positions(count, percent));
        let [a, b, c, d] = [a, b, c, d].map(|position| {
            Search { bracket: Bracket::WHOLE, count, position }
                .narrowed(&bins, Bracket::FIRST_BIN_BITS)
        });
        Some((labels, [a?, b?, c?, d?]))
    });
    begun.collect()
}

/// The size of the largest bracket that the next pass can count value by value, with all smaller
/// ones. `None` if every search has ended.
fn most_exact(searches: &[Searches]) -> Option<u64> {
    let all = searches.iter().flatten().flat_map(|(_, searches)| searches);
    let mut counts = Vec::from_iter(all.filter(|own| own.is_open()).map(|own| own.count));
    counts.sort_unstable();
    let mut total = 0;
    let too_large = counts.iter().find(|&&count| {
        total += count;
        total > MOST_EXACT_VALUES
    });
    // A bracket's finer bins are about as many as its values, until it has thousands.
    too_large.map(|count| (count - 1).max(1 << 12)).or(counts.last().copied())
}

async fn count(
    brackets: Vec<BracketRequest>,
    known: &[CutOffs],
    runner: &mut impl RunPass,
) -> Stoppable<Vec<Bins>> {
    let (variables, cut_offs) = (brackets.len(), Some(known.to_vec()));
    let request = Arc::new(PassRequest { brackets, cut_offs, ..PassRequest::default() });
    let tasks = runner.run(Purpose::CutOffs.over_input(&request)).await?;
    let merged = |shares: Vec<Vec<GroupBins>>| {
        let mut groups = Bins::new();
        for (labels, bins) in shares.into_iter().flatten() {
            let all = groups.entry(labels).or_default();
            bins.into_iter().for_each(|(first, count)| *all.entry(first).or_default() += count);
        }
        groups
    };
    Ok(by_request(tasks.into_iter().map(|task| task.bins), variables)
        .into_iter()
        .map(merged)
        .collect())
}
