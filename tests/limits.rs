//! Each stated limit, passed under a cap on memory and processor time.

use std::process::Command;

use rust_xlsxwriter::Workbook;

use crate::files::zipped;
use crate::support::*;

fn capped(scratch: &Scratch, pipeline: &str, input: &str) -> Run {
    scratch.write("pipeline.toml", format!("version = 1\n{pipeline}"));
    // The allocator would otherwise set a gigabyte aside at the start, and that counts.
    let script = "ulimit -d 1800000 && ulimit -t 60 && MIMALLOC_ARENA_RESERVE=16MiB exec \"$0\" run pipeline.toml --threads 1 --input \"$1\"";
    scratch.finish(
        Command::new("sh")
            .args(["-c", script, env!("CARGO_BIN_EXE_eqla"), input])
            .current_dir(scratch.path("")),
    )
}

#[test]
fn a_file_past_a_limit_is_refused_by_that_limit_s_name() {
    let mut far = Workbook::new();
    far.add_worksheet()
        .write_string(0, 0, "x")
        .unwrap()
        .write_number(1_000_000, 16_000, 1)
        .unwrap();
    // Its one member claims to unpack to nearly 2 GB.
    let mut swollen = zipped(&[("xl/workbook.xml", b"<workbook/>")]);
    let entry = swollen.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    swollen[entry + 24..entry + 28].copy_from_slice(&0x7000_0000u32.to_le_bytes());
    let files: [(Vec<u8>, &str); 5] = [
        (
            format!("x,y\n1,2\n3,{}\n", "4".repeat(17 << 20)).into(),
            "longer than the limit of 16 MB",
        ),
        ("x".repeat(2 << 20).into(), "limit of 1 MB for a header"),
        (
            format!("{0}x\n{0}1\n", "a,".repeat(40_000)).into(),
            "40001 columns, and the limit is 40000",
        ),
        (far.save_to_buffer().unwrap(), "limit of 20000000 cells"),
        (swollen, "limit of 1 GB"),
    ];
    let scratch = Scratch::new();
    for (bytes, fragment) in files {
        scratch.write("rows", bytes);
        capped(&scratch, "variables.v = 'x'", "rows").assert_fails(3, &[fragment, "help: "]);
    }
}

#[test]
fn a_pipeline_past_a_limit_is_refused_by_that_limit_s_name() {
    let scratch = Scratch::new();
    let names = |count: usize| (1..=count).map(|at| format!("x{at}")).collect::<Vec<_>>();
    scratch.write("wide.csv", format!("y,{}\n{}1\n", names(600).join(","), "1,".repeat(600)));
    let model = |equations: usize, terms: usize| {
        let lines = (0..equations)
            .map(|at| format!("equations.e{at} = 'y ~ {}'\n", names(terms).join(" + ")));
        format!("[[model]]\nname = 'm'\n{}", lines.collect::<String>())
    };
    let chain: String = (0..200).map(|at| format!("v{at} = 'v{} + 1'\n", at + 1)).collect();
    let pipelines = [
        (
            format!("variables.v = '{}y{}'", "(".repeat(200), ")".repeat(200)),
            "deeper than the limit of 50",
        ),
        (format!("variables.v = '{}y'", "y + ".repeat(1001)), "over 2000 parts"),
        (format!("[variables]\n{chain}v200 = 'y'"), "deeper than the limit of 100"),
        (model(51, 1), "limit of 50 equations"),
        (model(1, 500), "limit of 500 variables"),
        (model(10, 100), "limit of 1000 coefficients"),
    ];
    for (pipeline, fragment) in pipelines {
        capped(&scratch, &pipeline, "wide.csv").assert_fails(2, &[fragment, "help: "]);
    }

    // With 121 variables a cell takes 132 kB, so 8,128 cells are a gigabyte.
    let firms: String = (0..12_000).map(|firm| format!("{firm},2000,1,2\n")).collect();
    scratch.write("firms.csv", format!("firm,year,y,x\n{firms}"));
    let terms: Vec<String> = (1..=120).map(|at| format!("(x + {at})")).collect();
    let swept = format!(
        "output.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ {}'\nby = [['firm']]",
        terms.join(" + ")
    );
    capped(&scratch, &swept, "firms.csv")
        .assert_fails(2, &["limit of 8128 combinations", "coarser"]);
    let dummies = "[[model]]\nname = 'm'\nequations.e = 'y ~ x'\neffects = ['firm']";
    capped(&scratch, dummies, "firms.csv")
        .assert_fails(2, &["limit of 1000 dummies", "absorb = [\"firm\"]"]);
}
