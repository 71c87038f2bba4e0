//! The bytes in which plain data passes between eqla's processes, or waits in a temporary file.

use serde::Serialize;

use crate::error::{Error, Result};

/// The bytes in which a value travels between processes of one version.
pub fn to_wire(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always encodes")
}

/// The value that [`to_wire`] made these bytes of.
pub fn from_wire<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::system(format!("a message between eqla's processes is unreadable: {cause}"))
    })
}
