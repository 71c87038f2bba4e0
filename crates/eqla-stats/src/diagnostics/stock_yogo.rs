//! Critical values for the Cragg-Donald statistic under 2SLS, from Stock and Yogo (2005),
//! "Testing for weak instruments in linear IV regression", as tabulated in the R package ivreg2r.

use std::collections::HashMap;
use std::sync::LazyLock;

/// A criterion with its percentage, such as `size_10`, and its critical value.
type Entry = (String, f64);

static TABLE: LazyLock<HashMap<(usize, usize), Vec<Entry>>> = LazyLock::new(|| {
    let mut table: HashMap<_, Vec<Entry>> = HashMap::new();
    for line in include_str!("../../data/stock_yogo.csv").lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let count = |at: usize| cells[at].parse::<usize>().expect("the table is well formed");
        let entry = (
            format!("{}_{}", cells[0], cells[1]),
            cells[4].parse().expect("the table is well formed"),
        );
        table.entry((count(2), count(3))).or_default().push(entry);
    }
    table
});

pub(super) fn critical_values(excluded: usize, endogenous: usize) -> &'static [Entry] {
    TABLE.get(&(excluded, endogenous)).map_or(&[], Vec::as_slice)
}
