//! The `key=value` folders in which Hive, Spark and eqla partition a table.

use std::fmt::Write;

use percent_encoding::percent_decode_str;

/// What Hive and Spark call a partition whose key is missing.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The keys and labels of the folders on a file's path, outermost first.
pub fn hive_values(path: &str) -> Vec<(String, Option<String>)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders = path.rsplit_once('/').map_or("", |(folders, _)| folders);
    let pairs = folders.split('/').filter_map(|folder| folder.split_once('='));
    pairs.map(|(key, value)| (decode(key), (value != NULL).then(|| decode(value)))).collect()
}

/// The name of the folder for one label of a key, ending in a slash.
pub fn hive_folder(key: &str, label: Option<&str>) -> String {
    format!("{}={}/", escape(key), escape(label.unwrap_or(NULL)))
}

/// Text that can never leave its folder or start another. What is beyond ASCII stays, since Spark
/// would read each escaped byte of it as a character.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        if c.is_ascii_alphanumeric() || "-_.".contains(c) || !(c.is_ascii() || c.is_control()) {
            escaped.push(c);
        } else {
            c.to_string().bytes().for_each(|byte| write!(escaped, "%{byte:02X}").unwrap_or(()));
        }
    }
    escaped
}
