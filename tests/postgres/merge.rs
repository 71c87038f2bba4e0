//! `mode = "merge"`, against a schema that is replaced every night.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::eqla;
use crate::released::stored;
use crate::services::*;
use crate::support::*;

type Panel = BTreeMap<(u32, u32), [f64; 2]>;

fn drawn_firm(panel: &mut Panel, firm: u32, random: &mut ChaCha8Rng) {
    panel.extend(
        (2000..2000 + random.random_range(1..6)).map(|year| ((firm, year), random.random())),
    );
}

fn run(scratch: &Scratch, panel: &Panel, pipeline: &str) -> Run {
    let lines = panel.iter().map(|((firm, year), [x, y])| {
        format!(
            "{firm},{year},{},{x},{}\n",
            firm % 3,
            if *y < 0.1 { String::new() } else { y.to_string() }
        )
    });
    scratch.write("rows.csv", format!("id,year,industry,x,y\n{}", String::from_iter(lines)));
    scratch
        .run(&format!("input.path = 'rows.csv'\noutput.report = false\n{pipeline}"), &[])
        .succeeded()
}

fn load(scratch: &Scratch, server: &Database, run: &str, schema: &str, mode: &str) -> Run {
    eqla(scratch, &["load", run, "--to", &server.url(), "--schema", schema, "--mode", mode])
        .succeeded()
}

/// Each row of each of a run's tables, but for `run_id`.
fn content(server: &Database, schema: &str) -> Vec<String> {
    let tables = server.values(&format!("SELECT name FROM {schema}.eqla_tables ORDER BY 1"));
    let rows = tables.iter().map(|table| format!("SELECT '{table}' AS a, jsonb_strip_nulls(to_jsonb(t) - 'run_id')::text AS b FROM {schema}.{table} AS t"));
    server.values(&format!("{} ORDER BY 1, 2", Vec::from_iter(rows).join(" UNION ALL ")))
}

const PIPELINES: [&str; 6] = [
    "keys.firm = 'id'\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nby = [[], ['industry']]\nmin_rows = 5\nresiduals = true",
    "keys.firm = 'id'\nvariables.z = 'x > 0.5'\n[[model]]\nname = 'm'\nequations.e = 'y ~ lag(x) + z'",
    "keys.firm = 'id'\nvariables.z = 'cast(x * 9 AS int)'\noutput.partition_by = ['year']\n[[model]]\nname = 'n'\nequations.e = 'y ~ z'\nresiduals = true",
    "keys.firm = 'cast(id AS bigint)'\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nresiduals = true",
    // No firm, and so equal rows and no key.
    "variables.z = 'round(x)'\n[[model]]\nname = 'm'\nequations.e = 'z ~ 1'\nresiduals = true",
    "keys.firm = 'id'\noutput.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'",
];

#[test]
fn after_any_nights_a_merged_schema_equals_a_replaced_one() {
    let Some(server) = Database::start() else { return };
    server.sql("CREATE PUBLICATION everything FOR ALL TABLES");
    let (scratch, mut random, mut panel) =
        (Scratch::new(), ChaCha8Rng::seed_from_u64(19), Panel::new());
    (0..30).for_each(|firm| drawn_firm(&mut panel, firm, &mut random));
    for night in 0..24 {
        // Each pipeline has two nights, and then they come in a drawn order.
        let pipeline =
            PIPELINES[if night < 12 { (3 + night / 2) % 6 } else { random.random_range(0..6) }];
        for _ in 0..random.random_range(0..4) {
            let firm = random.random_range(0..40);
            match random.random_range(0..3) {
                0 => panel.retain(|(own, _), _| *own != firm),
                1 => panel.retain(|key, _| *key != (firm, 2001)),
                _ => drawn_firm(&mut panel, firm, &mut random),
            }
        }
        run(&scratch, &panel, pipeline);
        load(&scratch, &server, "out", "replaced", "replace");
        match random.random_range(0..12) {
            _ if night == 0 => {}
            0 => continue,
            1 => drop(server.sql("UPDATE merged.panel SET industry = 'edited' WHERE year = 2001")),
            2 => drop(server.sql("DELETE FROM merged.panel WHERE year = 2002")),
            3 => {
                load(&scratch, &server, "out", "merged", "replace");
                continue;
            }
            _ => {}
        }
        load(&scratch, &server, "out", "merged", "merge");
        assert_eq!(content(&server, "merged"), content(&server, "replaced"), "night {night}");
        std::fs::remove_dir_all(scratch.path("out")).unwrap();
    }
}

