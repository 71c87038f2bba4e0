//! What a nightly job can do with notices.

use super::*;

#[test]
fn a_warning_fails_a_gate_and_shows_in_the_metrics_and_the_diff() {
    let scratch = Scratch::new();
    let run = |strength: f64, codes: &str, flags: &[&str]| {
        write_drawn(&scratch, "y,x,z", 300, |_, [u, v, z, ..]| {
            format!("{u},{},{z}", strength * z + v)
        });
        let model =
            "[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nendogenous = ['x']\ninstruments = ['z']";
        scratch.run(
            &format!("input.path = 'rows.csv'\ngates.fail_on = {codes}\n{model}"),
            &[&["--metrics", "eqla.prom"], flags].concat(),
        )
    };
    // The second is only ever a note.
    let codes = "['weak_instruments', 'exogeneity_untestable']";
    let sound = run(1.0, codes, &[]).succeeded().folder.unwrap();
    run(0.0, codes, &[]).assert_fails(4, &["fail_on lists weak_instruments", "F is", "--accept"]);
    let metrics = std::fs::read_to_string(scratch.path("eqla.prom")).unwrap();
    assert!(
        metrics.contains(
            "eqla_notices{pipeline=\"pipeline\",code=\"weak_instruments\",severity=\"warning\"} 1\n"
        ),
        "{metrics}"
    );

    let weak = run(0.0, codes, &["--accept"]).succeeded().folder.unwrap();
    let diff = |from: &std::path::Path, to: &std::path::Path| {
        scratch.eqla(&["diff", from.to_str().unwrap(), to.to_str().unwrap()])
    };
    diff(&sound, &weak).assert_prints(&["New notices\n  warning weak_instruments"]);
    diff(&weak, &sound).assert_prints(&["Notices that have gone\n  warning weak_instruments"]);
    diff(&weak, &weak).assert_prints(&["No notice is new."]);
    run(1.0, "['weak_instrument']", &[]).assert_fails(2, &["gates.fail_on", "weak_instruments"]);
    scratch
        .eqla(&["simulate", "--from", "out", "--draws", "20"])
        .assert_prints(&["20 draws of 300 rows"]);
}

#[test]
fn a_run_stored_without_notices_is_not_called_sound() {
    let (scratch, run) = (Scratch::new(), repository().join("tests/stored/format-1/sweep/run"));
    scratch.eqla(&["report", run.to_str().unwrap(), "--out", "page.html"]).succeeded();
    let page = std::fs::read_to_string(scratch.path("page.html")).unwrap();
    assert!(page.contains("stored without notices") && !page.contains("Nothing needs attention"));
}

#[test]
fn a_pipeline_that_draws_random_numbers_is_never_skipped() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "y,grand\n1,1\n2,3\n4,2\n");
    for (term, is_skipped) in [("rand()", false), ("RANDOM ()", false), ("abs(grand)", true)] {
        let pipeline =
            format!("input.path = 'rows.csv'\n[[model]]\nname = 'm'\nequations.e = 'y ~ {term}'");
        let [_, again] =
            [(); 2].map(|()| scratch.run(&pipeline, &["--skip-unchanged"]).succeeded());
        assert_eq!(again.stdout.contains("Nothing to do"), is_skipped, "{term}");
    }
}

#[test]
fn every_code_is_in_the_manual_and_has_a_case_here() {
    let read = |path: &str| std::fs::read_to_string(repository().join(path)).unwrap();
    let (manual, cases) = (
        read("docs/notices.md"),
        [
            "notices/data",
            "notices/fits",
            "notices/influence",
            "real_files/advice",
            "real_files/blanks",
            "study/hazards",
        ]
        .map(|name| read(&format!("tests/{name}.rs")))
        .concat(),
    );
    for name in eqla_base::Code::ALL.iter().map(|code| code.name()) {
        assert!(
            manual.contains(&format!("| `{name}` |")) && cases.contains(&format!("\"{name}\"")),
            "{name}"
        );
    }
}
