//! Notices about fits and instruments, one by one and over hundreds of studies.

use std::collections::BTreeSet;

use super::*;

#[test]
fn one_row_that_decides_a_fit_is_named_with_the_textbook_leverage_and_distance() {
    let scratch = Scratch::new();
    let with = |outlier: f64, settings: &str| {
        write_drawn(&scratch, "firm,year,y,x", 200, |row, [x, u, ..]| {
            let [y, x] = if row == 77 { [u, outlier] } else { [x + u, x] };
            format!("F{},{},{y},{x}", row / 10, 2000 + row % 10)
        });
        fit(&scratch, &format!("equations.e = 'y ~ x'\n{settings}"))
    };
    for settings in [
        "absorb = ['firm']",
        "absorb = ['year']",
        "absorb = ['firm', 'year']",
        "effects = ['year']",
        "",
    ] {
        let notice = only_in(&with(60.0, settings), &with(3.0, settings), "influential_row");
        assert!(
            notice.text("message").contains("(firm F7, year 2007)") && notice.text("term") == "x",
            "{notice:?}"
        );
    }
    assert_eq!(raised(&with(60.0, "winsorise.before = [1, 99]"), "influential_row"), []);

    let notice = raised(&with(60.0, ""), "influential_row").remove(0);
    let rows = read_csv(&scratch.path("rows.csv"));
    let [x, y] = ["x", "y"].map(|name| {
        let mean = rows.iter().map(|row| row.number(name)).sum::<f64>() / 200.0;
        Vec::from_iter(rows.iter().map(|row| row.number(name) - mean))
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (slope, leverage) = (dot(&x, &y) / dot(&x, &x), 1.0 / 200.0 + x[77] * x[77] / dot(&x, &x));
    let variance = (dot(&y, &y) - slope * dot(&x, &y)) / 198.0;
    let distance =
        (y[77] - slope * x[77]).powi(2) * leverage / (2.0 * variance * (1.0 - leverage).powi(2));
    assert_relative(notice.number("value"), distance, 1e-9, &notice);
    assert!(notice.text("message").contains(&format!("leverage {leverage:.2}")));
}

#[test]
fn a_deciding_row_is_judged_alike_whatever_other_equations_share_its_sample() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,g,y,x,v,w", 400, |row, [x, u, w, e, ..]| {
        let ([y, x], [v, w]) = (
            if row == 77 { [u, 90.0] } else { [x + u, x] },
            if row == 300 { [e, -90.0] } else { [w + e, w] },
        );
        format!("{},{},{},{y},{x},{v},{w}", row / 10, 2000 + row % 10, row / 200)
    });
    let found = |equations: &str, equation: &str| {
        let run = fit(&scratch, &format!("by = [[], ['g']]\neffects = ['year']\n{equations}"));
        let own = raised(&run, "influential_row")
            .into_iter()
            .filter(|row| row.text("equation") == equation);
        Vec::from_iter(
            own.map(|row| (row.text("group").to_string(), row.text("message").to_string())),
        )
    };
    let (first, second) = ("equations.a = 'y ~ x'\n", "equations.b = 'v ~ w'\n");
    let alone = [found(first, "a"), found(second, "b")];
    for (own, name) in alone.iter().zip(["(firm 7, year 2007)", "(firm 30, year 2000)"]) {
        assert!(own.len() == 2 && own.iter().all(|(_, message)| message.contains(name)), "{own:?}");
    }
    // Apart, and then linked by a third equation or by another model.
    for more in [
        "",
        "equations.c = 'x ~ w'",
        "[[model]]\nname = 'n'\nby = [[], ['g']]\neffects = ['year']\nequations.c = 'y ~ v'",
    ] {
        assert_eq!(
            ["a", "b"].map(|equation| found(&format!("{first}{second}{more}"), equation)),
            alone,
            "{more}"
        );
    }
}

#[test]
fn neither_a_level_of_one_row_nor_a_steep_absorbed_trend_is_taken_for_an_outlier() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,g,y,x", 600, |row, [x, u, ..]| {
        let year = (row % 6 + row / 6 % 9) as f64;
        format!(
            "{},{},{},{},{}",
            row / 6,
            2000.0 + year,
            row.min(1),
            500.0 * year + u,
            x + 1e3 * year
        )
    });
    for settings in ["absorb = ['firm', 'year']", "effects = ['g', 'year']"] {
        assert_eq!(
            raised(
                &fit(&scratch, &format!("equations.e = 'y ~ x'\n{settings}")),
                "influential_row"
            ),
            []
        );
    }
}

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

#[test]
fn groups_too_many_to_search_say_so_and_the_pooled_fit_is_still_searched() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "g,y,x", 25_000, |row, [y, x, ..]| {
        format!("{row},{y},{}", if row == 9 { 900.0 } else { x })
    });
    let pipeline = "input.path = 'rows.csv'\noutput = { panel = false, report = false }\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nby = [[], ['g']]";
    let run = scratch.run(pipeline, &["--threads", "1"]).succeeded();
    assert_eq!(
        ["influential_row", "influence_unchecked"]
            .map(|code| raised(&run, code)[0].text("group").to_string()),
        ["pooled", "g=*"]
    );
}
