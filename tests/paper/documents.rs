//! The files of tables and figures, as LaTeX and LibreOffice set them.

use std::process::Command;

use super::*;

const LABELS: [&str; 4] = ["R&D < 5%", "=SUM(A1)", "<b>bold</b>", "cost_of_capital"];

fn text_of(scratch: &Scratch, pdf: &str) -> String {
    must_run(Command::new("pdftotext").args(["-layout", pdf, "-"]).current_dir(scratch.path("")))
}

/// The text of a paper that has these tables and figures. Nothing may run over its margins.
fn typeset(scratch: &Scratch, files: &[std::path::PathBuf]) -> String {
    let part = |file: &std::path::PathBuf| match file.extension()?.to_str()? {
        "tex" => Some(format!("\\input{{{}}}\\clearpage\n", file.display())),
        "pdf" => Some(format!(
            "\\noindent\\includegraphics[width=\\linewidth,height=0.9\\textheight,keepaspectratio]{{{}}}\\clearpage\n",
            file.display()
        )),
        _ => None,
    };
    scratch.write("paper.tex", format!("\\documentclass{{article}}\\usepackage{{booktabs,graphicx}}\\begin{{document}}\n{}\\end{{document}}", String::from_iter(files.iter().filter_map(part))));
    let log = must_run(
        Command::new("pdflatex")
            .args(["-halt-on-error", "-no-shell-escape", "paper.tex"])
            .current_dir(scratch.path("")),
    );
    assert!(!log.contains("Float too large") && !log.contains("Overfull"), "{log}");
    text_of(scratch, "paper.pdf")
}

#[test]
fn labels_stay_text_in_every_kind_and_format() {
    let scratch = Scratch::new();
    let labels = String::from_iter(
        ["p", "x", "z", "y"]
            .iter()
            .zip(LABELS)
            .map(|(name, label)| format!("{name} = '{label}'\n")),
    );
    let pipeline = format!(
        "[[model]]\nname = '../m'\nequations.e = 'y ~ p + x'\nendogenous = ['p']\ninstruments = ['z', 'w']\naudit = true\ndescribe_residuals = true\nby = [[], ['g', 'big']]
        [[describe]]\nname = 'd'\nsample = '../m'\n[labels]\n{labels}"
    );
    let run = scratch
        .run(&pipeline, &["--input", repository().join("tests/study/panel.csv").to_str().unwrap()])
        .succeeded();
    let kinds = [
        "coefficients",
        "sample",
        "descriptives",
        "correlations",
        "tests",
        "first_stage",
        "audit",
        "sweep",
        "counts",
        "residuals",
    ];
    for (kind, (format, extension)) in kinds.iter().flat_map(|kind| {
        [("latex", "tex"), ("docx", "docx"), ("html", "html"), ("xlsx", "xlsx"), ("csv", "csv")]
            .map(|own| (kind, own))
    }) {
        scratch.write("files/.keep", "");
        table(&scratch, &format!("--kind {kind} --format {format} --out files/{kind}.{extension}"))
            .succeeded();
    }
    let read = |path: std::path::PathBuf| std::fs::read_to_string(path).unwrap();
    for page in [
        read(scratch.path("files/descriptives.html")),
        read(run.folder.unwrap().join("report.html")),
    ] {
        assert!(
            page.contains("&lt;b&gt;bold")
                && page.contains("R&amp;D &lt; 5%")
                && !page.contains("<b>")
        );
    }
    assert!(read(scratch.path("files/descriptives.csv")).contains(",'=SUM(A1),"));
    let saved = scratch.eqla(&["figure", "out", "--out", "files", "--kind", "coefficients,errors,residuals,heat_map,distribution,break_even,confidence_sets,impacts"]).succeeded();
    assert!(
        saved.stdout.lines().all(|line| line.starts_with("files/m-"))
            && saved.stdout.contains("m-impacts.svg"),
        "{}",
        saved.stdout
    );
    assert!(read(scratch.path("files/m-coefficients.svg")).contains("R&amp;D &lt; 5%"));

    if !["pdflatex", "pdftotext", "soffice"].into_iter().all(has_program) {
        return;
    }
    // The usual fonts draw `_` as a rule, which is no text.
    let text = typeset(&scratch, &files_under(&scratch.path("files")));
    assert!(LABELS[..3].iter().all(|label| text.contains(label)), "{text}");
    assert!(text_of(&scratch, "files/m-coefficients.pdf").contains(LABELS[0]));
    let profile = format!("-env:UserInstallation=file://{}", scratch.path("profile").display());
    must_run(
        Command::new("soffice")
            .args([&profile, "--headless", "--convert-to", "pdf"])
            .args(kinds.map(|kind| format!("files/{kind}.docx")))
            .current_dir(scratch.path("")),
    );
    let texts = kinds.map(|kind| text_of(&scratch, &format!("{kind}.pdf")));
    assert!(
        texts.iter().all(|text| text.lines().count() > 4)
            && LABELS.iter().all(|label| texts[2].contains(label)),
        "{texts:?}"
    );
}

#[test]
fn each_papers_exhibits_come_from_one_command_and_fit_the_page() {
    if !["bash", "pdflatex", "pdftotext"].into_iter().all(has_program) {
        return;
    }
    for (paper, files, shown) in [
        (
            "double_entry",
            "figure2.tex table1.tex table4.tex figure3/autoregression-errors.pdf figure4/simultaneous-coefficients.svg",
            &["Harvey-Phillips", "Pagan-Hall", "Sales and receipts", "opac"][..],
        ),
        (
            "accruals",
            "table4.tex appendix.tex figure1/distribution-residuals.pdf figure3/residuals.pdf",
            &["artificial regression", "w(Plant)", "Spearman"],
        ),
        (
            "instruments",
            "table3.tex table5.tex table6.tex table7.tex",
            &["Unconstrained", "ITCV", "critical"],
        ),
    ] {
        let scratch = Scratch::new();
        let mut make = Command::new(repository().join("exhibits/make.sh"));
        must_run(
            make.args([env!("CARGO_BIN_EXE_eqla"), paper, "made"])
                .envs([("FORMATS", "latex"), ("ROWS", "4000"), ("DRAWS", "50")])
                .current_dir(scratch.path("")),
        );
        assert!(files.split(' ').all(|file| scratch.path("made").join(file).exists()), "{paper}");
        let text = typeset(&scratch, &files_under(&scratch.path("made")));
        assert!(shown.iter().all(|words| text.contains(words)), "{text}");
    }
}
