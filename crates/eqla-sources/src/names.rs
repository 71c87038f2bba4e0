//! Columns by their names, which may repeat.

use std::collections::HashMap;

use indexmap::IndexSet;

/// A name, and how many columns before it in its file have that name too.
pub(crate) type Key = (String, usize);

pub(crate) fn keys<'a>(names: impl Iterator<Item = &'a str>, ignores_case: bool) -> IndexSet<Key> {
    let mut seen: HashMap<String, usize> = HashMap::new();
    let key = |name: &str| {
        let name = if ignores_case { name.to_lowercase() } else { name.to_string() };
        let count = seen.entry(name.clone()).or_default();
        (name, std::mem::replace(count, *count + 1))
    };
    names.map(key).collect()
}
