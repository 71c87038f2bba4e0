//! What a run prints and writes.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::*;

#[test]
fn the_demo_prints_both_models_and_writes_a_whole_run() {
    let scratch = Scratch::new();
    scratch.generate(12_000);
    let run = scratch.eqla(&["run", "ledger/pipeline.toml"]).succeeded();
    for fragment in [
        "Funnel",
        "Model autoregression",
        "restricted_sur",
        "Model simultaneous",
        "restricted_3sls",
        "cannot be tested",
    ] {
        assert!(run.stdout.contains(fragment), "no {fragment} in {}", run.stdout);
    }
    assert!(run.stdout.lines().all(|line| line.chars().count() <= 100), "{}", run.stdout);

    let (manifest, folder) = (run.manifest(), run.folder.clone().unwrap());
    let latest = std::fs::read_to_string(scratch.path("out/LATEST")).unwrap();
    assert_eq!(manifest["run_id"], latest.trim());
    assert_eq!(scratch.path("out/latest").canonicalize().unwrap(), folder.canonicalize().unwrap());
    assert_eq!(
        (&manifest["format_version"], &manifest["rows"]["read"]),
        (&1.into(), &12_000.into())
    );
    let listed = manifest["outputs"].as_array().unwrap().iter();
    let listed: BTreeSet<_> = listed
        .map(|file| (folder.join(file["path"].as_str().unwrap()), file["bytes"].as_u64().unwrap()))
        .collect();
    let on_disk = files_under(&folder).into_iter().filter(|path| !path.ends_with("manifest.json"));
    assert_eq!(
        listed,
        on_disk.map(|path| (path.clone(), path.metadata().unwrap().len())).collect()
    );

    let total = |rows: &[Row], column: &str, value: &str| -> f64 {
        rows.iter()
            .filter(|row| value.is_empty() || row.text(column) == value)
            .map(|row| row.number("rows"))
            .sum()
    };
    let (funnel, panel) = (run.table("funnel"), run.table("panel"));
    assert_eq!(total(&funnel, "status", ""), 12_000.0);
    assert_eq!(total(&run.table("samples"), "model", "simultaneous"), 12_000.0);
    assert_eq!(panel.len() as f64, 12_000.0 - total(&funnel, "status", "missing_key"));

    let cells: BTreeSet<_> =
        panel.iter().map(|row| row.key(&["jurisdiction", "industry"])).collect();
    let fits = run.table("fits");
    let swept = fits.iter().filter(|row| row.text("group") != "pooled");
    assert_eq!(
        swept.clone().map(|row| row.key(&["jurisdiction", "industry"])).collect::<BTreeSet<_>>(),
        cells
    );
    for row in swept {
        assert_eq!(
            row.text("group"),
            format!("jurisdiction={}/industry={}", row.text("jurisdiction"), row.text("industry"))
        );
        assert_eq!(row.text("status") == "too_few_rows", row.number("n") < 50.0);
    }

    let negative: Vec<f64> = panel
        .iter()
        .filter_map(|row| row.text("nff").parse().ok())
        .filter(|nff| *nff < 0.0)
        .collect();
    let summary = &index(run.table("summary"), &["variable", "part"])
        [&vec!["nff".to_string(), "negative".to_string()]];
    assert_eq!(summary.number("count"), negative.len() as f64);
    assert!(
        (summary.number("mean") - negative.iter().sum::<f64>() / negative.len() as f64).abs()
            < 1e-14
    );

    // The identity fiac = −opac closes the system, so the two reduced forms mirror each other.
    let reduced = run.table("reduced_form");
    let form = |equation: &str| -> Vec<f64> {
        let wanted = ["pooled", "restricted_3sls", equation];
        reduced
            .iter()
            .filter(|row| row.key(&["group", "estimator", "equation"]) == wanted)
            .map(|row| row.number("estimate"))
            .collect()
    };
    assert_eq!([form("opac").len(), form("fiac").len()], [1 + 7 + 9 + 14; 2]);
    assert!(form("opac").iter().zip(form("fiac")).all(|(opac, fiac)| (opac + fiac).abs() < 1e-10));
}

#[test]
fn the_resolved_pipeline_in_the_manifest_runs_and_gives_the_same_results() {
    let scratch = Scratch::new();
    scratch.generate(1500);
    let first = scratch.eqla(&["run", "ledger/pipeline.toml"]).succeeded();
    scratch.write("resolved.toml", toml::to_string(&first.manifest()["pipeline"]).unwrap());
    assert_same_results(&scratch.eqla(&["run", "resolved.toml"]).succeeded(), &first, 0.0);
}

