use std::fs;
use std::time::{Duration, Instant};

use super::{deltalake, scratch};
use crate::released::stored;
use crate::services::*;
use crate::support::*;

const MODEL: &str =
    "[[model]]\nname = 'm'\nequations.y = 'y ~ x'\nby = [[], ['industry']]\nmin_rows = 3";

fn night(scratch: &Scratch, settings: &str, flags: &[&str]) -> Run {
    scratch.run(&format!("input.path = 'rows.csv'\noutput.report = false\n{settings}"), flags)
}

fn folder(run: &Run) -> &str {
    run.folder.as_ref().unwrap().to_str().unwrap()
}

/// Python that checks the lake against some earlier runs and the current one.
fn holds(lake: &str, earlier: &[&Run], current: &Run) -> String {
    let earlier =
        earlier.iter().map(|run| format!("assert_holds({lake:?}, {:?}, False)\n", folder(run)));
    format!("{}assert_holds({lake:?}, {:?})\n", String::from_iter(earlier), folder(current))
}

fn commits(scratch: &Scratch, table: &str) -> usize {
    let files = files_under(&scratch.path(&format!("lake/{table}/_delta_log")));
    files.iter().filter(|file| file.extension().is_some_and(|ending| ending == "json")).count()
}

#[test]
fn other_readers_get_each_run_at_its_versions_while_columns_and_partitions_change() {
    let Some(scratch) = scratch() else { return };
    let more =
        "a,2000,Oil/Gas,1,1\nb,2000,A B,1,\nc,2000,50%,1,1\nd,2000,a%2Fb,1,1\ne,2000,007,1,1\n";
    scratch.write("rows.csv", hostile_csv() + more);
    let lake = "output.delta.path = 'lake'";
    let first =
        night(&scratch, &format!("{lake}\nvariables.old = 'x'\n{MODEL}\nresiduals = true"), &[])
            .succeeded();
    first.assert_prints(&["Loaded", "into the Delta folder"]);
    scratch.write("rows.csv", hostile_csv());
    let settings = format!(
        "{lake}\noutput.partition_by = ['year']\nvariables = {{ 'a b' = 'x > 1', c = 'industry' }}\n{MODEL}"
    );
    let second = night(&scratch, &settings, &[]).succeeded();
    deltalake(&scratch, &holds("lake", &[&first], &second));
    assert_eq!(
        ["panel", "residuals", "fits", "eqla_runs"].map(|table| commits(&scratch, table)),
        [2; 4]
    );

    scratch.eqla(&["load", "out"]).assert_prints(&["Nothing to load"]);
    night(&scratch, &settings, &["--skip-unchanged"]).assert_prints(&["Nothing to do"]);
    fs::remove_dir_all(scratch.path("lake/fits")).unwrap();
    night(&scratch, &settings, &["--skip-unchanged"]).assert_prints(&["Loaded"]);
    night(&scratch, &format!("{lake}\nvariables.old = 'industry'"), &[])
        .assert_fails(2, &["`old` is Float64", "new name", "is not published"]);

    // Back and forth, until there is a checkpoint.
    deltalake(&scratch, "DeltaTable('lake/panel').optimize.compact()");
    for run in [&first, &second].repeat(5).into_iter().chain([&first]) {
        scratch.eqla(&["load", folder(run)]).assert_prints(&["Loaded"]);
    }
    assert!(scratch.path("lake/panel/_delta_log/_last_checkpoint").exists());
    deltalake(&scratch, &holds("lake", &[&second], &first));
    let again = scratch.run("input.path = 'lake/panel'\nvariables.v = 'old'", &[]).succeeded();
    let cells = |run: &Run, value| {
        Vec::from_iter(
            run.table("panel").iter().map(|row| row.key(&["firm", "year", "industry", value])),
        )
    };
    assert_eq!(cells(&again, "v"), cells(&first, "old"));
}

#[test]
fn a_run_of_the_first_release_loads_and_what_is_not_ours_is_left_alone() {
    let Some(scratch) = scratch() else { return };
    let old = Run::at(stored("matched/run").into());
    scratch.eqla(&["load", folder(&old), "--to", "a 5%41 lake"]).assert_prints(&["Loaded"]);
    fs::rename(scratch.path("a 5%41 lake"), scratch.path("lake")).unwrap();
    deltalake(&scratch, &(holds("lake", &[], &old) + "write('theirs/fits', x=[1])"));
    let load = |flags: &[&str]| scratch.eqla(&[&["load", folder(&old)], flags].concat());
    load(&["--to", "theirs"]).assert_fails(2, &["theirs/fits", "eqla did not make"]);
    assert_eq!(files_under(&scratch.path("theirs")).len(), 2);
    load(&["--to", "lake", "--mode", "merge"]).assert_fails(2, &["are for PostgreSQL"]);
    let refused = load(&["--to", "host=db password=s3cret"]);
    assert!(refused.code == 2 && !refused.stderr.contains("s3cret"), "{refused:?}");
}

