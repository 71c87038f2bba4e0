//! What the generated studies are made of.

/// A row of a generated study. Its values are in the order of that study's `COLUMNS`.
pub struct Observation<const N: usize> {
    /// The firm.
    pub firm: i64,
    /// The year.
    pub year: i32,
    /// The industry.
    pub industry: &'static str,
    /// The study's variables.
    pub values: [f64; N],
}
