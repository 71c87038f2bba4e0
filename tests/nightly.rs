//! A run that nobody watches: kills, a full disk, rivals, signals, pruning, gates, logs and metrics.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::services::*;
use crate::support::*;

const PIPELINE: &str =
    "version = 1\ninput.path = 'ledger'\noutput = { partition_by = ['industry'], keep = 2 }
    [[model]]\nname = 'm'\nequations.e = 'opac ~ lag(sal)'";
const RUN: [&str; 2] = ["run", "pipeline.toml"];

fn ledger(rows: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.generate(rows);
    scratch.write("pipeline.toml", PIPELINE);
    scratch
}

fn names(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn latest(out: &Path) -> String {
    fs::read_to_string(out.join("LATEST")).unwrap().trim().to_string()
}

/// Both names lead to a run that has every file that it lists, at its size.
#[track_caller]
fn assert_latest_is_whole(out: &Path) {
    for folder in [out.join("latest"), out.join("runs").join(latest(out))] {
        let run = Run::at(folder.clone());
        for file in run.manifest()["outputs"].as_array().unwrap() {
            assert_eq!(
                folder.join(file["path"].as_str().unwrap()).metadata().unwrap().len(),
                file["bytes"]
            );
        }
        assert_eq!(run.table("coefficients").len(), 2);
    }
}

/// Started, and frozen while it has its folder but is not yet whole.
fn frozen_run(scratch: &Scratch) -> Process {
    let before = names(&scratch.path("out/runs"));
    let process = Process::spawn(&mut scratch.command(&RUN));
    let own = || {
        names(&scratch.path("out/runs"))
            .into_iter()
            .find(|name| !before.contains(name))
            .map(|name| scratch.path("out/runs").join(name))
    };
    wait_until("the run has its marker", || {
        own().is_some_and(|folder| folder.join("_running").exists())
    });
    wait_until("it has let other runs start", || {
        fs::File::open(scratch.path("out/.eqla-lock")).unwrap().try_lock().is_ok()
    });
    process.signal("STOP");
    assert!(
        !own().unwrap().join("manifest.json").exists(),
        "the input is too small to catch the run"
    );
    process
}

#[test]
fn after_each_of_fifty_kills_the_latest_run_is_whole_and_the_next_succeeds_and_clears_up() {
    let scratch = ledger(600);
    scratch.write("tmp/.keep", "");
    let command = || {
        let mut command = scratch.command(&RUN);
        command.env("TMPDIR", scratch.path("tmp"));
        command
    };
    let (out, mut random, mut caught) = (scratch.path("out"), ChaCha8Rng::seed_from_u64(7), 0);
    for _ in 0..50 {
        let begun = Instant::now();
        scratch.finish(&mut command()).succeeded();
        let whole_run = begun.elapsed();
        let runs = names(&out.join("runs"));
        assert!(runs.len() <= 2 && runs.last() == Some(&latest(&out)), "{runs:?}");
        assert!(!files_under(&out).iter().any(|file| file.ends_with("_running")));

        let mut child = command().stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(whole_run.mul_f64(random.random_range(0.0..1.1)));
        child.kill().unwrap();
        child.wait().unwrap();
        caught += usize::from(files_under(&out).iter().any(|file| file.ends_with("_running")));
        assert_latest_is_whole(&out);
    }
    assert!(caught > 0, "no kill came while a run had its folder");
    scratch.finish(&mut command()).succeeded();
    // A kill in the instant between making such a folder and marking it leaves it empty.
    assert!(
        files_under(&scratch.path("tmp")).iter().all(|file| file.metadata().unwrap().len() == 0)
    );
}

#[test]
fn a_disk_that_fills_at_any_point_leaves_the_latest_run_and_nothing_else() {
    if !Command::new("unshare")
        .args(["-rm", "true"])
        .output()
        .is_ok_and(|output| output.status.success())
    {
        return skip("unshare, to make a small disk");
    }
    let scratch = ledger(600);
    // It leaves so many eighths of a run's size free, and copies the disk out after each run.
    let script = r#"set -e; mkdir disk; mount -t tmpfs -o size=4m none disk
        "$0" run pipeline.toml --out disk/out; pages=$(du -sB4096 disk/out | cut -f1)
        for eighths in 0 1 2 3 4 5 6 7; do
            cat /dev/zero > disk/filler || truncate -s -$(( (pages - 2) * eighths / 7 * 4096 )) disk/filler
            "$0" run pipeline.toml --out disk/out 2> error-$eighths || echo "exit $?" >> error-$eighths
            cp -a disk/out out-$eighths
        done
        rm disk/filler; "$0" run pipeline.toml --out disk/out; cp -a disk/out out-after"#;
    must_run(
        Command::new("unshare")
            .args(["-rm", "sh", "-c", script, env!("CARGO_BIN_EXE_eqla")])
            .current_dir(scratch.path("")),
    );
    let first = latest(&scratch.path("out-0"));
    for eighths in 0..8 {
        let (out, error) = (
            scratch.path(&format!("out-{eighths}")),
            fs::read_to_string(scratch.path(&format!("error-{eighths}"))).unwrap(),
        );
        assert!(
            error.contains("No space left")
                && error.contains("help: ")
                && error.ends_with("exit 1\n"),
            "{error}"
        );
        assert_latest_is_whole(&out);
        assert_eq!(names(&out.join("runs")), [first.as_str()]);
    }
    assert_latest_is_whole(&scratch.path("out-after"));
    assert_ne!(latest(&scratch.path("out-after")), first);
}

#[test]
fn runs_at_once_all_succeed_and_the_one_that_started_last_is_the_latest() {
    let scratch = ledger(600);
    for _ in 0..3 {
        let rivals = [(); 3].map(|()| Process::spawn(&mut scratch.command(&RUN)));
        let folders = rivals.map(|rival| rival.finish(&scratch).succeeded().folder.unwrap());
        assert_latest_is_whole(&scratch.path("out"));
        assert!(folders.iter().max().unwrap().ends_with(latest(&scratch.path("out"))));
    }

    let scratch = ledger(30_000);
    let slow = frozen_run(&scratch);
    let quick = scratch.eqla(&RUN).succeeded();
    slow.signal("CONT");
    slow.finish(&scratch).assert_fails(0, &["started later and was published first"]);
    assert!(quick.folder.unwrap().ends_with(latest(&scratch.path("out"))));
    assert_eq!(names(&scratch.path("out/runs")).len(), 2);
}

#[test]
fn a_signal_or_a_changed_input_stops_the_run_and_leaves_nothing() {
    let scratch = ledger(30_000);
    scratch.eqla(&RUN).succeeded();
    let before = files_under(&scratch.path("out"));
    for (signal, name) in [("INT", "Ctrl-C"), ("TERM", "SIGTERM")] {
        let process = frozen_run(&scratch);
        process.signal(signal);
        process.signal("CONT");
        process.finish(&scratch).assert_fails(1, &[&format!("stopped by {name}")]);
        assert_eq!(files_under(&scratch.path("out")), before);
    }
    // Replaced by its like, which no pass could notice, and then cut short, which fails one.
    let (input, bytes) = (
        "ledger/ledger-00000.parquet",
        fs::read(scratch.path("ledger/ledger-00000.parquet")).unwrap(),
    );
    for length in [bytes.len(), 1000] {
        let process = frozen_run(&scratch);
        scratch.write(input, &bytes[..length]);
        process.signal("CONT");
        process.finish(&scratch).assert_fails(3, &["ledger-00000.parquet changed during the run"]);
        assert_eq!(files_under(&scratch.path("out")), before);
    }
}

#[test]
fn pruning_spares_whatever_eqla_did_not_write() {
    let scratch = ledger(300);
    let annotated = scratch.eqla(&RUN).succeeded().folder.unwrap();
    fs::write(annotated.join("notes.txt"), "mine").unwrap();
    let lookalike = "20000101T000000000Z-00000000";
    scratch.write(
        &format!("out/runs/{lookalike}/manifest.json"),
        fs::read(annotated.join("manifest.json")).unwrap(),
    );
    scratch.write("out/runs/mine/data.txt", "mine");
    let runs: Vec<Run> = (0..3).map(|_| scratch.eqla(&RUN).succeeded()).collect();
    let name = |folder: &Path| folder.file_name().unwrap().to_str().unwrap().to_string();
    let newest = [1, 2].map(|at| name(runs[at].folder.as_ref().unwrap()));
    assert_eq!(
        names(&scratch.path("out/runs")),
        [lookalike, &name(&annotated), &newest[0], &newest[1], "mine"]
    );
    runs[2].assert_fails(0, &["is not pruned, since it holds notes.txt"]);
}

#[test]
fn only_a_run_whose_inputs_pipeline_and_version_are_the_latest_s_is_skipped() {
    let scratch = ledger(300);
    let is_skipped = || {
        scratch
            .eqla(&[&RUN[..], &["--skip-unchanged"]].concat())
            .succeeded()
            .stdout
            .contains("Nothing to do")
    };
    let edit = |name: &str, from: &str, to: &str| {
        scratch.write(name, fs::read_to_string(scratch.path(name)).unwrap().replace(from, to))
    };
    assert!(!is_skipped());
    let files = files_under(&scratch.path("out"));
    edit("pipeline.toml", "[[model]]", "# A comment changes nothing.\n[[model]]");
    assert!(is_skipped() && files_under(&scratch.path("out")) == files);

    edit("pipeline.toml", "lag(sal)", "lag(pur)");
    assert!(!is_skipped() && is_skipped());
    edit("out/latest/manifest.json", env!("CARGO_PKG_VERSION"), "0.0.0");
    assert!(!is_skipped() && is_skipped());
    // The same size and time of writing, as `cp -p` would leave them.
    let input = scratch.path("ledger/ledger-00000.parquet");
    let written = input.metadata().unwrap().modified().unwrap();
    fs::write(&input, fs::read(&input).unwrap()).unwrap();
    fs::File::options().append(true).open(&input).unwrap().set_modified(written).unwrap();
    assert!(!is_skipped() && is_skipped());
}

#[test]
fn a_failed_gate_keeps_the_run_unpublished_and_exits_4() {
    let scratch = Scratch::new();
    // The mean of 1, 2, 3, 4, 5 is 3, with an error of √½.
    let night = |values: &str, gates: &str, flags: &[&str]| {
        scratch.write("rows.csv", format!("y\n{}\n", values.replace(' ', "\n")));
        scratch.run(&format!("input.path = 'rows.csv'\ngates = {{ {gates} }}\n[[model]]\nname = 'm'\nequations.e = 'y ~ 1'"), flags)
    };
    let all = "min_usable_rows = 5, max_row_fall = 0.2, max_coefficient_move = 2";
    let first = night("1 2 3 4 5", all, &[]).succeeded();
    let failures = [
        ("1 2 4 5", all, "min_usable_rows = 5, but 4 rows are usable"),
        ("1 3 5", "max_row_fall = 0.2", "usable rows went from 5 to 3"),
        ("3 4 5 6 7", all, "2.83 standard errors"),
        ("3", "max_coefficient_move = 2", "can no longer be estimated"),
    ];
    for (count, (values, gates, fragment)) in (2..).zip(failures) {
        night(values, gates, &[]).assert_fails(4, &[fragment, "is kept in out/runs/", "--accept"]);
        assert!(first.folder.as_ref().unwrap().ends_with(latest(&scratch.path("out"))));
        let runs = names(&scratch.path("out/runs"));
        assert_eq!(
            (
                runs.len(),
                &Run::at(scratch.path("out/runs").join(&runs[count - 1])).manifest()["rejected"]
            ),
            (count, &Value::Bool(true))
        );
    }
    night("1 2 4 5", "max_row_fall = 0.2", &[]).succeeded();
    let accepted = night("30 40 50 60 70", all, &["--accept"]);
    accepted.assert_fails(0, &["accepted despite max_coefficient_move"]);
    assert!(accepted.folder.unwrap().ends_with(latest(&scratch.path("out"))));
    night("1", "max_row_fall = 5", &[]).assert_fails(2, &["gates.max_row_fall", "0.05 for 5%"]);
    night("1", "max_unbalanced_share = 0.1", &[]).assert_fails(2, &["the flows need items"]);

    // One of these four rows is off by 100.
    let row = |gap: u32| format!("-100,{},0,0,0,0,0,0,0,0,0,0,100,-100\n", 100 + gap);
    scratch.write(
        "flows.csv",
        format!(
            "sal,rec,pur,pay,pro,set,dep,nce,txc,txp,int,nff,ear,ndv\n{}",
            [0, 0, 5, 100].map(row).concat()
        ),
    );
    let with_limit = |share: f64| {
        scratch.run(&format!("input.path = 'flows.csv'\ngates.max_unbalanced_share = {share}"), &[])
    };
    with_limit(0.24).assert_fails(4, &["25.00% of the rows checked are unbalanced"]);
    let gaps: Vec<String> = with_limit(0.25)
        .succeeded()
        .table("gaps")
        .iter()
        .map(|row| row.key(&["identity", "high", "rows"]).join(" "))
        .collect();
    assert_eq!(gaps, ["cash 0.0 2", "cash 10.0 1", "cash 100.0 1", "earnings 0.0 4"]);
}

#[test]
fn json_logs_and_metrics_tell_of_success_and_of_failure() {
    let scratch = Scratch::new();
    scratch.write("in/rows.csv", "firm,year,y\nA,2000,1\nA,2001,2\n,2002,3\n");
    scratch.write("in/stray.bin", "");
    let night = |pipeline: &str| {
        let run = scratch.run(pipeline, &["--log-format", "json", "--metrics", "eqla.prom"]);
        let lines: Vec<Value> =
            run.stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        (lines, fs::read_to_string(scratch.path("eqla.prom")).unwrap())
    };
    let (lines, metrics) = night("input.path = 'in'\nvariables.v = 'y'");
    assert!(
        lines.iter().any(|line| line["level"] == "WARN"
            && line["message"].as_str().unwrap().contains("stray.bin"))
    );
    assert!(lines.iter().any(|line| line["read"] == 3 && line["usable"] == 2));
    for line in [
        "eqla_exit_code{pipeline=\"pipeline\"} 0\n",
        "eqla_rows_read{pipeline=\"pipeline\"} 3\n",
        "eqla_rows_dropped{pipeline=\"pipeline\",reason=\"missing_key\"} 1\n",
        "eqla_stage_seconds{pipeline=\"pipeline\",stage=\"scan\"} ",
    ] {
        assert!(metrics.contains(line), "no {line} in {metrics}");
    }
    let (lines, metrics) = night("input.path = 'absent'");
    assert!(lines.last().unwrap()["level"] == "ERROR" && lines.last().unwrap()["exit_code"] == 3);
    assert!(
        metrics.contains("eqla_exit_code{pipeline=\"pipeline\"} 3\n")
            && !metrics.contains("rows_read")
    );
}
