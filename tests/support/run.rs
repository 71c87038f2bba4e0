//! What one command printed and wrote.

use std::fs;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use super::rows::{Row, files_under, read_parquet};

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    pub folder: Option<PathBuf>,
}

impl Run {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn assert_fails(&self, code: i32, fragments: &[&str]) {
        assert_eq!(self.code, code, "{}", self.stderr);
        for fragment in fragments {
            assert!(self.stderr.contains(fragment), "no `{fragment}` in:\n{}", self.stderr);
        }
    }

    /// A run that is already there.
    pub fn at(folder: PathBuf) -> Self {
        Self { code: 0, stdout: String::new(), stderr: String::new(), folder: Some(folder) }
    }

    #[track_caller]
    pub fn assert_prints(&self, fragments: &[&str]) {
        self.assert_fails(0, &[]);
        for fragment in fragments {
            assert!(self.stdout.contains(fragment), "no `{fragment}` in:\n{}", self.stdout);
        }
    }

    /// A table that must have rows, since any comparison with an empty one would pass.
    #[track_caller]
    pub fn table(&self, name: &str) -> Vec<Row> {
        let rows = self.table_or_none(name);
        assert!(!rows.is_empty(), "{name} has no rows");
        rows
    }

    pub fn table_or_none(&self, name: &str) -> Vec<Row> {
        let folder = self.folder.as_ref().unwrap_or_else(|| panic!("no results: {}", self.stderr));
        let path = folder.join(name);
        if !path.is_dir() {
            return read_parquet(&path.with_extension("parquet"));
        }
        let mut rows = Vec::new();
        for file in files_under(&path) {
            let decode = |text: &str| percent_decode_str(text).decode_utf8().unwrap().into_owned();
            let folders = file
                .strip_prefix(&path)
                .unwrap()
                .iter()
                .filter_map(|part| part.to_str()?.split_once('='));
            let keys: Vec<(String, String)> =
                folders.map(|(key, value)| (decode(key), decode(value))).collect();
            for mut row in read_parquet(&file) {
                keys.iter().for_each(|(key, value)| {
                    assert!(row.0.insert(key.clone(), value.clone()).is_none())
                });
                rows.push(row);
            }
        }
        rows.sort_by_cached_key(|row| ["firm", "year", "model"].map(|key| row.0.get(key).cloned()));
        rows
    }

    pub fn manifest(&self) -> serde_json::Value {
        serde_json::from_slice(
            &fs::read(self.folder.as_ref().unwrap().join("manifest.json")).unwrap(),
        )
        .unwrap()
    }
}
