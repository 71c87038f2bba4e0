//! Loads into a database that has rules, readers and a history of its own.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use super::eqla;
use crate::services::*;
use crate::support::*;

fn night(scratch: &Scratch, server: &Database, firm: &str, flags: &[&str]) -> Run {
    scratch.write("pipeline.toml", format!(
        "version = 1\ninput.path = 'rows.parquet'\noutput.postgres.url = '{}'\nkeys.firm = {firm:?}\nvariables.xmax = 'x'\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'",
        server.url()
    ));
    eqla(scratch, &[&["run", "pipeline.toml"], flags].concat())
}

fn three_firms() -> Scratch {
    let scratch = Scratch::new();
    let column = |values: [i64; 3]| {
        std::sync::Arc::new(arrow::array::Int64Array::from(values.to_vec())) as _
    };
    let columns = [("id", [1, 2, 3]), ("year", [2000; 3]), ("x", [1, 2, 4]), ("y", [3, 1, 2])];
    let rows = arrow::array::RecordBatch::try_from_iter(
        columns.map(|(name, values)| (name, column(values))),
    );
    scratch.write_parquet("rows.parquet", &rows.unwrap(), 10);
    scratch
}

#[test]
fn a_replicated_database_takes_every_night_and_a_system_columns_name() {
    let Some(server) = Database::start() else { return };
    let scratch = three_firms();
    server.sql("CREATE PUBLICATION everything FOR ALL TABLES");
    for _ in 0..2 {
        night(&scratch, &server, "id", &[]).succeeded();
        assert_eq!(server.values("SELECT sum(xmax_2) FROM eqla.panel"), ["7"]);
    }
}

#[test]
fn a_change_of_type_keeps_indexes_and_grants_and_an_older_snapshots_rows() {
    let Some(server) = Database::start() else { return };
    let scratch = three_firms();
    night(&scratch, &server, "id", &[]).succeeded();
    server.sql("CREATE INDEX mine ON eqla.panel (firm, xmax_2); ALTER TABLE eqla.panel ADD CONSTRAINT once UNIQUE (firm, year);
        CREATE ROLE reader; GRANT SELECT (firm) ON eqla.panel TO reader");
    let mut psql = Command::new(server.programs.join("psql"));
    let mut reader = login(&mut psql)
        .args(["-XqAt", &server.url()])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut questions, mut answers) =
        (reader.stdin.take().unwrap(), BufReader::new(reader.stdout.take().unwrap()).lines());
    writeln!(
        questions,
        "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM eqla.eqla_runs;"
    )
    .unwrap();
    assert_eq!(answers.next().unwrap().unwrap(), "1");

    night(&scratch, &server, "concat('F', id)", &[]).succeeded();
    writeln!(questions, "SELECT count(*), sum(xmax_2) FROM eqla.panel;").unwrap();
    assert_eq!(answers.next().unwrap().unwrap(), "3|7");
    drop(questions);
    reader.wait().unwrap();
    assert_eq!(server.values("SELECT firm FROM eqla.panel ORDER BY 1"), ["F1", "F2", "F3"]);
    assert_eq!(
        server.values("SELECT indexname FROM pg_indexes WHERE tablename = 'panel' ORDER BY 1"),
        ["mine", "once"]
    );
    assert_eq!(
        server.values("SELECT has_column_privilege('reader', 'eqla.panel', 'firm', 'SELECT')"),
        ["t"]
    );
}

#[test]
fn what_was_dropped_is_loaded_again_and_a_load_that_outran_latest_says_so() {
    let Some(server) = Database::start() else { return };
    let scratch = three_firms();
    night(&scratch, &server, "id", &[]).succeeded();
    for loss in ["DROP SCHEMA eqla CASCADE", "DROP TABLE eqla.panel"] {
        night(&scratch, &server, "id", &["--skip-unchanged"]).assert_prints(&["Nothing to do"]);
        server.sql(loss);
        night(&scratch, &server, "id", &["--skip-unchanged"]).assert_prints(&["Loaded"]);
        assert_eq!(server.values("SELECT count(*) FROM eqla.panel"), ["3"]);
    }
    scratch.write("out/.eqla-next/in the way", "");
    let run = night(&scratch, &server, "id", &[]);
    run.assert_fails(
        1,
        &[
            "now holds this run",
            &server.values("SELECT run_id FROM eqla.eqla_runs WHERE is_current")[0],
        ],
    );
    assert!(!run.stderr.contains("is not published"));
}
