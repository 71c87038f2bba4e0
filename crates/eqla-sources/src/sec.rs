//! Which files of a listing are the SEC's data sets.

use eqla_base::{Error, Result};
use eqla_formats::is_sec_table;
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::listing::{Listing, list};

/// A zip's directory is at its end, and names its few members within so many bytes.
const DIRECTORY_BYTES: u64 = 4096;

fn is_zip(file: &ObjectMeta) -> bool {
    file.location.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("zip"))
}

fn is_table(file: &ObjectMeta, table: &str) -> bool {
    is_sec_table(file.location.as_ref(), table)
}

/// Keeps the zips and the files of `num` and `sub`, each of which needs the other beside it.
pub(crate) fn keep_data_sets(path: &str, listing: &mut Listing) -> Result<()> {
    listing.files.retain(|file| is_zip(file) || is_table(file, "num") || is_table(file, "sub"));
    let help = "give the SEC's quarterly zips, or folders that each hold `num` and `sub`";
    for (own, other) in [("num", "sub"), ("sub", "num")] {
        let has_other = |file: &&ObjectMeta| {
            listing.files.iter().any(|found| {
                is_table(found, other) && found.location.parent() == file.location.parent()
            })
        };
        if let Some(alone) =
            listing.files.iter().find(|file| is_table(file, own) && !has_other(file))
        {
            return Err(Error::data(format!(
                "{} has no `{other}` beside it",
                listing.location.display(&alone.location)
            ))
            .help(help));
        }
    }
    if listing.files.is_empty() {
        Err(Error::data(format!("none of the SEC's data sets is at {path}")).help(help))
    } else {
        Ok(())
    }
}

/// Whether a path leads to the SEC's data sets.
pub async fn is_sec(path: &str) -> bool {
    let Ok(Listing { location, files, .. }) = list(path, None).await else { return false };
    let has = |table: &str| files.iter().any(|file| is_table(file, table));
    let Some(zip) = files.iter().find(|file| is_zip(file)) else { return has("num") && has("sub") };
    let end = location
        .store
        .get_range(&zip.location, zip.size.saturating_sub(DIRECTORY_BYTES)..zip.size)
        .await
        .unwrap_or_default();
    [b"num.txt", b"sub.txt"].iter().all(|name| end.windows(name.len()).any(|bytes| bytes == *name))
}
