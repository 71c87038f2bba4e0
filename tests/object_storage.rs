//! From object storage to object storage, in one process and on a cluster.

use crate::cluster::assert_both_executors_worked;
use crate::invariance::write_by_year;
use crate::services::*;
use crate::support::*;

const PIPELINE: &str = "version = 1\noutput.partition_by = ['industry']\n[[model]]\nname = 'm'\npreset = 'accrual_simultaneous'";

#[test]
fn runs_from_and_to_s3_give_the_results_of_the_file_system() {
    let Some(s3) = Bucket::moto() else { return };
    let scratch = Scratch::new();
    let rows = scratch.generate(2100);
    write_by_year(&scratch, "upload/lake", &rows);
    scratch.write_parquet("upload/one file.parquet", &rows, 100);
    // A listing comes in pages of 1,000.
    for part in 0..1050 {
        let mut writer = arrow::csv::Writer::new(Vec::new());
        writer.write(&rows.slice(2 * part, 2)).unwrap();
        scratch.write(&format!("upload/many/part-{part}.csv"), writer.into_inner());
    }
    scratch.write("upload/many/_SUCCESS", "");
    s3.upload(&scratch.path("upload"), "in");
    scratch.write("pipeline.toml", PIPELINE);
    let on_disk = scratch.eqla(&["run", "pipeline.toml", "--input", "ledger"]).succeeded();

    let mut cluster = Cluster::start(&scratch, 0);
    for _ in 0..2 {
        cluster.add(s3.access(&mut scratch.command(&[
            "executor",
            "--scheduler",
            &cluster.address,
            "--threads",
            "1",
        ])));
    }
    for (input, files) in [("many", 1050), ("lake/year=*/*.parquet", 25), ("one file.parquet", 1)] {
        for flags in [&[][..], &["--cluster", &cluster.address]] {
            let (input, out) =
                (format!("s3://{BUCKET}/in/{input}"), format!("s3://{BUCKET}/results"));
            let arguments =
                [&["run", "pipeline.toml", "--input", &input, "--out", &out, "--verbose"], flags]
                    .concat();
            let mut run = scratch.finish(s3.access(&mut scratch.command(&arguments))).succeeded();
            run.folder = Some(s3.download_latest("results", &scratch));
            assert_same_results(&run, &on_disk, 1e-8);
            assert!(run.table("panel") == on_disk.table("panel"));
            let manifest = run.manifest();
            assert_eq!(manifest["inputs"].as_array().unwrap().len(), files);
            assert_eq!(
                manifest["outputs"].as_array().unwrap().len() + 1,
                files_under(run.folder.as_ref().unwrap()).len()
            );
            assert!(
                !format!("{manifest}{}{}{}", run.stdout, run.stderr, cluster.executors[0].log())
                    .contains(SECRET)
            );
            if !flags.is_empty() {
                assert_both_executors_worked(&run);
            }
        }
    }

    let fails = |flags: &[&str]| {
        scratch
            .finish(s3.access(&mut scratch.command(&[&["run", "pipeline.toml"], flags].concat())))
    };
    fails(&["--input", "s3://statements/absent"])
        .assert_fails(3, &["no data file is at s3://statements/absent"]);
    fails(&["--input", "s3://absent/in"])
        .assert_fails(1, &["cannot list s3://absent/in", "bucket"]);
    fails(&["--input", "ledger", "--out", "s3://absent/out"])
        .assert_fails(1, &["cannot write to s3://absent/out"]);
    fails(&["--input", "ftp://127.0.0.1/in"]).assert_fails(2, &["s3://, gs:// or az://"]);
    let with_login = fails(&["--input", &format!("s3://key:{SECRET}@statements/in")]);
    with_login.assert_fails(2, &["may not hold credentials"]);
    assert!(!with_login.stderr.contains(SECRET));
}

