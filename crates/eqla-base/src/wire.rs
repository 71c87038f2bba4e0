//! The bytes in which plain data passes between eqla's processes, or waits in a temporary file.

use serde::Serialize;

use crate::error::{Error, Result};

/// The bytes in which a value travels between processes of one version.
pub fn to_wire(value: &impl Serialize) -> Vec<u8> {
    // Counting first is quicker than growing, which copies a task's megabytes and leaves as many behind.
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default());
    size.and_then(|size| postcard::to_extend(value, Vec::with_capacity(size)))
        .expect("plain data always encodes")
}

/// The value that [`to_wire`] made these bytes of.
pub fn from_wire<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| {
        Error::system(format!("a message between eqla's processes is unreadable: {cause}"))
    })
}
