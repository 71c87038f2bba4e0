//! Lists that hold each thing once.

use crate::plan::Named;

pub(super) fn names_of(keys: &[Named]) -> Vec<String> {
    keys.iter().map(|key| key.name.clone()).collect()
}

pub(super) fn push_new<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
