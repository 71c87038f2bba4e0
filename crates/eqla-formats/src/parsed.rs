//! What reading one value can give.

/// What a text turned out to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parsed<T> {
    /// A value.
    Value(T),
    /// A blank, or a word for missing.
    Missing,
    /// A text with two meanings, where nothing says which.
    Ambiguous,
    /// Something else.
    Unreadable,
}
