//! Notices about the input and the pipeline.

use super::*;

#[test]
fn a_lookup_that_misses_over_a_twentieth_of_the_rows() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "id,y", 100, |row, [y, ..]| format!("K{row},{y}"));
    let [hit, miss] = [94, 95].map(|known| {
        scratch.write(
            "lookup.csv",
            format!("id,x\n{}", String::from_iter((0..known).map(|row| format!("K{row},{row}\n")))),
        );
        let pipeline = "input = { path = 'rows.csv', join = [{ path = 'lookup.csv', on = 'id' }] }";
        scratch
            .run(
                &format!(
                    "{pipeline}\n[[model]]\nname = 'm'\nequations.e = 'y ~ winsorise(x, 1, 99)'"
                ),
                &[],
            )
            .succeeded()
    });
    assert_eq!(only_in(&hit, &miss, "join_unmatched").number("value"), 0.06);
}

#[test]
fn keys_that_differ_in_case_spacing_or_leading_zeros() {
    let scratch = Scratch::new();
    let with = |levels: [&str; 2]| {
        write_drawn(&scratch, "industry,y", 40, |row, [y, ..]| format!("{},{y}", levels[row % 2]));
        fit(&scratch, "equations.e = 'y ~ 1'")
    };
    for twins in [["Steel", "steel"], ["Real Estate", "RealEstate"], ["01A", "1A"]] {
        assert_eq!(
            only_in(&with(twins), &with(["10A", "1A"]), "keys_look_alike").text("term"),
            "industry"
        );
    }
}

#[test]
fn an_item_of_the_wrong_sign_and_a_year_that_does_not_balance() {
    let scratch = Scratch::new();
    scratch.generate(6000);
    let with = |item: &str| {
        scratch
            .run(&format!("input.path = 'ledger'\noutput.panel = false\n[items]\n{item}"), &[])
            .succeeded()
    };
    let [hit, miss] = [7, 4].map(|tenths| {
        with(&format!(
            "interest = 'CASE WHEN firm % 10 < {tenths} THEN -interest ELSE interest END'"
        ))
    });
    assert_eq!(only_in(&hit, &miss, "wrong_sign_item").text("term"), "interest");
    let [hit, miss] = [500, 1].map(|gap| {
        with(&format!("capital_employed = 'capital_employed + {gap} * (year >= 2010)'"))
    });
    assert_eq!(only_in(&hit, &miss, "unbalanced_jump").text("term"), "2010");
}

#[test]
fn half_the_sample_lost_names_the_item_and_spares_first_years_and_filters() {
    let scratch = Scratch::new();
    let with = |blank_tenths: usize, model: &str| {
        write_drawn(&scratch, "firm,year,y,x,research", 300, |row, [y, x, z, ..]| {
            let research = if row / 3 % 10 < blank_tenths { String::new() } else { z.to_string() };
            format!("{},{},{y},{x},{research}", row / 3, 2000 + row % 3)
        });
        fit(&scratch, model)
    };
    let model = "equations.e = 'y ~ lag(x) + (research / 2)'";
    let notice = only_in(&with(6, model), &with(5, model), "sample_loss");
    assert_eq!((notice.text("term"), notice.number("value")), ("research", 0.4));
    for sound in [
        "equations.e = 'y ~ lag(x, 2)'",
        "equations.e = 'lead(y) ~ lag(x)'",
        "equations.e = 'y ~ x'\nwhere = 'x > 1'",
    ] {
        assert_eq!(raised(&with(0, sound), "sample_loss"), []);
    }
}

