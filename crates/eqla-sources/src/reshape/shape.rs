//! What is known of a reshaping before its rows are made. Positions are of the table's columns as it is stored.

#[derive(Clone)]
pub(crate) enum Shape {
    Long(Long),
    Wide(Wide),
}

/// The new table has the keys, and then a column for each item.
#[derive(Clone)]
pub(crate) struct Long {
    pub keys: Vec<usize>,
    pub names: usize,
    pub values: usize,
    pub rows: u64,
}

/// The new table has the columns that name no year, then the year, and then a column for each item.
#[derive(Clone)]
pub(crate) struct Wide {
    pub others: Vec<usize>,
    pub years: Vec<i32>,
    /// For each item, its column in each of the years.
    pub items: Vec<Vec<Option<usize>>>,
}