fn three_runs(scratch: &Scratch) -> [Run; 3] {
    [1, 2, 3].map(|size| {
        let rows = (0..400 * size).map(|at| {
            format!("{},{},{},{},{}\n", at / 5, 2000 + at % 5, at / 5 % 9, at % 7, at % 11 * size)
        });
        scratch.write("rows.csv", format!("firm,year,industry,x,y\n{}", String::from_iter(rows)));
        night(scratch, &format!("{MODEL}\nresiduals = true"), &[]).succeeded()
    })
}

#[test]
fn a_kill_at_any_moment_leaves_whole_runs_and_the_next_load_finishes() {
    let Some(scratch) = scratch() else { return };
    let runs = three_runs(&scratch);
    let load =
        |run: &Run| Process::spawn(&mut scratch.command(&["load", folder(run), "--to", "lake"]));
    let mut checks = String::new();
    for round in 0..8 {
        let _ = fs::remove_dir_all(scratch.path("lake"));
        // Odd rounds kill the load that makes the tables.
        let made = usize::from(round % 2 == 0);
        runs[..made].iter().for_each(|run| drop(load(run).finish(&scratch).succeeded()));
        let (mut killed, begun) = (load(&runs[1]), Instant::now());
        let moment = match round / 2 {
            0 => "panel/industry=3".to_string(),
            later => {
                format!("{}/_delta_log/{made:020}.json", ["funnel", "fits", "panel"][later - 1])
            }
        };
        while !scratch.path(&format!("lake/{moment}")).exists()
            && begun.elapsed() < Duration::from_secs(60)
        {}
        killed.kill();
        let cut = scratch.path(&format!("cut{round}"));
        fs::create_dir_all(&cut).unwrap();
        must_run(
            std::process::Command::new("cp").arg("-r").args([scratch.path("lake"), cut.clone()]),
        );
        fs::rename(scratch.path("lake"), cut.join("next")).unwrap();
        checks += &holds(&format!("cut{round}/next"), &Vec::from_iter(&runs[..made]), &runs[2]);
    }
    let next = |round| {
        Process::spawn(&mut scratch.command(&[
            "load",
            folder(&runs[2]),
            "--to",
            &format!("cut{round}/next"),
        ]))
    };
    Vec::from_iter((0..8).map(next))
        .into_iter()
        .for_each(|load| drop(load.finish(&scratch).succeeded()));
    let whole = "
logs = {log.parent.parent for log in Path().glob('cut*/lake/*/_delta_log/*.json')}
assert len(logs) > 30
for table in logs:
    rows = len(pl.read_delta(str(table)))
    assert rows in {'panel': (400, 800), 'residuals': (800, 1600)}.get(table.name, [rows])";
    deltalake(&scratch, &(checks + whole));
}

#[test]
fn of_writers_that_meet_one_holds_every_table_on_disk_and_in_buckets() {
    let Some((scratch, s3, azure)) =
        scratch().and_then(|scratch| Some((scratch, Bucket::seaweedfs()?, Bucket::azurite()?)))
    else {
        return;
    };
    let runs = three_runs(&scratch);
    for (name, bucket) in [("disk", None), ("s3", Some(&s3)), ("azure", Some(&azure))] {
        let to = bucket.map_or(name.to_string(), |bucket| bucket.url(name));
        let start = |run| {
            Process::spawn(bucket.unwrap_or(&s3).access(&mut scratch.command(&[
                "load",
                folder(run),
                "--to",
                &to,
            ])))
        };
        runs.each_ref()
            .map(start)
            .into_iter()
            .for_each(|load| drop(load.finish(&scratch).succeeded()));
        bucket.map(|bucket| bucket.download(name, &scratch));
        let check = format!(
            "
listed = pl.read_delta('{name}/eqla_runs')
current = listed.filter('is_current')['run_id'].unique().item()
assert listed['run_id'].n_unique() == 3
for run in Path('out/runs').iterdir():
    assert_holds('{name}', run, run.name == current)"
        );
        deltalake(&scratch, &check);
    }
}
