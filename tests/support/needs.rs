//! What some tests need besides the binary, and how they skip without it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// For what `.ci/run` installs, whose absence is therefore a failure in CI.
pub fn skip(needed: &str) {
    assert!(std::env::var_os("CI").is_none(), "{needed} must be there in CI");
    say_skipped(needed);
}

/// Writes past the test harness's capture.
fn say_skipped(needed: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_string();
    let line = format!("SKIPPED {test}: it needs {needed}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// The reference data, which is kept beside the checkout and which no script can install.
pub fn shared() -> Option<PathBuf> {
    let folder = repository().join("../shared");
    if !folder.is_dir() {
        say_skipped("the reference data in ../shared");
        return None;
    }
    Some(folder)
}

/// A Python that has the packages of requirements-dev.txt.
pub fn python() -> Option<PathBuf> {
    let path = std::env::var_os("EQLA_TEST_PYTHON").map(PathBuf::from).filter(|path| path.exists());
    if path.is_none() {
        skip("the Python tools, which `make tools` installs for `make test`");
    }
    path
}

/// Whether a program that the test needs is on the PATH.
pub fn has_program(name: &str) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&folders).any(|folder| folder.join(name).is_file());
    if !is_there {
        skip(name);
    }
    is_there
}

/// Its standard output.
#[track_caller]
pub fn must_run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(
        output.status.success(),
        "{command:?}\n{text}{}",
        String::from_utf8_lossy(&output.stderr)
    );
    text
}
