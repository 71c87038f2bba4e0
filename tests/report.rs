//! The report in a browser, its size, and the tables for papers in each format.

use std::fs;
use std::process::Command;

use calamine::{Data, Reader, Xlsx, open_workbook};

use crate::support::*;

fn browse(run: &Run) -> Option<String> {
    let python = python().filter(|_| has_program("chromium"))?;
    Some(must_run(
        Command::new(python)
            .arg(repository().join("tests/scripts/browse.py"))
            .arg(run.folder.as_ref().unwrap()),
    ))
}

fn page(run: &Run) -> String {
    fs::read_to_string(run.folder.as_ref().unwrap().join("report.html")).unwrap()
}

/// A model, an equation and terms with such names, swept by such industries.
fn hostile_run(scratch: &Scratch) -> Run {
    scratch.write("rows.csv", hostile_csv());
    let variables: String = HOSTILE[..8]
        .iter()
        .zip(0..)
        .map(|(name, at)| format!("{name:?} = 'sin(x * {at} + y * y + x)'\n"))
        .collect();
    let models: String = HOSTILE[..8]
        .iter()
        .map(|name| {
            format!(
                "[[model]]\nname = {name:?}\nequations.{name:?} = {:?}\n",
                format!("y ~ \"{name}\"")
            )
        })
        .collect();
    scratch
        .run(
            &format!(
                "input.path = 'rows.csv'\n[variables]\n{variables}{models}by = [[], ['industry']]"
            ),
            &[],
        )
        .succeeded()
}

#[test]
fn in_chromium_the_report_shows_the_tables_values_and_asks_for_nothing() {
    let scratch = Scratch::new();
    scratch.generate(6000);
    let model = "[[model]]\nname = 'm'\npreset = 'accrual_autoregression'\nby = [[], ['jurisdiction', 'industry']]\nmin_rows = 50";
    let run = scratch
        .run(&format!("input.path = 'ledger'\noutput.panel = false\n{model}"), &[])
        .succeeded();
    let written = page(&run);
    fs::remove_dir_all(scratch.path("ledger")).unwrap();
    fs::remove_file(scratch.path("out/latest/report.html")).unwrap();
    scratch.eqla(&["report", "out"]).succeeded();
    assert!(page(&run) == written);

    let Some(text) = browse(&run) else { return };
    for fragment in
        ["6,000 firm-years", "nearly singular", "could not be fitted", "Gaps in the cash identity"]
    {
        assert!(text.contains(fragment), "no `{fragment}`");
    }
    let text = browse(&hostile_run(&scratch)).unwrap();
    assert!(HOSTILE.iter().all(|name| text.contains(name)));
}

#[test]
fn the_top_of_the_report_names_weak_instruments_and_a_jump_in_unbalanced_rows() {
    let scratch = Scratch::new();
    scratch.eqla(&["generate", "study", "--study", "disclosure", "--rows", "4500"]).succeeded();
    let audit = page(&scratch.eqla(&["run", "study/pipeline.toml"]).succeeded());
    for fragment in [
        "the instruments are weak: F is",
        "Verdict: prefer OLS",
        "break even",
        "confidence sets",
        "against the controls",
    ] {
        assert!(audit.contains(fragment), "no `{fragment}`");
    }
    scratch.generate(2000);
    let with = |tolerance: u32| {
        page(&scratch.run(&format!("input.path = 'ledger'\noutput.panel = false\nscreen.tolerance = {tolerance}"), &[]).succeeded())
    };
    assert!(with(9).contains("Nothing needs attention"));
    assert!(with(0).contains("Unbalanced rows have jumped"));
}

#[test]
fn with_48_000_groups_the_report_summarises_and_stays_small() {
    let scratch = Scratch::new();
    let rows = (0..96_000)
        .map(|at| format!("J{},I{},{},{}\n", at / 2 % 40, at / 80 % 48, at / 3840, at * 7 % 11));
    scratch.write("rows.csv", format!("a,b,c,y\n{}", rows.collect::<String>()));
    let run = scratch.run("input.path = 'rows.csv'\noutput.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ 1'\nby = [['a', 'b', 'c']]", &[]);
    let page = page(&run.succeeded());
    assert!(page.contains("48,000 of 48,000 groups") && page.contains("the median over c"));
    assert!(page.len() < 500_000, "{}", page.len());
}