#[test]
fn what_is_odd_about_a_file() {
    let scratch = Scratch::new();
    let with = |files: &[(&str, &[u8])]| {
        let _ = std::fs::remove_dir_all(scratch.path("in"));
        files.iter().for_each(|(name, bytes)| scratch.write(&format!("in/{name}"), bytes));
        scratch
            .run(
                "input.path = 'in'\n[[model]]\nname = 'm'\nequations.e = 'y ~ 1'\nby = [['g']]",
                &[],
            )
            .succeeded()
    };
    let plain: &[u8] = "g,y\nCafé,1\nCafé,2\nCafé,4\n".as_bytes();
    let miss = with(&[("a.csv", plain), ("README.md", b"notes")]);
    only_in(&with(&[("a.csv", plain), ("b.pdf", b"")]), &miss, "input_skipped");
    only_in(&with(&[("a.csv", &[plain, b"Total,7\n"].concat())]), &miss, "totals_row");
    only_in(
        &with(&[("a.csv", b"g,y\nCaf\xe9,1\nCaf\xe9,2\nCaf\xe9,4\n")]),
        &miss,
        "encoding_guessed",
    );
}

#[test]
fn settings_that_do_not_do_what_they_seem_to() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,y,x,w,z", 300, |row, [y, x, w, z, ..]| {
        format!("{},{},{y},{},{w},{z}", row / 10, 2000 + row % 10, x + z)
    });
    let iv = |rest: &str| format!("equations.e = 'y ~ x + w'\nendogenous = ['x']\n{rest}");
    let miss = fit(&scratch, &iv("instruments = ['z']\naudit = true"));
    for (code, model) in [
        ("ols_with_endogenous", iv("estimators = ['ols']")),
        ("ols_with_endogenous", "equations.e = 'y ~ x'\ninstruments = ['z']".into()),
        ("setting_unused", iv("instruments = ['z']\niterate = true")),
        ("too_few_instruments", iv("")),
        ("not_fitted", iv("")),
        ("suspect_instrument", iv("instruments = ['lag(x)']\naudit = true")),
        ("doubtful_expression", "equations.e = 'y ~ least(greatest(x, -2), 2)'".into()),
    ] {
        only_in(&fit(&scratch, &model), &miss, code);
    }
    write_drawn(&scratch, "y", 30, |_, [y, ..]| y.to_string());
    let [hit, miss] = [true, false]
        .map(|writes| fit(&scratch, &format!("equations.e = 'y ~ 1'\nresiduals = {writes}")));
    only_in(&hit, &miss, "residuals_without_firm");
}

#[test]
fn a_variable_that_takes_the_name_of_a_presets() {
    let scratch = Scratch::new();
    scratch.eqla(&["generate", "study", "--study", "accruals", "--rows", "600"]).succeeded();
    let [hit, miss] = ["ppe", "plant"].map(|name| {
        let pipeline = format!("input.path = 'study'\nvariables.{name} = 'gross_ppe / total_assets'\n[[model]]\nname = 'm'\npreset = 'jones'");
        scratch.run(&pipeline, &[]).succeeded()
    });
    only_in(&hit, &miss, "name_shadowed");
}

#[test]
fn a_refit_says_that_it_saw_no_row_and_whether_its_input_has_changed() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "y,x", 50, |_, [y, x, ..]| format!("{y},{x}"));
    let (run, refit) = (fit(&scratch, "equations.e = 'y ~ x'"), || {
        scratch.eqla(&["refit", "pipeline.toml"]).succeeded()
    });
    let fresh = refit();
    only_in(&fresh, &run, "influence_unchecked");
    scratch.write("rows.csv", "y,x\n1,2\n");
    only_in(&refit(), &fresh, "stale_moments");
}

#[test]
fn formulas_without_a_stored_value_are_counted_and_placed() {
    let scratch = Scratch::new();
    let run = |second: &str| {
        scratch.write("rows.xlsx", crate::decoding::workbook(["<v>1</v>", second]));
        scratch.run("variables.v = 'x'", &["--input", "rows.xlsx"]).succeeded()
    };
    let notice =
        only_in(&run("<f>2*A2</f><v></v>"), &run("<f>2*A2</f><v>2</v>"), "formulas_uncomputed");
    assert!(
        notice.number("value") == 1.0 && notice.text("message").contains("from A3"),
        "{notice:?}"
    );
}
