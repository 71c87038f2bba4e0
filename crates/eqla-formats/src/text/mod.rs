//! Delimited text, however it was saved.

pub(crate) mod layout;
pub(crate) mod plain;
pub(crate) mod read;
mod records;
mod stream;
