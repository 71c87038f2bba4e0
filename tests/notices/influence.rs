//! The row that decides a fit.

use std::collections::BTreeMap;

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
fn an_outlier_is_told_from_a_steep_trend_that_is_absorbed_beside_the_firm() {
    let scratch = Scratch::new();
    let with = |outlier: f64| {
        write_drawn(&scratch, "firm,year,y,x", 200, |row, [x, u, ..]| {
            let x = x + 10.0 * (row % 10) as f64 + if row == 74 { outlier } else { 0.0 };
            format!("{},{},{u},{x}", row / 10, 2000 + row % 10)
        });
        fit(&scratch, "equations.e = 'y ~ x | firm + year'")
    };
    let notice = only_in(&with(370.0), &with(0.0), "influential_row");
    assert!(notice.text("message").contains("(firm 7, year 2004)"), "{notice:?}");
}

#[test]
fn a_row_is_told_from_a_mean_that_begins_alike_and_a_small_one_keeps_its_digits() {
    let scratch = Scratch::new();
    for (centre, unit, words) in [
        (1e6, 1.0, "x is 1000150 against a mean of 1000001"),
        (0.0, 1e-5, "x is 0.0015,"),
        (0.0, 1e9, "x is 1.5e11,"),
    ] {
        write_drawn(&scratch, "y,x", 200, |row, [y, ..]| {
            // The others add up to -1, so the mean is 0.745 units.
            let x = if row == 1 { 150.0 } else { [-1.0, 1.0][row % 2] };
            format!("{y},{}", centre + unit * x)
        });
        let notice = raised(&fit(&scratch, "equations.e = 'y ~ x'"), "influential_row").remove(0);
        assert!(notice.text("message").contains(words), "{notice:?}");
    }
}

/// The greatest Cook's distance of `y ~ x` under the weights `w`, by the textbook's formulas.
fn greatest_weighted_distance(rows: &[Row]) -> f64 {
    let sum =
        |of: &dyn Fn(&Row) -> f64| rows.iter().map(|row| row.number("w") * of(row)).sum::<f64>();
    let total = sum(&|_| 1.0);
    let [x, y] = ["x", "y"].map(|name| {
        let mean = sum(&|row| row.number(name)) / total;
        move |row: &Row| row.number(name) - mean
    });
    let squares = sum(&|row| x(row) * x(row));
    let slope = sum(&|row| x(row) * y(row)) / squares;
    let residual = |row: &Row| y(row) - slope * x(row);
    let variance = sum(&|row| residual(row).powi(2)) / (rows.len() - 2) as f64;
    let distance = |row: &Row| {
        let leverage = row.number("w") * (1.0 / total + x(row).powi(2) / squares);
        row.number("w") * residual(row).powi(2) * leverage
            / (2.0 * variance * (1.0 - leverage).powi(2))
    };
    rows.iter().map(distance).fold(0.0, f64::max)
}

#[test]
fn a_weighted_fit_is_decided_by_an_outlier_that_has_weight_or_by_a_weight_alone() {
    let scratch = Scratch::new();
    let with = |odd: [f64; 3], settings: &str| {
        write_drawn(&scratch, "firm,year,y,x,w", 400, |row, [x, u, w, ..]| {
            let [y, x, w] = if row == 77 { odd } else { [x + u, x, 50.0 + 10.0 * w.abs()] };
            format!("{},{},{y},{x},{w}", row / 10, 2000 + row % 10)
        });
        fit(&scratch, &format!("equations.e = 'y ~ x'\n{settings}"))
    };
    let (outlier, slight, heavy) = ([0.0, 60.0, 40.0], [0.0, 60.0, 1e-3], [-1.5, 1.5, 3e4]);
    for settings in ["", "weight_type = 'probability'", "effects = ['year']", "absorb = ['year']"] {
        let settings = format!("weights = 'w'\n{settings}");
        let miss = with(slight, &settings);
        assert_eq!(raised(&miss, "influence_unchecked"), []);
        for (odd, term, words) in [(outlier, "x", "x is "), (heavy, "w", "% of the weight")] {
            let notice = only_in(&with(odd, &settings), &miss, "influential_row");
            let message = notice.text("message");
            assert!(
                message.contains("(firm 7, year 2007)") && message.contains(words),
                "{message}"
            );
            assert_eq!(notice.text("term"), term);
        }
    }
    only_in(
        &with(outlier, "weights = 'w'\nabsorb = ['firm']"),
        &with(slight, "weights = 'w'\nabsorb = ['firm']"),
        "influential_row",
    );
    for odd in [outlier, heavy] {
        let notice = raised(&with(odd, "weights = 'w'"), "influential_row").remove(0);
        let expected = greatest_weighted_distance(&read_csv(&scratch.path("rows.csv")));
        assert_relative(notice.number("value"), expected, 1e-9, &notice);
    }

    let [absorbed, dummies] = ["absorb", "effects"].map(|key| {
        let run = with(heavy, &format!("weights = 'w'\n{key} = ['year']"));
        raised(&run, "influential_row").remove(0)
    });
    assert_relative(absorbed.number("value"), dummies.number("value"), 1e-9, &absorbed);

    let way_out = r#"weights = "winsorise(w, 0, 99)""#;
    let notice = raised(&with(heavy, "weights = 'w'"), "influential_row").remove(0);
    assert!(notice.text("message").ends_with(way_out), "{notice:?}");
    assert_eq!(raised(&with(heavy, way_out), "influential_row"), []);
}

