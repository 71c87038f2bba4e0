//! Notices about fits and instruments, one by one and over hundreds of studies.

use std::collections::BTreeSet;

use super::*;

#[test]
fn collinear_terms_and_few_clusters() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "id,t,y,x,w", 600, |row, [y, x, w, ..]| {
        format!("{row},{},{y},{x},{w}", 1990 + row % 30)
    });
    let with = |terms: &str| fit(&scratch, &format!("equations.e = 'y ~ {terms}'"));
    let centred = with("t + power(t - 2005, 2) + power(t - 2005, 3)");
    only_in(&with("t + power(t, 2) + power(t, 3)"), &centred, "nearly_collinear");
    let notice =
        only_in(&with("x + (x + w / 2000)"), &with("x + (x + w / 500)"), "nearly_collinear");
    assert_relative(notice.number("value"), 4e6, 0.2, &notice);
    assert_eq!(only_in(&with("x + (2 * x)"), &centred, "term_omitted").text("severity"), "note");

    let [nine, ten, thirty] = [9, 10, 30].map(|count| {
        fit(&scratch, &format!("equations.e = 'y ~ x'\ncluster = ['(id % {count})']"))
    });
    let severities =
        [nine, ten].map(|run| only_in(&run, &thirty, "few_clusters").text("severity").to_string());
    assert_eq!(severities, ["warning", "note"]);
}

#[test]
fn a_line_for_groups_counts_neither_notes_as_warnings_nor_one_equation_as_another() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "g,id,y,x,v,w", 500, |row, [y, x, v, w, ..]| {
        let (group, [x, w]) =
            (row / 100, [(x, 7), (w, 207)].map(|(own, odd)| if row == odd { 400.0 } else { own }));
        format!("{group},{},{y},{x},{v},{w}", row % if group < 2 { 5 } else { 20 })
    });
    let words =
        |model: &str| Vec::from_iter(fit(&scratch, model).stdout.split_whitespace()).join(" ");
    for (model, expected) in [
        (
            "equations.a = 'y ~ v'\ncluster = ['id']\nby = [['g']]",
            "in 2 groups (3 more as a note), such as g=0",
        ),
        ("equations.a = 'y ~ x'\nby = [[], ['g']]", "(also in 1 group)"),
        (
            "equations.a = 'y ~ x'\nequations.b = 'v ~ w'\nby = [[], ['g']]",
            "(for some equation, also in 2 groups)",
        ),
    ] {
        assert!(words(model).contains(expected), "{}", words(model));
    }
}

#[test]
fn a_system_that_is_tied_nearly_singular_or_wrongly_restricted() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "y,x,w,u", 400, |_, [e, x, w, u, ..]| {
        format!("{},{x},{w},{u}", x + 5.0 * e)
    });
    let with = |second: &str, rest: &str| {
        fit(&scratch, &format!("equations.a = 'y ~ x'\nequations.b = '({second}) ~ w'\n{rest}"))
    };
    let (tied, close) = (with("x - y", ""), with("u / 2 - y", ""));
    only_in(&tied, &close, "identity_driven");
    assert!(tied.stdout.split("Notices").next().unwrap().contains("partly mechanical"));
    scratch
        .eqla(&["table", tied.folder.unwrap().to_str().unwrap()])
        .assert_prints(&["partly mechanical"]);
    only_in(&close, &with("5 * u - y", ""), "nearly_singular");
    let [hit, miss] = [3, 1].map(|slope| with("u", &format!("restrictions = ['a.x = {slope}']")));
    only_in(&hit, &miss, "restrictions_rejected");
}

/// In each of 500 groups, x has three instruments and shares y's error. z1 has the effect `flaw` on y.
fn write_studies(scratch: &Scratch, strength: f64, flaw: f64, outlier: f64) {
    write_drawn(scratch, "g,id,y,x,w,z1,z2,z3", 500 * 200, |row, [u, v, w, z1, z2, z3]| {
        let x = strength * (z1 + z2 + z3) + 0.6 * u + 0.8 * v;
        let shown = if row % 200 == 50 { w + outlier } else { w };
        format!(
            "{},{},{:.5},{x:.5},{shown:.5},{z1:.5},{z2:.5},{z3:.5}",
            row / 200,
            row % 200,
            x + w + flaw * z1 + u
        )
    });
}

const STUDY: &str = "equations.e = 'y ~ x + w'\nendogenous = ['x']\ninstruments = ['z1', 'z2', 'z3']\nby = [['g']]\n";

fn warned(run: &Run, is_counted: impl Fn(&str) -> bool) -> usize {
    let rows = run.table_or_none("notices");
    let counted =
        rows.iter().filter(|row| row.text("severity") == "warning" && is_counted(row.text("code")));
    BTreeSet::from_iter(counted.map(|row| row.text("group"))).len()
}

#[test]
fn of_500_sound_studies_few_draw_a_warning_besides_those_that_a_test_must() {
    let scratch = Scratch::new();
    write_studies(&scratch, 0.5, 0.0, 0.0);
    for errors in ["", "cluster = ['(id % 50)']"] {
        let run = fit(&scratch, &format!("{STUDY}{errors}"));
        assert!(warned(&run, |code| code != "overidentification_rejected") <= 25, "{}", run.stdout);
        // Within three standard errors of a twentieth.
        assert!(
            (10..=40).contains(&warned(&run, |code| code == "overidentification_rejected")),
            "{}",
            run.stdout
        );
    }
}

#[test]
fn of_500_studies_with_a_planted_fault_nearly_all_name_it_in_one_line() {
    let scratch = Scratch::new();
    for (code, (strength, flaw, outlier), model) in [
        ("weak_instruments", (0.08, 0.0, 0.0), STUDY.to_string()),
        (
            "weak_instruments",
            (0.08, 0.0, 0.0),
            format!("{STUDY}estimators = ['liml']\nerrors = 'robust'"),
        ),
        ("overidentification_rejected", (0.5, 0.6, 0.0), STUDY.to_string()),
        ("influential_row", (0.5, 0.0, 30.0), STUDY.to_string()),
        ("few_clusters", (0.5, 0.0, 0.0), format!("{STUDY}cluster = ['(id % 8)']")),
        (
            "nearly_collinear",
            (0.5, 0.0, 0.0),
            "equations.e = 'y ~ w + (w + z1 / 5000)'\nby = [['g']]".to_string(),
        ),
    ] {
        write_studies(&scratch, strength, flaw, outlier);
        let run = fit(&scratch, &model);
        assert!(warned(&run, |own| own == code) >= 475, "{code}: {}", run.stdout);
        assert_eq!(run.stdout.matches(&format!(" {code}: ")).count(), 1, "{}", run.stdout);
    }
}

#[test]
fn exact_identification_and_a_doubtful_verdict_are_notes() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "y,x,z1,z2,noise", 500, |_, [u, v, z1, z2, noise, _]| {
        format!("{u},{},{z1},{z2},{noise}", z1 + z2 + u + v)
    });
    let with = |instruments: &str| {
        fit(
            &scratch,
            &format!(
                "equations.e = 'y ~ x'\nendogenous = ['x']\ninstruments = {instruments}\naudit = true"
            ),
        )
    };
    let miss = with("['z1', 'z2']");
    assert_eq!(only_in(&with("['z1']"), &miss, "exogeneity_untestable").text("severity"), "note");
    assert_eq!(only_in(&with("['noise']"), &miss, "audit_verdict").text("severity"), "note");
}
