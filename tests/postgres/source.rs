//! What is fetched from a table, and as what.

use super::{assert_slope, line, start_line};
use crate::services::*;
use crate::support::*;

#[test]
fn a_table_that_is_rebuilt_during_the_run_is_read_by_its_names() {
    let Some(server) = Database::start() else { return };
    let (scratch, url) = (Scratch::new(), server.url());
    server.sql(&format!(
        "CREATE TABLE t AS {}; CREATE TABLE gate (is_open bool); INSERT INTO gate VALUES (false)",
        line(2)
    ));
    server.sql("CREATE FUNCTION wait() RETURNS int LANGUAGE plpgsql AS
        'BEGIN WHILE NOT (SELECT is_open FROM gate) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN 1; END'");
    let source = format!(
        "input.query = 'SELECT firm, year, y FROM t, wait()'\ninput.join = [{{ path = '{url}', table = 'extra', on = 'firm' }}]"
    );
    let rebuilt_as = |columns: &str| {
        server.sql("UPDATE gate SET is_open = false; DROP TABLE IF EXISTS extra; CREATE TABLE extra AS SELECT firm, x, 100 * x AS other FROM t");
        let run = start_line(&scratch, &url, &source, &[]);
        wait_until("the input is being read", || {
            !server
                .values("SELECT 1 AS a FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
                .is_empty()
        });
        server.sql(&format!("DROP TABLE extra; CREATE TABLE extra AS SELECT {columns} FROM t; UPDATE gate SET is_open = true"));
        run.finish(&scratch)
    };
    assert_slope(rebuilt_as("firm, 100 * x AS other, x"), 2.0);
    rebuilt_as("firm, x::int, 100 * x AS other")
        .assert_fails(1, &["column `x`", "changed during the run"]);
}

#[test]
fn only_the_columns_in_use_are_fetched_until_a_repeated_firm_year_needs_explaining() {
    let Some(server) = Database::start() else { return };
    let (scratch, url) = (Scratch::new(), server.url());
    server.sql(&format!(
        "CREATE TABLE t AS SELECT 'INDL' AS indfmt, * FROM ({}) AS q; CREATE ROLE r LOGIN PASSWORD '{PASSWORD}'; GRANT SELECT (firm, year, x, y) ON t TO r",
        line(2)
    ));
    let run = |url: &str| start_line(&scratch, url, "input.table = 't'", &[]).finish(&scratch);
    let restricted = url.replace("eqla@", "r@");
    assert_slope(run(&restricted), 2.0);
    server.sql("INSERT INTO t SELECT 'FS', firm, year, x, y FROM t WHERE firm = 3");
    run(&url).assert_fails(3, &["first: firm 3, year 2000", "the rows differ in indfmt"]);
    run(&restricted)
        .assert_fails(3, &["first: firm 3, year 2000", "the same in every column that was read"]);
}

#[test]
fn a_moment_falls_on_its_day_in_the_zone_that_pgtz_names() {
    let Some(server) = Database::start() else { return };
    let scratch = Scratch::new();
    server.sql("ALTER DATABASE postgres SET timezone = 'UTC'");
    let source = format!(
        "input.query = \"SELECT firm, x, y, timestamptz '2000-06-01 00:00+02' AS period_end FROM ({}) AS q\"",
        line(2)
    );
    let run =
        |zone| start_line(&scratch, &server.url(), &source, &[("PGTZ", zone)]).finish(&scratch);
    for (zone, day) in [("Europe/Berlin", "2000-06-01"), ("", "2000-05-31")] {
        assert_eq!(run(zone).succeeded().table("panel")[0].text("period_end"), day);
    }
    run("Europe/Nowhere").assert_fails(2, &["correct PGTZ"]);
}
