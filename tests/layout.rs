//! Holds the source to the rules of docs/architecture.md.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{files_under, repository};

const MOST_LINES: usize = 5_000;

type Graph = BTreeMap<String, BTreeSet<String>>;

fn crates() -> Vec<PathBuf> {
    repository().join("crates").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Each module's code by its path, such as `audit::weak`, without comments or unit tests.
fn modules(folder: &Path) -> BTreeMap<String, String> {
    let source = folder.join("src");
    let module = |file: PathBuf| {
        let name = file.strip_prefix(&source).ok()?.to_str()?.strip_suffix(".rs")?;
        let text = fs::read_to_string(&file).unwrap();
        let lines = text.split("#[cfg(test)]").next()?.lines();
        let code = Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//")));
        let name = name.trim_end_matches("/mod").replace('/', "::");
        let name = if name == "lib" { String::new() } else { name };
        (!name.ends_with("tests")).then(|| (name, code.join("\n")))
    };
    files_under(&source).into_iter().filter_map(module).collect()
}

/// The paths of a tree such as `a::{b, c::d}`, up to the end of its first branch.
fn paths(tree: &mut std::iter::Peekable<std::str::Chars<'_>>) -> Vec<String> {
    while tree.next_if(|c| c.is_whitespace()).is_some() {}
    let is_path = |c: &char| c.is_alphanumeric() || "_:".contains(*c);
    let stem: String = std::iter::from_fn(|| tree.next_if(is_path)).collect();
    if tree.next_if_eq(&'{').is_none() {
        return vec![stem];
    }
    let mut found = Vec::new();
    loop {
        found.extend(paths(tree).into_iter().map(|rest| format!("{stem}{rest}")));
        if tree.find(|c| ",}".contains(*c)) != Some(',') {
            return found;
        }
    }
}

fn parent(path: &str) -> &str {
    path.rsplit_once("::").map_or("", |(parent, _)| parent)
}

/// A module imports those that it declares, and those whose items it names.
fn imports(modules: &BTreeMap<String, String>) -> Graph {
    let imported = |(name, code): (&String, &String)| {
        let mut found = BTreeSet::from_iter(modules.keys().filter(|own| parent(own) == name));
        for (start, base) in [("crate::", ""), ("super::", parent(name))] {
            for (at, _) in code.match_indices(start) {
                for path in paths(&mut code[at + start.len()..].chars().peekable()) {
                    let full = format!("{base}::{path}");
                    let mut holder = full.trim_start_matches("::");
                    while !modules.contains_key(holder) {
                        holder = parent(holder);
                    }
                    found.extend(modules.get_key_value(holder).map(|(known, _)| known));
                }
            }
        }
        (name.clone(), found.into_iter().filter(|&other| other != name).cloned().collect())
    };
    modules.iter().map(imported).collect()
}

/// What is left once everything that imports nothing has been taken away, again and again.
fn circles(mut graph: Graph) -> Vec<String> {
    loop {
        let known: BTreeSet<String> = graph.keys().cloned().collect();
        graph.retain(|_, imports| !imports.is_disjoint(&known));
        if graph.len() == known.len() {
            return graph.into_keys().collect();
        }
    }
}

#[test]
fn a_circle_is_found_through_a_tree_of_imports() {
    let source = |b: &str| {
        let files = [("", ""), ("a", "use crate::{b::{B, C}, c};"), ("b", b), ("c", "")];
        BTreeMap::from(files.map(|(name, code)| (name.to_string(), code.to_string())))
    };
    assert_eq!(circles(imports(&source("use super::a::A;"))), ["", "a", "b"]);
    assert!(circles(imports(&source("use super::c::C;"))).is_empty());
}

#[test]
fn imports_point_one_way_and_no_crate_is_large() {
    for folder in crates() {
        let modules = modules(&folder);
        assert_eq!(circles(imports(&modules)), [""; 0], "in {folder:?}");
        let lines: usize = modules.values().map(|code| code.lines().count()).sum();
        assert!(lines <= MOST_LINES, "{folder:?} has {lines} lines");
    }
}

#[test]
fn only_the_engine_knows_datafusion_and_the_mathematics_knows_no_arrow() {
    for folder in crates() {
        let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap();
        let name = folder.file_name().unwrap().to_str().unwrap();
        assert_eq!(manifest.contains("datafusion"), name == "eqla-engine", "{name}");
        assert_eq!(manifest.contains("eqla-engine."), name == "eqla", "{name}");
        if ["eqla-moments", "eqla-design", "eqla-stats", "eqla-ledger"].contains(&name) {
            assert!(!manifest.contains("arrow") && !manifest.contains("eqla-base"), "{name}");
        }
    }
}
