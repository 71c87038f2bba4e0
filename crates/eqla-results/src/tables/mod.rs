//! The result tables. Each file declares its rows and fills them, and this one lists them all.

pub(crate) mod audit;
pub(crate) mod coefficients;
pub(crate) mod described;
pub(crate) mod fits;
pub(crate) mod funnel;
pub(crate) mod notices;
pub(crate) mod reduced_form;
pub(crate) mod residuals;
pub(crate) mod samples;
pub(crate) mod sweep_summary;
pub(crate) mod test_results;

use bytes::Bytes;
use eqla_base::{Result, WrittenFile};
use parquet::errors::ParquetError;
use rayon::prelude::*;

use self::audit::{fill_break_even, fill_sets};
use self::coefficients::fill_coefficients;
use self::described::{fill_descriptives, fill_pairs};
use self::fits::{fill_correlations, fill_fits};
use self::funnel::{fill_funnel, fill_gaps};
use self::notices::fill_notices;
use self::reduced_form::fill_reduced_form;
use self::residuals::{fill_bins, fill_shapes};
use self::samples::{fill_samples, fill_summary};
use self::sweep_summary::fill_spreads;
use self::test_results::fill_tests;
use crate::column::Kind;
use crate::filling::{Filling, KeyColumns};
use crate::fitted::Results;
use crate::table::Table;
use crate::writer::TableWriter;

type Fill = dyn for<'a> Fn(&'a Results<'a>, &'a KeyColumns<'a>) -> TableWriter + Sync;

/// A table, whatever the type of its rows.
struct Listed {
    columns: Vec<(&'static str, Kind)>,
    fill: Box<Fill>,
}

fn listed<T: Table + 'static>(fill: fn(&mut Filling<'_, T>)) -> Listed {
    let fill = Box::new(move |results: &Results<'_>, keys: &KeyColumns<'_>| {
        let mut table = Filling::new(results, keys);
        fill(&mut table);
        table.finish()
    });
    Listed { columns: T::columns(), fill }
}

/// Every table as a Parquet file, encoded on the threads of the current pool.
pub fn encode_tables(results: &Results<'_>) -> Result<Vec<(WrittenFile, Bytes)>, ParquetError> {
    let keyed = [
        listed(fill_coefficients),
        listed(fill_reduced_form),
        listed(fill_tests),
        listed(fill_fits),
        listed(fill_correlations),
        listed(fill_spreads),
        listed(fill_sets),
        listed(fill_break_even),
        listed(fill_shapes),
        listed(fill_bins),
    ];
    let mut others = vec![
        listed(fill_funnel),
        listed(fill_gaps),
        listed(fill_samples),
        listed(fill_summary),
        listed(fill_notices),
    ];

    others.extend(
        [listed(fill_descriptives), listed(fill_pairs)]
            .into_iter()
            .filter(|_| !results.plan.describes.is_empty()),
    );

    let taken: Vec<&str> =
        keyed.iter().flat_map(|table| &table.columns).map(|column| column.0).collect();
    let (keys, no_keys) = (KeyColumns::new(results.plan, &taken), KeyColumns::default());
    let keyed = keyed.iter().map(|table| (table, &keys));
    let all: Vec<_> = keyed.chain(others.iter().map(|table| (table, &no_keys))).collect();
    all.par_iter()
        .with_max_len(1)
        .map(|(table, keys)| (table.fill)(results, keys).encode())
        .collect()
}