#[test]
fn a_table_has_the_chosen_model_group_digits_and_stars() {
    let scratch = Scratch::new();
    // By hand, in group a: the slope is 0.8 with an error of √0.12, so p is 0.104.
    scratch.write("rows.csv", "g,x,y\na,1,1\na,2,3\na,3,2\na,4,5\na,5,4\nb,1,9\n");
    let models = "[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nby = [[], ['g']]\n[[model]]\nname = 'tiny'\nequations.e = 'y ~ (x * 1e9)'\nwhere = \"g = 'a'\"";
    scratch.run(&format!("input.path = 'rows.csv'\n{models}"), &[]).succeeded();
    let table =
        |flags: &str| scratch.eqla(&[vec!["table", "out"], flags.split(' ').collect()].concat());
    table("--group g=a").assert_prints(&[
        "### m, g=a",
        "| x | 0.800 |",
        "|  | (0.346) |",
        "| R², overall | 0.640 |",
        "| Observations | 5 |",
    ]);
    table("--group g=a --digits 1 --stars 0.2,0.11 --format csv")
        .assert_prints(&["Equation e,x,OLS,0.8,**,0.3\n"]);
    table("--group g=b").assert_prints(&["too few rows"]);
    table("--model tiny --format latex --stars none")
        .assert_prints(&["\\toprule", "$8.00\\times10^{-10}$"]);
    table("--model tinny").assert_fails(2, &["did you mean `tiny`?"]);
    table("--group g=aa").assert_fails(2, &["did you mean `g=a`?"]);
    table("--format xlsx").assert_fails(2, &["--out"]);
}

#[test]
fn hostile_names_are_text_in_every_format_and_the_latex_compiles() {
    let scratch = Scratch::new();
    hostile_run(&scratch);
    let table =
        |format: &str| scratch.eqla(&["table", "out", "--format", format]).succeeded().stdout;
    let names = &HOSTILE[..8];

    let rows: Vec<String> =
        parse_csv(&table("csv")).iter().map(|row| row.text("row").to_string()).collect();
    assert!(names.iter().all(|name| rows.contains(&name.replace("=1", "'=1"))), "{rows:?}");
    let markdown = table("markdown");
    assert!(
        !markdown.contains('<')
            && markdown.contains("| &lt;b&gt; |")
            && markdown.contains("\\$\\_\\#\\| |")
    );

    scratch.eqla(&["table", "out", "--format", "xlsx", "--out", "tables.xlsx"]).succeeded();
    let mut book: Xlsx<_> = open_workbook(scratch.path("tables.xlsx")).unwrap();
    assert_eq!(book.sheet_names().len(), names.len());
    for (sheet, name) in book.sheet_names().iter().zip(names) {
        let cells = book.worksheet_range(sheet).unwrap();
        assert_eq!([&cells[(0, 0)], &cells[(5, 0)]], [&Data::String(name.to_string()); 2]);
        assert!(
            matches!(cells[(5, 1)], Data::Float(_))
                && book.worksheet_formula(sheet).unwrap().is_empty()
        );
    }

    if !has_program("pdflatex") || !has_program("pdftotext") {
        return;
    }
    scratch.write("hostile.tex", table("latex"));
    scratch.generate(3000);
    scratch.run("input.path = 'ledger'\noutput.panel = false\n[[model]]\nname = 'm'\npreset = 'accrual_simultaneous'", &[]).succeeded();
    scratch.write("system.tex", table("latex"));
    scratch.write("paper.tex", "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\\input{hostile}\\input{system}\\end{document}");
    let log = must_run(
        Command::new("pdflatex")
            .args(["-halt-on-error", "-no-shell-escape", "paper.tex"])
            .current_dir(scratch.path("")),
    );
    assert!(!log.contains("Float too large"), "{log}");
    let text = must_run(
        Command::new("pdftotext").args(["-layout", "paper.pdf", "-"]).current_dir(scratch.path("")),
    );
    for shown in [
        "=1+1",
        "<b>",
        "a/b",
        "x'; --",
        "</script><img src=x>",
        "\\end{table} 50% & $",
        "[U+4E2D]",
        "lag(ndv)",
    ] {
        assert!(text.contains(shown), "no `{shown}` in {text}");
    }
}

#[test]
fn the_page_and_the_terminal_agree_on_weak_instruments_under_any_errors() {
    let scratch = Scratch::new();
    let rows = (0..400).map(|at: i32| {
        let [z, noise, error] = [7, 11, 13].map(|cycle| f64::from(at % cycle));
        format!("{},{z},{noise},{}\n", noise + error, z + noise)
    });
    scratch.write("rows.csv", format!("y,z,unmoved,moved\n{}", String::from_iter(rows)));
    for (errors, x) in ["plain", "robust"].map(|e| [(e, "unmoved"), (e, "moved")]).concat() {
        let model = format!(
            "input.path = 'rows.csv'\n[[model]]\nname = 'm'\nequations.e = 'y ~ {x}'
             endogenous = ['{x}']\ninstruments = ['z']\nestimators = ['2sls']\nerrors = '{errors}'"
        );
        let run = scratch.run(&model, &[]).succeeded();
        let page = std::fs::read_to_string(run.folder.unwrap().join("report.html")).unwrap();
        let said =
            [page.contains("weak_instruments"), run.stdout.contains("warning weak_instruments")];
        assert_eq!(said, [x == "unmoved"; 2], "{errors}: {}", run.stdout);
    }
}