#[test]
fn iterating_the_autoregression_ends_in_a_singular_covariance() {
    let scratch = Scratch::new();
    scratch.generate(6000);
    let run = scratch.run(
        "[[model]]\nname = 'm'\npreset = 'accrual_autoregression'\niterate = true",
        &["--input", "ledger"],
    );
    let fits = run.table("fits");
    assert_eq!(fits.len(), 6);
    for row in fits {
        let expected = if row.text("estimator") == "ols" { "ok" } else { "singular_covariance" };
        assert_eq!(row.text("status"), expected);
        assert!(
            expected == "ok"
                || row.text("note").contains("equations opac and fiac became linearly dependent")
        );
    }
}

#[test]
fn two_thousand_partitions_need_few_file_handles() {
    let scratch = Scratch::new();
    let row = |firm: usize| format!("{firm},2000,J{},I{},{firm}\n", firm % 40, firm / 40 % 50);
    scratch.write(
        "rows.csv",
        format!("firm,year,jurisdiction,industry,x\n{}", (0..6000).map(row).collect::<String>()),
    );
    scratch.write("pipeline.toml", "version = 1\ninput.path = 'rows.csv'\nvariables.copy = 'x'");
    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "ulimit -n 48 && exec \"$0\" run pipeline.toml --threads 2",
        env!("CARGO_BIN_EXE_eqla"),
    ]);
    let panel = scratch.finish(limited.current_dir(scratch.path(""))).succeeded().table("panel");
    assert_eq!(
        panel
            .iter()
            .map(|row| row.key(&["jurisdiction", "industry"]))
            .collect::<BTreeSet<_>>()
            .len(),
        2000
    );
    assert_eq!(index(panel.clone(), &["firm"]).len(), 6000);
    for found in panel {
        let firm = found.number("copy") as usize;
        assert_eq!(
            format!(
                "{},{firm}\n",
                found.key(&["firm", "year", "jurisdiction", "industry"]).join(",")
            ),
            row(firm)
        );
    }
}

#[test]
fn output_inside_the_input_folder_is_not_read_back() {
    let scratch = Scratch::new();
    scratch.generate(300);
    for _ in 0..2 {
        let run = scratch.run("", &["--input", "ledger", "--out", "ledger/results"]).succeeded();
        assert_eq!(run.manifest()["rows"]["read"], 300);
        assert_eq!(run.stderr, "");
    }
}

#[test]
fn check_shows_the_plan_and_writes_nothing() {
    let scratch = Scratch::new();
    scratch.generate(100);
    let check = scratch.eqla(&["check", "ledger/pipeline.toml"]).succeeded();
    assert!(
        check.stdout.contains("100 rows") && check.stdout.contains("opac: opac ~ sal + nce"),
        "{}",
        check.stdout
    );
    assert!(!scratch.path("out").exists());
}

#[test]
fn verbose_logs_a_span_for_each_stage() {
    let scratch = Scratch::new();
    scratch.generate(100);
    let run = scratch.eqla(&["run", "ledger/pipeline.toml", "--verbose"]).succeeded();
    for stage in ["plan", "scan", "solve", "write"] {
        assert!(run.stderr.contains(&format!("stage{{name=\"{stage}\"}}")), "{}", run.stderr);
    }
}

#[test]
fn generate_is_seeded_and_replaces_only_its_own_files() {
    let scratch = Scratch::new();
    let bytes = |seed: &str| {
        scratch.eqla(&["generate", "ledger", "--rows", "2e2", "--seed", seed]).succeeded();
        std::fs::read(scratch.path("ledger/ledger-00000.parquet")).unwrap()
    };
    assert!(bytes("5") == bytes("5") && bytes("5") != bytes("6"));
    scratch.write("ledger/ledger-mine.parquet", "a user's file");
    scratch.eqla(&["generate", "ledger", "--rows", "10"]).assert_fails(2, &["ledger-mine.parquet"]);
    assert!(scratch.path("ledger/ledger-mine.parquet").exists());
}

#[test]
fn the_library_runs_a_pipeline() {
    let scratch = Scratch::new();
    scratch.generate(200);
    let job = eqla::Job::new(scratch.path("ledger/pipeline.toml"))
        .out(scratch.path("out").to_str().unwrap());
    assert!(std::path::Path::new(&job.run().unwrap()).join("coefficients.parquet").is_file());
    assert_eq!(job.input("nowhere.parquet").run().unwrap_err().fault(), eqla::Fault::Data);
}
