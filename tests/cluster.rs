//! A scheduler and two executors as separate processes. Every pass needs a case here.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, Int64Array, RecordBatch};

use crate::absorbing;
use crate::invariance::{shuffled, write_by_year};
use crate::notices::{fit, raised, write_drawn};
use crate::preparation::{PREPARED, TRIMMED, readings};
use crate::services::*;
use crate::support::*;

pub fn on<'a>(cluster: &'a Cluster, arguments: &[&'a str]) -> Vec<&'a str> {
    [arguments, &["--cluster", &cluster.address]].concat()
}

#[track_caller]
pub fn assert_both_executors_worked(run: &Run) {
    let manifest = run.manifest();
    let rows: Vec<u64> = manifest["executors"]
        .as_object()
        .unwrap()
        .values()
        .map(|rows| rows.as_u64().unwrap())
        .collect();
    let read = manifest["rows"]["read"].as_u64().unwrap();
    assert!(rows.len() == 2 && rows.iter().all(|&own| own > read / 5), "{rows:?}");
    assert_eq!(rows.iter().sum::<u64>(), read * manifest["passes"].as_u64().unwrap());
}

fn assert_same_on_the_cluster(scratch: &Scratch, cluster: &Cluster, arguments: &[&str]) -> Run {
    let remote = assert_same_on_any_executor(scratch, cluster, arguments);
    assert_both_executors_worked(&remote);
    remote
}

fn assert_same_on_any_executor(scratch: &Scratch, cluster: &Cluster, arguments: &[&str]) -> Run {
    let local = scratch.eqla(arguments).succeeded();
    let remote = scratch.eqla(&on(cluster, arguments)).succeeded();
    assert_same_results(&remote, &local, 1e-8);
    assert_eq!(remote.manifest()["order"], local.manifest()["order"]);
    assert_holds_only_its_outputs(&remote);
    assert!(files_under(&scratch.path("out/.eqla-work")).is_empty());
    assert_same_table(&remote.table("tests"), &local.table("tests"), 1e-6);
    let notices = |run: &Run| {
        Vec::from_iter(
            run.table_or_none("notices")
                .iter()
                .map(|row| row.key(&["code", "model", "group", "term"])),
        )
    };
    assert_eq!(notices(&remote), notices(&local));
    let shapes = local.table_or_none("residual_summary");
    assert_eq!(remote.table_or_none("residual_summary").len(), shapes.len());
    if !shapes.is_empty() {
        assert_same_table(&remote.table("residual_summary"), &shapes, 1e-9);
    }
    for rows in ["panel", "residuals", "adjusted_residuals"] {
        if local.folder.as_ref().unwrap().join(rows).exists() {
            assert_same_table(&remote.table(rows), &local.table(rows), 1e-9);
        }
    }
    remote
}

#[test]
fn sp500_statements_give_the_local_results() {
    let Some(shared) = shared() else { return };
    let scratch = Scratch::new();
    let pipeline = shared.join("pipelines/nyse.toml");
    assert_same_on_the_cluster(
        &scratch,
        &Cluster::start(&scratch, 2),
        &["run", pipeline.to_str().unwrap()],
    );
}

#[test]
fn the_benchmark_job_gives_the_local_results_in_both_layouts() {
    let scratch = Scratch::new();
    let rows = scratch.generate(20_000);
    scratch.write_parquet("by_firm/part-0.parquet", &rows, 1000);
    write_by_year(&scratch, "by_year", &shuffled(&rows, 4));
    let (cluster, pipeline) = (Cluster::start(&scratch, 2), repository().join("bench/bench.toml"));
    for (layout, order) in [("by_firm", "as_read"), ("by_year", "sorted")] {
        let run = assert_same_on_the_cluster(
            &scratch,
            &cluster,
            &["run", pipeline.to_str().unwrap(), "--input", layout],
        );
        assert_eq!(run.manifest()["order"], order);
    }
}

#[test]
fn the_passes_for_singletons_robust_errors_and_residuals_give_the_local_results() {
    let scratch = Scratch::new();
    let (cluster, pipeline) =
        (Cluster::start(&scratch, 2), repository().join("tests/peers/pipeline.toml"));
    let text = std::fs::read_to_string(repository().join("tests/peers/panel.csv")).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    scratch.write(
        "reversed.csv",
        [header].into_iter().chain(rows.lines().rev()).collect::<Vec<_>>().join("\n"),
    );
    for flags in [&[][..], &["--input", "reversed.csv"]] {
        let run = assert_same_on_the_cluster(
            &scratch,
            &cluster,
            &[&["run", pipeline.to_str().unwrap()], flags].concat(),
        );
        assert_eq!(readings(&run), (1, 2));
    }
}

#[test]
fn precise_moments_and_a_survey_of_keys_give_the_local_results() {
    let scratch = Scratch::new();
    let column = |value: fn(i64, i64) -> i64| {
        let rows = (0..60).flat_map(|firm| (1995..2025).map(move |year| value(firm, year)));
        std::sync::Arc::new(Int64Array::from_iter_values(rows)) as ArrayRef
    };
    let rows = RecordBatch::try_from_iter([
        ("firm", column(|firm, _| firm)),
        ("year", column(|_, year| year)),
        ("id", column(|firm, year| 100_000_000_000_000_000 + 2 * firm + year / 2010)),
        ("y", column(|firm, year| (firm * 31 + year * year) % 17 + (firm * year) % 13)),
        ("x", column(|firm, year| (firm * 31 + year * year) % 17)),
    ]);
    scratch.write_parquet("rows/all.parquet", &rows.unwrap(), 100);
    let model = "version = 1\ninput.path = 'rows'\nvariables.spell = 'id'\n[[model]]\nname = 'm'
        equations.e = 'y ~ x + year + power(year, 2) + power(year, 3)'\nabsorb = ['firm', 'spell']\ncluster = ['firm']";
    scratch.write("pipeline.toml", model);
    // One executor may still be in the attempt that stopped for the survey, and so get no task.
    let run = assert_same_on_any_executor(
        &scratch,
        &Cluster::start(&scratch, 2),
        &["run", "pipeline.toml"],
    );
    assert_eq!((readings(&run), run.table("fits")[0].text("absorbed")), ((1, 2), "120"));
}

#[test]
fn prepared_variables_and_the_audit_give_the_local_results() {
    let scratch = Scratch::new();
    scratch.write_parquet("ledger/ledger-00000.parquet", &scratch.generate(12_000), 1000);
    let cluster = Cluster::start(&scratch, 2);
    for pipeline in [PREPARED, TRIMMED] {
        scratch.write("pipeline.toml", format!("version = 1\n{pipeline}"));
        assert_same_on_the_cluster(&scratch, &cluster, &["run", "pipeline.toml"]);
    }
}

#[test]
fn levels_weights_group_variables_describes_and_second_stages_give_the_local_results() {
    let scratch = Scratch::new();
    let (cluster, pipeline) =
        (Cluster::start(&scratch, 2), repository().join("tests/study/pipeline.toml"));
    assert_same_on_any_executor(&scratch, &cluster, &["run", pipeline.to_str().unwrap()]);
    let described = repository().join("tests/paper/pipeline.toml");
    let run =
        assert_same_on_any_executor(&scratch, &cluster, &["run", described.to_str().unwrap()]);
    for name in ["descriptives", "correlations"] {
        assert_same_table(
            &run.table(name),
            &read_csv(&described.with_file_name(format!("{name}.csv"))),
            1e-9,
        );
    }
    scratch.eqla(&["generate", "study", "--rows", "8000", "--study", "earnings"]).succeeded();
    scratch.write_parquet(
        "study/earnings-00000.parquet",
        &scratch.read_parquet("study/earnings-00000.parquet"),
        1000,
    );
    assert_same_on_the_cluster(&scratch, &cluster, &["run", "study/pipeline.toml"]);
}

#[test]
fn effects_found_level_by_level_give_the_local_results() {
    let scratch = Scratch::new();
    absorbing::write_managers(&scratch, 18_000);
    let mut cluster = Cluster::start(&scratch, 0);
    for _ in 0..2 {
        cluster.add(&mut scratch.command(&[
            "executor",
            "--scheduler",
            &cluster.address,
            "--threads",
            "1",
            "--memory-limit",
            "64MB",
        ]));
    }
    let text = absorbing::pipeline("absorb = ['year', 'manager']\ncluster = ['firm']");
    scratch.write("pipeline.toml", format!("version = 1\n{text}"));
    assert!(
        readings(&assert_same_on_the_cluster(&scratch, &cluster, &["run", "pipeline.toml"])).1 > 8
    );
}

#[test]
fn discretionary_accruals_give_the_local_tables() {
    let scratch = Scratch::new();
    scratch.eqla(&["generate", "study", "--study", "accruals", "--rows", "3000"]).succeeded();
    scratch.write_parquet(
        "rows.parquet",
        &scratch.read_parquet("study/accruals-00000.parquet"),
        200,
    );
    let (cluster, pipeline) =
        (Cluster::start(&scratch, 2), repository().join("pipelines/accruals_nightly.toml"));
    assert_same_on_the_cluster(
        &scratch,
        &cluster,
        &["run", pipeline.to_str().unwrap(), "--input", "rows.parquet"],
    );
}

#[test]
fn the_rows_that_decide_weighted_fits_are_the_local_ones() {
    let scratch = Scratch::new();
    write_drawn(&scratch, "firm,year,g,y,x,w", 4000, |row, [x, u, w, ..]| {
        let (firm, year) = (row / 20, 2000 + row % 20);
        format!("F{firm:03},{year},{},{},{x},{}", firm % 40, x + u, (2.0 * w).exp())
    });
    let cluster = Cluster::start(&scratch, 2);
    for settings in ["by = [[], ['year']]", "by = [[], ['g']]\nabsorb = ['firm', 'year']"] {
        let model = format!("equations.e = 'y ~ x'\nweights = 'w'\n{settings}");
        let local = raised(&fit(&scratch, &model), "influential_row");
        let remote = scratch.eqla(&on(&cluster, &["run", "pipeline.toml"])).succeeded();
        assert!(local.len() > 10, "{local:?}");
        assert_same_table(&raised(&remote, "influential_row"), &local, 1e-8);
    }
}

#[test]
fn moments_larger_than_a_message_return_in_pieces() {
    // 2,000 cells of 56 variables make 50 MB for each task, and an executor sends at most 16 MiB.
    let scratch = Scratch::new();
    let row = |row: u64| format!("{},{}\n", row % 2000, row * row % 1009);
    scratch.write("rows.csv", format!("g,x\n{}", (0..8000).map(row).collect::<String>()));
    let terms: Vec<String> = (2..57).map(|divisor| format!("(x % {divisor})")).collect();
    let model =
        format!("equations.e = 'x ~ {}'\nby = [[], ['g']]\nmin_rows = 10", terms.join(" + "));
    scratch.write("pipeline.toml", format!("version = 1\ninput.path = 'rows.csv'\noutput.panel = false\n[[model]]\nname = 'm'\n{model}"));
    assert_same_on_the_cluster(&scratch, &Cluster::start(&scratch, 2), &["run", "pipeline.toml"]);
}

#[test]
fn a_data_error_on_an_executor_reads_as_it_does_locally() {
    let scratch = Scratch::new();
    let cluster = Cluster::start(&scratch, 2);
    for case in ["repeated_firm_year", "word_in_an_amount", "join_multiplies_rows", "no_usable_row"]
    {
        let pipeline = repository().join("tests/cases").join(case).join("pipeline.toml");
        let arguments = ["run", pipeline.to_str().unwrap()];
        let (local, remote) = (scratch.eqla(&arguments), scratch.eqla(&on(&cluster, &arguments)));
        assert_eq!((remote.code, remote.stderr, remote.stdout), (3, local.stderr, local.stdout));
    }
}

#[test]
fn a_missing_scheduler_and_missing_executors_are_named() {
    let scratch = Scratch::new();
    scratch.generate(100);
    let nowhere = free_address();
    let run_on =
        |address: &str| scratch.eqla(&["run", "ledger/pipeline.toml", "--cluster", address]);
    run_on(&nowhere).assert_fails(1, &["there is no scheduler at", &nowhere]);
    run_on("no-port").assert_fails(2, &["HOST:PORT"]);
    let cluster = Cluster::start(&scratch, 0);
    run_on(&cluster.address).assert_fails(1, &["has no executors", "eqla executor --scheduler"]);
    let taken = cluster.address.rsplit(':').next().unwrap();
    scratch.eqla(&["scheduler", "--port", taken]).assert_fails(1, &["cannot listen on"]);
    scratch
        .eqla(&["executor", "--scheduler", &cluster.address, "--port", taken])
        .assert_fails(1, &["cannot listen on"]);
    assert!(!scratch.path("out").exists());
}

/// Answers as a scheduler with this roster would, for a minute.
fn mock_scheduler(roster: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let deadline = Instant::now() + Duration::from_secs(60);
    std::thread::spawn(move || {
        for mut connection in
            listener.incoming().flatten().take_while(|_| Instant::now() < deadline)
        {
            let _ = connection.read(&mut [0; 4096]);
            let _ = write!(
                connection,
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{roster}",
                roster.len()
            );
        }
    });
    address
}

#[test]
fn a_node_of_another_version_is_refused() {
    let scratch = Scratch::new();
    scratch.generate(100);
    let old = mock_scheduler(r#"{"version": "0.0.1", "executors": []}"#.to_string());
    for command in [&["run", "ledger/pipeline.toml", "--cluster"][..], &["executor", "--scheduler"]]
    {
        scratch
            .eqla(&[command, &[&old]].concat())
            .assert_fails(1, &["runs eqla 0.0.1", "same version"]);
    }
    let version = env!("CARGO_PKG_VERSION");
    let mixed = mock_scheduler(format!(
        r#"{{"version": "{version}", "executors": [{{"name": "ab@0.0.1", "threads": 1}}]}}"#
    ));
    scratch
        .eqla(&["run", "ledger/pipeline.toml", "--cluster", &mixed])
        .assert_fails(1, &["executor ab@0.0.1 runs eqla 0.0.1"]);
}

#[test]
fn a_path_that_an_executor_cannot_see_is_named() {
    let can_hide = Command::new("unshare")
        .args(["-rm", "true"])
        .output()
        .is_ok_and(|output| output.status.success());
    if !can_hide {
        return skip("unshare, to hide a folder from an executor");
    }
    let scratch = Scratch::new();
    let rows = scratch.generate(100);
    scratch.write_parquet("private/rows.parquet", &rows, 1000);
    let mut cluster = Cluster::start(&scratch, 0);
    let script = "mount -t tmpfs none private && exec \"$0\" executor --scheduler \"$1\"";
    let mut executor = Command::new("unshare");
    executor.args(["-rm", "sh", "-c", script, env!("CARGO_BIN_EXE_eqla"), &cluster.address]);
    cluster.add(executor.current_dir(scratch.path("")));
    for (flag, path) in [("--input", "private/rows.parquet"), ("--out", "private/results")] {
        let run = scratch.eqla(&on(&cluster, &["run", "ledger/pipeline.toml", flag, path]));
        run.assert_fails(1, &["an executor cannot see", path, "object storage"]);
    }
}

#[test]
fn the_cluster_demo_runs_and_stops_its_nodes() {
    let scratch = Scratch::new();
    let mut demo = Command::new(repository().join("deploy/cluster-demo.sh"));
    demo.args([env!("CARGO_BIN_EXE_eqla"), "out", "2000"]).current_dir(scratch.path(""));
    let run = scratch.finish(&mut demo).succeeded();
    assert!(run.stdout.contains("Model simultaneous"));
    let address = run.stdout.lines().next().unwrap().rsplit(' ').next().unwrap();
    assert!(std::net::TcpStream::connect(address).is_err());
}

#[test]
fn converted_input_reaches_the_executors_and_is_gone_from_the_run() {
    let scratch = Scratch::new();
    let text = to_csv(&scratch.generate(1500));
    scratch.write("titled.csv", format!("Exported today\n\n{}", text.replace(',', ";")));
    let cluster = Cluster::start(&scratch, 2);
    let run = scratch
        .eqla(&on(&cluster, &["run", "ledger/pipeline.toml", "--input", "titled.csv"]))
        .succeeded();
    assert_holds_only_its_outputs(&run);
    assert_same_results(&run, &scratch.eqla(&["run", "ledger/pipeline.toml"]).succeeded(), 1e-7);
}
