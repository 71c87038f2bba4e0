//! A cluster that loses a node, or a message, at the worst moment.

use std::time::Duration;

use crate::cluster::on;
use crate::invariance::shuffled;
use crate::services::*;
use crate::support::*;

/// Each task writes a few hundred files, which leaves time to kill something while it does.
const SLOW_TO_WRITE: &str = "
[[model]]
name = 'm'
preset = 'accrual_autoregression'

[output]
partition_by = ['industry', 'year']
";

fn slow_run(scratch: &Scratch) -> Run {
    let rows = scratch.generate(30_000);
    scratch.write_parquet("ordered.parquet", &rows, 1000);
    scratch.write_parquet("shuffled.parquet", &shuffled(&rows, 5), 1000);
    scratch.run(SLOW_TO_WRITE, &["--input", "ordered.parquet", "--out", "local"]).succeeded()
}

/// Returns once the run is writing its panel.
fn start_slow_run(scratch: &Scratch, cluster: &Cluster, input: &str, out: &str) -> Process {
    let runs = || scratch.path(out).join(".eqla-work").read_dir().into_iter().flatten().flatten();
    let with_panel = || {
        runs()
            .filter(|run| run.path().join("panel").read_dir().is_ok_and(|found| found.count() > 2))
            .count()
    };
    let earlier = with_panel();
    let client = Process::spawn(
        &mut scratch
            .command(&on(cluster, &["run", "pipeline.toml", "--input", input, "--out", out])),
    );
    wait_until("the panel is being written", || with_panel() > earlier);
    client
}

#[test]
fn an_executor_killed_in_mid_run_changes_nothing() {
    let scratch = Scratch::new();
    let local = slow_run(&scratch);
    // With the shuffled input, the dead executor also takes shuffled rows with it.
    for input in ["ordered.parquet", "shuffled.parquet"] {
        let mut cluster = Cluster::start(&scratch, 2);
        let client = start_slow_run(&scratch, &cluster, input, "out");
        cluster.executors[0].kill();
        let run = client.finish(&scratch).succeeded();
        assert_eq!(
            run.manifest()["executors"].as_object().unwrap().len(),
            1,
            "the kill came too late"
        );
        assert_same_results(&run, &local, 1e-8);
        assert!(run.table("panel") == local.table("panel"));
    }
}

#[test]
fn a_scheduler_killed_in_mid_run_is_an_error_and_the_earlier_result_stands() {
    let scratch = Scratch::new();
    let earlier = slow_run(&scratch);
    let snapshot = || {
        files_under(&scratch.path("local/latest"))
            .iter()
            .map(|file| std::fs::read(file).unwrap())
            .collect::<Vec<_>>()
    };
    let before = snapshot();
    let mut cluster = Cluster::start(&scratch, 2);
    let client = start_slow_run(&scratch, &cluster, "ordered.parquet", "local");
    cluster.scheduler.kill();
    client.finish(&scratch).assert_fails(1, &["lost the scheduler at", "help: "]);
    assert_eq!(
        std::fs::read_to_string(scratch.path("local/LATEST")).unwrap().trim(),
        earlier.manifest()["run_id"]
    );
    assert!(snapshot() == before);
}

#[test]
fn the_survivor_of_a_loss_in_the_second_stage_keeps_its_thread() {
    let (scratch, Some(bucket)) = (Scratch::new(), Bucket::moto()) else { return };
    scratch.write_parquet("shuffled.parquet", &shuffled(&scratch.generate(3000), 5), 500);
    let local = scratch.run(
        "output.partition_by = []\n[[model]]\nname = 'm'\npreset = 'accrual_autoregression'",
        &["--input", "shuffled.parquet"],
    );
    let (relay, mut cluster) = (Relay::to(&bucket.address), Cluster::start(&scratch, 0));
    for _ in 0..2 {
        let mut executor =
            scratch.command(&["executor", "--scheduler", &cluster.address, "--threads", "1"]);
        cluster.add(bucket.access_at(&relay.address, &mut executor));
    }
    let (tell, writing) = std::sync::mpsc::channel();
    relay.http_rule(move |line| match line.contains("-grouped-") {
        true => tell.send(()).map_or(Verdict::Pass, |()| Verdict::Ignore),
        false => Verdict::Pass,
    });
    let out = bucket.url("out");
    let address = cluster.address.clone();
    let night = [
        "run",
        "pipeline.toml",
        "--input",
        "shuffled.parquet",
        "--out",
        &out,
        "--cluster",
        &address,
    ];
    let client = Process::spawn(bucket.access(&mut scratch.command(&night)));
    (0..2).for_each(|_| writing.recv_timeout(Duration::from_secs(120)).unwrap());
    relay.mend();
    cluster.executors[0].signal("TERM");
    client.finish(&scratch).succeeded();
    assert_same_results(&Run::at(bucket.download_latest("out", &scratch)), &local, 1e-8);
    scratch.finish(bucket.access(&mut scratch.command(&night))).succeeded();
    cluster.executors.remove(0).finish(&scratch).succeeded();
}

