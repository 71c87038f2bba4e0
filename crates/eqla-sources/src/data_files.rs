//! Which of a listing's files are tables, and fetching them.

use std::io::Write;
use std::sync::LazyLock;

use eqla_base::format::FormatSection;
use eqla_base::{Code, Error, Location, Notice, Result, Scratch, scratch_failure, store_failure};
use futures::TryStreamExt;
use object_store::{ObjectMeta, ObjectStoreExt};

use crate::listing::Listing;

const PARQUET_ENDINGS: [&str; 3] = ["parquet", "parq", "pq"];
#[rustfmt::skip]
const OTHER_ENDINGS: [&str; 26] = [
    "csv", "tsv", "tab", "txt", "gz", "zst", "zip", "xlsx", "xlsm", "dta", "sas7bdat", "arrow",
    "feather", "arrows",
    "bz2", "xz", "xls", "xlsb", "ods", "rds", "rdata", "rda", "xpt", "jsonl", "ndjson", "json",
];

pub(crate) fn unreadable(
    location: &Location,
    file: &ObjectMeta,
    cause: object_store::Error,
) -> Error {
    let name = location.display(&file.location);
    match location.local {
        Some(_) => Error::data(format!("cannot read {name}: {cause}"))
            .help("check the path and its permissions"),
        None => store_failure(&name, cause),
    }
}

pub(crate) async fn on_disk(
    location: &Location,
    file: &ObjectMeta,
    format: &FormatSection,
    scratch: &LazyLock<Scratch>,
) -> Result<eqla_formats::Origin> {
    let name = location.display(&file.location);
    let path = if location.local.is_some() {
        name.clone().into()
    } else {
        download(location, file, scratch).await?
    };
    Ok(eqla_formats::Origin { path, name, format: format.clone() })
}

async fn download(
    location: &Location,
    file: &ObjectMeta,
    scratch: &Scratch,
) -> Result<std::path::PathBuf> {
    let failure = |cause| unreadable(location, file, cause);
    let copy = tempfile::NamedTempFile::new_in(scratch.path()).map_err(scratch_failure)?;
    let (mut copy, path) = copy.keep().map_err(scratch_failure)?;
    let mut bytes = location.store.get(&file.location).await.map_err(failure)?.into_stream();
    while let Some(chunk) = bytes.try_next().await.map_err(failure)? {
        copy.write_all(&chunk).map_err(scratch_failure)?;
    }
    Ok(path)
}

/// `None` if the name does not tell.
fn is_parquet_by_name(file: &ObjectMeta) -> Option<bool> {
    let ending = file.location.extension()?.to_lowercase();
    let is_parquet = PARQUET_ENDINGS.contains(&&ending[..]);
    (is_parquet || OTHER_ENDINGS.contains(&&ending[..])).then_some(is_parquet)
}

/// Drops the files of a folder that are not data, and says whether the rest are Parquet.
pub(crate) async fn keep_data_files(
    path: &str,
    listing: &mut Listing,
    warnings: &mut Vec<Notice>,
) -> Result<bool> {
    let name = |file: &ObjectMeta| listing.location.display(&file.location);
    if listing.is_folder {
        let is_text_file =
            |file: &ObjectMeta| matches!(file.location.extension(), Some("txt" | "json"));
        // Beside other data, a .txt or .json file is a note.
        let has_others =
            listing.files.iter().any(|f| is_parquet_by_name(f).is_some() && !is_text_file(f));
        let is_aside =
            |f: &mut ObjectMeta| is_parquet_by_name(f).is_none() || (has_others && is_text_file(f));
        let others: Vec<ObjectMeta> = listing.files.extract_if(.., is_aside).collect();
        let is_notes = |f: &ObjectMeta| matches!(f.location.extension(), Some("toml" | "md"));
        let others: Vec<_> = others.iter().filter(|file| !is_notes(file)).collect();
        if let Some(first) = others.first() {
            warnings.push(Code::InputSkipped.warning(format!(
                "skipped {} of the files in {path}, whose names are not those of tables, such as {}",
                others.len(),
                name(first)
            )));
        }
    }
    let Some(first) = listing.files.first() else {
        return Err(Error::data(format!("no data file is at {path}"))
            .help("give a file, a folder of such as .parquet or .csv files, or a glob such as data/*.parquet"));
    };
    let is_other = |file: &&ObjectMeta| {
        (is_parquet_by_name(file) == Some(true)) != (is_parquet_by_name(first) == Some(true))
    };
    if let Some(other) = listing.files.iter().find(is_other) {
        return Err(Error::data(format!(
            "{} and {} are of different formats",
            name(first),
            name(other)
        ))
        .help("choose one kind with a glob, such as data/**/*.parquet"));
    }
    if let Some(is_parquet) = is_parquet_by_name(first) {
        return Ok(is_parquet);
    }
    if first.size < 4 {
        return Ok(false);
    }
    let magic = listing.location.store.get_range(&first.location, 0..4).await;
    Ok(magic.map_err(|cause| unreadable(&listing.location, first, cause))? == b"PAR1"[..])
}
