//! Puts files whose names say nothing back in the order of their rows.
//!
//! Only speed depends on it: a pass checks the order of what it reads.

use std::collections::BTreeMap;

use parquet::file::metadata::ParquetMetaData;
use parquet::file::statistics::Statistics;

/// Keys come early, and Delta's own statistics stop here too.
const LEADING_COLUMNS: usize = 32;

#[derive(Clone, PartialEq, PartialOrd)]
enum Bound {
    Number(f64),
    Text(Vec<u8>),
}

/// The least and the greatest value of a file's first columns, each with its position.
pub(crate) struct Ranges(BTreeMap<String, (usize, [Bound; 2])>);

fn bounds(statistics: &Statistics) -> Option<[Bound; 2]> {
    let numbers = |ends: [f64; 2]| (ends[0] <= ends[1]).then(|| ends.map(Bound::Number));
    match statistics {
        Statistics::Int32(of) => numbers([of.min_opt()?, of.max_opt()?].map(|&end| end.into())),
        Statistics::Int64(of) => numbers([of.min_opt()?, of.max_opt()?].map(|&end| end as f64)),
        Statistics::Double(of) => numbers([*of.min_opt()?, *of.max_opt()?]),
        Statistics::ByteArray(of) => {
            Some([of.min_opt()?, of.max_opt()?].map(|end| Bound::Text(end.data().to_vec())))
        }
        _ => None,
    }
}

impl Ranges {
    pub fn of(metadata: &ParquetMetaData) -> Self {
        let columns =
            metadata.file_metadata().schema_descr().columns().iter().take(LEADING_COLUMNS);
        let ranges = columns.enumerate().filter_map(|(at, column)| {
            let mut groups =
                metadata.row_groups().iter().map(|group| bounds(group.column(at).statistics()?));
            let first = groups.next()??;
            let range = groups.try_fold(first, |[low, high], more| {
                let [other_low, other_high] = more?;
                Some([
                    if other_low < low { other_low } else { low },
                    if other_high > high { other_high } else { high },
                ])
            });
            Some((column.path().string(), (at, range?)))
        });
        Self(ranges.collect())
    }
}

/// The files' positions, in the order of the first column that varies within a file and whose ranges do
/// not overlap. A table that is sorted by firm has one. Otherwise the order stays.
pub(crate) fn row_order(files: &[Ranges]) -> Vec<usize> {
    let given = || Vec::from_iter(0..files.len());
    let mut columns = Vec::from_iter(files.iter().take(1).flat_map(|first| &first.0));
    columns.sort_by_key(|(_, (position, _))| position);
    let by_column = |name: &String| {
        let ranges: Vec<&[Bound; 2]> =
            files.iter().map(|file| Some(&file.0.get(name)?.1)).collect::<Option<_>>()?;
        let mut order = given();
        order.sort_by(|&a, &b| ranges[a].partial_cmp(ranges[b]).expect("no bound is NaN"));
        let are_apart = order.windows(2).all(|pair| ranges[pair[0]][1] <= ranges[pair[1]][0]);
        (are_apart && ranges.iter().any(|[low, high]| low < high)).then_some(order)
    };
    columns.into_iter().find_map(|(name, _)| by_column(name)).unwrap_or_else(given)
}
