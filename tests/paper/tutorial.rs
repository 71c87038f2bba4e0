//! The tutorial, as it is written.

use super::*;

/// Each fenced block's language and text.
fn blocks(path: &str) -> Vec<(String, String)> {
    let page = std::fs::read_to_string(repository().join(path)).unwrap();
    page.split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap())
        .map(|(language, text)| (language.into(), text.into()))
        .collect()
}

#[test]
fn the_tutorial_runs_and_prints_what_it_and_the_readme_show() {
    let (scratch, mut pipeline, mut printed) = (Scratch::new(), String::new(), Vec::new());
    let squeezed = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    for (language, text) in blocks("docs/tutorial.md") {
        match &language[..] {
            "toml" => {
                pipeline += &format!("{text}\n");
                scratch.write("study.toml", &pipeline);
            }
            "sh" => printed.extend(text.lines().map(|line| {
                scratch.eqla(&Vec::from_iter(line.split(' ').skip(1))).succeeded().stdout
            })),
            _ => assert!(
                squeezed(printed.last().unwrap()).contains(&squeezed(&text)),
                "{text} is not in {printed:?}"
            ),
        }
    }
    assert!(scratch.path("table3.docx").exists() && scratch.path("table4.tex").exists());
    assert!(printed.concat().contains("warning two_step_bias: model simple"));
    let (_, shown) = blocks("README.md").remove(0);
    assert!(squeezed(&printed.concat()).contains(&squeezed(&shown)), "{shown}");
}
