//! Delimited text, however it was saved.

pub(crate) mod layout;
pub(crate) mod plain;
pub(crate) mod read;
mod records;
pub(crate) mod scan;
mod skim;
mod stream;