#[test]
fn an_executor_that_wakes_after_publishing_writes_nothing_there_and_joins_again() {
    let scratch = Scratch::new();
    let (local, cluster) = (slow_run(&scratch), Cluster::start(&scratch, 2));
    let client = start_slow_run(&scratch, &cluster, "ordered.parquet", "out");
    cluster.executors[0].signal("STOP");
    let run = client.finish(&scratch).succeeded();
    cluster.executors[0].signal("CONT");
    wait_until("it has a new name", || cluster.executors[0].announcements() == 2);
    assert_holds_only_its_outputs(&run);
    assert!(run.table("panel") == local.table("panel"));
    scratch.eqla(&on(&cluster, &["run", "ledger/pipeline.toml"])).succeeded();
    assert!(files_under(&scratch.path("out/.eqla-work")).is_empty());
}

#[test]
fn a_run_and_its_executors_outlast_a_scheduler_that_is_away_and_is_not_localhost() {
    let scratch = Scratch::new();
    let local = slow_run(&scratch);
    let scheduler =
        |port: &str| scratch.command(&["scheduler", "--bind", "127.0.0.2", "--port", port]);
    let mut cluster = Cluster::with_scheduler(&mut scheduler("0"));
    cluster.add(&mut scratch.command(&[
        "executor",
        "--scheduler",
        &cluster.address,
        "--threads",
        "2",
    ]));
    let client = start_slow_run(&scratch, &cluster, "ordered.parquet", "out");
    cluster.scheduler.kill();
    wait_until("the executor has given up on it", || {
        cluster.executors[0].log().contains("will register again")
    });
    cluster.scheduler = Process::spawn(&mut scheduler(cluster.address.split_once(':').unwrap().1));
    let run = client.finish(&scratch);
    run.assert_fails(0, &["the pass starts again", "restarted"]);
    assert_same_results(&run, &local, 1e-8);
    assert_holds_only_its_outputs(&run);
}

#[test]
fn a_pass_whose_news_is_lost_on_its_way_is_made_again() {
    let (scratch, Some(bucket)) = (Scratch::new(), Bucket::moto()) else { return };
    scratch.generate(500);
    let local = scratch.run(
        "output.partition_by = []\n[[model]]\nname = 'm'\npreset = 'accrual_autoregression'",
        &["--input", "ledger"],
    );
    let mut cluster = Cluster::start(&scratch, 0);
    let (to_scheduler, to_bucket) =
        (std::sync::Arc::new(Relay::to(&cluster.address)), Relay::to(&bucket.address));
    let mut executor =
        scratch.command(&["executor", "--scheduler", &to_scheduler.address, "--threads", "1"]);
    cluster.add(bucket.access_at(&to_bucket.address, &mut executor));
    // The line goes dead as the task writes its file, which is the last thing that it does.
    let (line, once) = (to_scheduler.clone(), std::sync::Once::new());
    to_bucket.http_rule(move |_| {
        once.call_once(|| line.rule(|_| Verdict::Cut));
        Verdict::Pass
    });
    let out = bucket.url("out");
    let client =
        Process::spawn(bucket.access(&mut scratch.command(&on(
            &cluster,
            &["run", "pipeline.toml", "--input", "ledger", "--out", &out],
        ))));
    wait_until("the news is lost", || cluster.executors[0].log().contains("ERROR"));
    to_scheduler.mend();
    client.finish(&scratch).assert_fails(0, &["the scheduler gave up its job"]);
    assert_same_results(&Run::at(bucket.download_latest("out", &scratch)), &local, 1e-8);
}

#[test]
fn a_task_that_outlasts_every_limit_on_silence_is_waited_for() {
    let (scratch, Some(bucket)) = (Scratch::new(), Bucket::moto()) else { return };
    scratch.generate(500);
    let (relay, mut cluster, since) =
        (Relay::to(&bucket.address), Cluster::start(&scratch, 0), std::sync::OnceLock::new());
    cluster.add(bucket.access_at(
        &relay.address,
        &mut scratch.command(&["executor", "--scheduler", &cluster.address]),
    ));
    relay.http_rule(move |_| {
        match since.get_or_init(std::time::Instant::now).elapsed().as_secs() {
            ..35 => Verdict::Answer(503),
            _ => Verdict::Pass,
        }
    });
    let out = bucket.url("out");
    let night = on(&cluster, &["run", "ledger/pipeline.toml", "--out", &out]);
    let run = scratch.finish(bucket.access(&mut scratch.command(&night))).succeeded();
    assert!(!run.stderr.contains("starts again"), "{}", run.stderr);
}