#[test]
fn only_what_changed_is_written_and_tables_get_keys_and_comments() {
    let Some(server) = Database::start() else { return };
    let (scratch, mut panel) = (Scratch::new(), Panel::new());
    panel.extend((0..20).flat_map(|firm| {
        (2000..2003)
            .map(move |year| ((firm, year), [f64::from(firm * year % 7), f64::from(1 + firm)]))
    }));
    let pipeline = format!(
        "output.postgres = {{ url = '{}', mode = 'merge' }}\n{}",
        server.url(),
        PIPELINES[0]
    );
    let night = |panel: &Panel| {
        let lines = panel
            .iter()
            .map(|((firm, year), [x, y])| format!("{firm},{year},{},{x},{y}\n", firm % 3));
        scratch.write("rows.csv", format!("id,year,industry,x,y\n{}", String::from_iter(lines)));
        scratch.write("pipeline.toml", format!("version = 1\ninput.path = 'rows.csv'\n{pipeline}"));
        eqla(&scratch, &["run", "pipeline.toml"]).succeeded()
    };
    let versions =
        || server.values("SELECT firm, year, xmin, ctid, run_id FROM eqla.panel ORDER BY 1, 2");
    night(&panel);
    let first = versions();
    night(&panel)
        .assert_prints(&["Merged into schema eqla", ": 0 rows were added, changed or removed"]);
    assert_eq!(versions(), first);

    panel.insert((4, 2001), [9.0, 9.0]);
    panel.insert((50, 2000), [1.0, 1.0]);
    panel.remove(&(7, 2002));
    let id = night(&panel).manifest()["run_id"].as_str().unwrap().to_string();
    assert_eq!(
        server
            .values(&format!("SELECT firm, year FROM eqla.panel WHERE run_id = '{id}' ORDER BY 1")),
        ["4 2001", "50 2000"]
    );
    assert_eq!(versions().iter().filter(|row| first.contains(row)).count(), 58);
    // The fits of industry 0, which has none of those firms, stand as they were.
    assert_eq!(
        server.values(&format!(
            "SELECT DISTINCT \"group\" FROM eqla.coefficients WHERE run_id <> '{id}'"
        )),
        ["industry=0"]
    );

    let about = |table: &str| {
        server.values(&format!(
        "SELECT pg_get_constraintdef(oid) AS a, obj_description(conrelid, 'pg_class') IS NOT NULL AS b FROM pg_constraint WHERE conrelid = 'eqla.{table}'::regclass"
    ))
    };
    assert_eq!(about("panel"), ["PRIMARY KEY (firm, year) t"]);
    assert_eq!(
        about("coefficients"),
        ["PRIMARY KEY (model, estimator, \"group\", equation, term) t"]
    );
    assert_eq!(about("samples"), ["UNIQUE (model, reason, variable) t"]);
}

#[test]
fn a_changed_firm_keeps_its_rows_in_other_files_and_a_removed_year_goes() {
    let Some(server) = Database::start() else { return };
    let (scratch, mut panel) = (Scratch::new(), Panel::new());
    panel.extend((0..9).flat_map(|firm| {
        (2000..2004).map(move |year| ((firm, year), [f64::from(firm * year % 7), 1.0]))
    }));
    let night = |panel: &Panel| {
        run(
            &scratch,
            panel,
            "keys.firm = 'id'\noutput.partition_by = ['year']\n[[model]]\nname = 'm'\nequations.e = 'x ~ year'",
        );
        load(&scratch, &server, "out", "replaced", "replace");
        load(&scratch, &server, "out", "merged", "merge");
        assert_eq!(content(&server, "merged"), content(&server, "replaced"));
    };
    night(&panel);
    // Each has a row as it was in the file that the other changes, and more in files that stay.
    panel.extend([((1, 2000), [8.0, 1.0]), ((2, 2001), [8.0, 1.0])]);
    night(&panel);
    // Every row that is sent differs, and one has gone.
    panel.extend((2000..2003).map(|year| ((3, year), [9.0, 1.0])));
    panel.remove(&(3, 2003));
    night(&panel);
    // As many come as go.
    panel.retain(|(firm, _), _| *firm != 4);
    panel.extend((2000..2004).map(|year| ((40, year), [9.0, 1.0])));
    night(&panel);
}

#[test]
fn a_schema_that_the_first_release_loaded_is_taken_over_in_place() {
    let Some(server) = Database::start() else { return };
    let restore = ["-Xq", "-v", "ON_ERROR_STOP=1", &server.url(), "-f", &stored("warehouse.sql")];
    must_run(login(&mut Command::new(server.programs.join("psql"))).args(restore));
    server.sql("CREATE VIEW mine AS SELECT firm, year FROM eqla.panel");
    let scratch = Scratch::new();
    scratch.eqla(&["run", &stored("matched/pipeline.toml")]).succeeded();
    for run in [&stored("run"), "out", &stored("matched/run")] {
        load(&scratch, &server, run, "eqla", "merge");
        load(&scratch, &server, run, "replaced", "replace");
        assert_eq!(content(&server, "eqla"), content(&server, "replaced"));
        assert_eq!(
            server.values("SELECT count(*) FROM mine"),
            server.values("SELECT count(*) FROM replaced.panel")
        );
    }
}

#[test]
fn a_merge_that_is_killed_at_any_statement_loses_nothing() {
    let Some(server) = Database::start() else { return };
    let (scratch, mut random, mut panel) =
        (Scratch::new(), ChaCha8Rng::seed_from_u64(7), Panel::new());
    (0..30).for_each(|firm| drawn_firm(&mut panel, firm, &mut random));
    run(&scratch, &panel, PIPELINES[0]);
    load(&scratch, &server, "out", "eqla", "merge");
    let before = content(&server, "eqla");
    (25..35).for_each(|firm| drawn_firm(&mut panel, firm, &mut random));
    run(&scratch, &panel, PIPELINES[2]);
    load(&scratch, &server, "out", "replaced", "replace");

    let relay = Relay::to(&server.address);
    let url = format!("postgresql://eqla@{}/postgres?sslmode=disable", relay.address);
    let mut kills = 0;
    for allowed in (10..).step_by(29) {
        let sent = Arc::new(AtomicUsize::new(0));
        let count = sent.clone();
        relay.rule(
            move |_| {
                if count.fetch_add(1, SeqCst) < allowed { Verdict::Pass } else { Verdict::Cut }
            },
        );
        let mut merge = Process::spawn(login(
            &mut scratch.command(&["load", "out", "--to", &url, "--mode", "merge"]),
        ));
        wait_until("the merge is so far", || sent.load(SeqCst) > allowed || merge.has_ended());
        merge.kill();
        // A cut may fall between the commit and the goodbye. Any change must be the whole new run.
        if sent.load(SeqCst) <= allowed || content(&server, "eqla") != before {
            break;
        }
        kills += 1;
    }
    assert!(kills > 8, "{kills}");
    assert_eq!(content(&server, "eqla"), content(&server, "replaced"));
}
