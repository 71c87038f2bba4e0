//! What the program says of itself: help and shell completions.

use std::process::Command;

use crate::support::*;

#[test]
fn every_command_has_examples_and_a_place_in_the_manual() {
    let scratch = Scratch::new();
    let help = scratch.eqla(&["--help"]).succeeded().stdout;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let commands = listed.lines().filter_map(|line| line.split_whitespace().next());
    let commands: Vec<&str> = commands.filter(|&name| name != "help").collect();
    assert!(commands.contains(&"run"), "{help}");
    let manual = std::fs::read_to_string(repository().join("docs/commands.md")).unwrap();
    for name in commands {
        let example = format!("Examples:\n  eqla {name}");
        scratch.eqla(&[name, "--help"]).succeeded().assert_prints(&[&example]);
        assert!(manual.contains(&format!("eqla {name}")), "docs/commands.md lacks {name}");
    }
}

#[test]
fn bash_completes_a_flag() {
    if !has_program("bash") {
        return;
    }
    let scratch = Scratch::new();
    scratch.write("eqla.bash", scratch.eqla(&["completions", "bash"]).succeeded().stdout);
    let script = "source \"$0\"; COMP_WORDS=(eqla run --skip); COMP_CWORD=2; \
                  _eqla eqla --skip run; echo \"${COMPREPLY[@]}\"";
    let offered =
        must_run(Command::new("bash").args(["-c", script]).arg(scratch.path("eqla.bash")));
    assert_eq!(offered.trim(), "--skip-unchanged");
}