#[test]
fn on_s3_dead_runs_are_cleared_old_ones_pruned_and_stored_ones_opened() {
    let Some(s3) = Bucket::moto() else { return };
    let scratch = Scratch::new();
    let (dead, alive) = ("20200101T000000000Z-0000dead", "20200101T000000000Z-000a11fe");
    for (id, lease) in [(dead, "0"), (alive, "300")] {
        scratch.write(&format!("upload/out/runs/{id}/_running"), lease);
        scratch.write(&format!("upload/out/runs/{id}/panel/part-0.parquet"), "half");
    }
    scratch.write("upload/out/runs/mine/notes.txt", "the user's own");
    scratch.write(
        "upload/rows.csv",
        "A title\n\nfirm;year;y;x\nA;2000;1,0;1\nA;2001;3;2\nA;2002;2;3\n",
    );
    s3.upload(&scratch.path("upload"), "in");
    let pipeline = format!(
        "version = 1\ninput.path = 's3://{BUCKET}/in/rows.csv'\noutput.keep = 1\n[[model]]\nname = 'm'\nequations.y = 'y ~ x'"
    );
    scratch.write("pipeline.toml", pipeline);
    let out = format!("s3://{BUCKET}/in/out");
    let eqla = |arguments: &[&str]| scratch.finish(s3.access(&mut scratch.command(arguments)));
    eqla(&["run", "pipeline.toml", "--out", &out]).succeeded();
    eqla(&["run", "pipeline.toml", "--out", &out, "--skip-unchanged"])
        .assert_prints(&["Nothing to do"]);
    eqla(&["refit", "pipeline.toml", "--out", &out]).succeeded();

    let latest = Run::at(s3.download_latest("in/out", &scratch));
    assert_eq!(latest.table("panel").len(), 3);
    let mut runs: Vec<String> = s3
        .list("in/out/runs")
        .iter()
        .map(|key| key.split('/').nth(3).unwrap().to_string())
        .collect();
    runs.dedup();
    assert_eq!(runs, [alive, latest.manifest()["run_id"].as_str().unwrap(), "mine"]);
    eqla(&["table", &format!("{out}/latest")]).assert_prints(&["| x | 0.500 |"]);
    eqla(&["diff", &out, &out]).assert_prints(&["0 restated"]);
}

/// Everything that a night does with a store: parts of a large upload, copies, conditions, listings and deletions.
fn assert_serves_a_nightly_job(bucket: &Bucket) {
    let scratch = Scratch::new();
    let rows = scratch.generate(45_000);
    scratch.write_parquet("upload/rows.parquet/part 1.parquet", &rows, 5000);
    scratch.write("upload/rows.csv", to_csv(&rows.slice(0, 3000)));
    bucket.upload(&scratch.path("upload"), "in");
    let eqla = |arguments: &[&str]| {
        scratch.finish(bucket.access(&mut scratch.command(arguments))).succeeded()
    };
    let mut cluster = Cluster::start(&scratch, 0);
    for _ in 0..2 {
        cluster.add(bucket.access(&mut scratch.command(&[
            "executor",
            "--scheduler",
            &cluster.address,
            "--threads",
            "1",
        ])));
    }
    let out = bucket.url("out");
    for (input, partitions, flags) in [
        ("rows.parquet", "[]", ["--threads", "1"]),
        ("rows.csv", "['industry']", ["--cluster", &cluster.address]),
    ] {
        let model = "[[model]]\nname = 'm'\nequations.e = 'sal ~ winsorise(lag(sal), 1, 99)'";
        scratch.write(
            "pipeline.toml",
            format!("version = 1\noutput = {{ keep = 1, partition_by = {partitions} }}\n{model}"),
        );
        let on_disk = eqla(&["run", "pipeline.toml", "--input", &format!("upload/{input}")]);
        let input = bucket.url(&format!("in/{input}"));
        let night = [
            &["run", "pipeline.toml", "--input", &input, "--out", &out, "--skip-unchanged"],
            &flags[..],
        ]
        .concat();
        eqla(&night);
        let run = Run::at(bucket.download_latest("out", &scratch));
        assert_same_results(&run, &on_disk, 1e-8);
        assert_eq!(run.manifest()["rows"], on_disk.manifest()["rows"]);
        assert_holds_only_its_outputs(&run);
        eqla(&night).assert_prints(&["Nothing to do"]);
        eqla(&["diff", "out", &out]).assert_prints(&["0 restated"]);
    }
    eqla(&["refit", "pipeline.toml", "--out", &out]);
    let latest = bucket.latest("out");
    assert_eq!(
        Vec::from_iter(bucket.list("out").into_iter().filter(|key| !key.contains(&latest))),
        ["out/LATEST"]
    );
}

#[test]
fn seaweedfs_serves_a_nightly_job() {
    Bucket::seaweedfs().iter().for_each(assert_serves_a_nightly_job);
}

#[test]
fn azurite_serves_a_nightly_job() {
    Bucket::azurite().iter().for_each(assert_serves_a_nightly_job);
}