#[test]
fn under_weights_as_uneven_as_market_values_nine_in_ten_decided_fits_are_named() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "g,y,x,w", 200 * 300, |row, [x, u, w, ..]| {
        format!("{},{:.5},{:.5},{:.5e}", row / 300, x + u, 5.0 + x, (2.0 * w).exp())
    });
    let run = fit(&scratch, "equations.e = 'y ~ x'\nweights = 'w'\nby = [['g']]");
    let named = Vec::from_iter(
        raised(&run, "influential_row").iter().map(|row| row.text("group").to_string()),
    );
    let rows = read_csv(&scratch.path("rows.csv"));
    let groups = rows.chunks(300).filter(|own| greatest_weighted_distance(own) > 1.0);
    let found =
        Vec::from_iter(groups.map(|own| named.contains(&format!("g={}", own[0].text("g")))));
    let hits = found.iter().filter(|&&is_named| is_named).count();
    assert!(found.len() > 100 && 10 * hits >= 9 * found.len(), "{hits} of {}", found.len());
}

#[test]
fn a_weighted_model_says_that_its_residuals_are_not_described_only_if_they_were_asked_for() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "y,x,w", 100, |row, [y, x, ..]| format!("{y},{x},{}", 1 + row % 3));
    let [hit, miss] = ["describe_residuals = true", ""]
        .map(|asked| fit(&scratch, &format!("equations.e = 'y ~ x'\nweights = 'w'\n{asked}")));
    assert_eq!(only_in(&hit, &miss, "setting_unused").text("severity"), "note");
}

#[test]
fn a_frequency_weight_gives_the_notice_of_so_many_copies() {
    let scratch = Scratch::new();
    let with = |settings: &str| {
        write_drawn(&scratch, "y,x,w", 100, |row, [x, u, ..]| {
            let (x, w) = if row == 8 { (70.0, 1) } else { (x, 1 + row % 4) };
            let copies = if settings.is_empty() { w } else { 1 };
            vec![format!("{u},{x},{w}"); copies].join("\n")
        });
        raised(&fit(&scratch, &format!("equations.e = 'y ~ x'\n{settings}")), "influential_row")
    };
    let copied = with("");
    assert_eq!(copied.len(), 1);
    assert_same_table(&with("weights = 'w'\nweight_type = 'frequency'"), &copied, 1e-9);
}

#[test]
fn each_of_45000_groups_is_searched_and_a_code_takes_one_line_unless_memory_is_short() {
    let scratch = Scratch::new();
    // Five rows, whose Cook's distances are at most 0.56, and in every third group a sixth far off.
    write_drawn(&scratch, "g,y,x", 45_000 * 6, |row, _| {
        let (group, turn) = (row % 45_000, row / 45_000);
        let [y, x] = [[0, -1], [2, -1], [1, 0], [0, 1], [2, 1], [9, 50]][turn];
        let x = if turn == 5 && group % 3 != 0 { String::new() } else { x.to_string() };
        format!("{group},{y},{}", if row == 5 * 45_000 { "9000".to_string() } else { x })
    });
    let with = |limit: &str| {
        let pipeline = "input.path = 'rows.csv'\noutput = { panel = false, report = false }\n\
            [[model]]\nname = 'm'\nequations.e = 'y ~ x'\nby = [[], ['g']]";
        scratch.run(pipeline, &["--threads", "4", "--memory-limit", limit]).succeeded()
    };
    let groups = |run: &Run, code: &str| {
        let mut counts = BTreeMap::new();
        raised(run, code)
            .iter()
            .for_each(|row| *counts.entry(row.text("group").to_string()).or_insert(0) += 1);
        counts
    };
    let (ample, short) = (with("2GB"), with("128MB"));
    let planted = (0..45_000).step_by(3).map(|group| format!("g={group}")).chain(["pooled".into()]);
    assert!(groups(&ample, "influential_row") == planted.map(|group| (group, 1)).collect());
    assert_eq!(ample.stdout.matches(" influential_row: ").count(), 1, "{}", ample.stdout);
    assert!(ample.stdout.contains("15,000"), "{}", ample.stdout);

    assert_eq!(raised(&ample, "influence_unchecked"), []);
    assert_eq!(groups(&short, "influence_unchecked"), BTreeMap::from([("g=*".to_string(), 1)]));
    assert_eq!(groups(&short, "influential_row"), BTreeMap::from([("pooled".to_string(), 1)]));
}
