//! PostgreSQL as a source and as a warehouse, against a server of the test's own and read with psql.

mod connecting;
mod merge;
mod sink;
mod source;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::false_numbers::{BY_IDENTIFIER, assert_three_clusters};
use crate::reference::assert_sp500_reference;
use crate::released::{STORED_RUNS, stored};
use crate::services::*;
use crate::support::*;

fn eqla(scratch: &Scratch, arguments: &[&str]) -> Run {
    scratch.finish(login(&mut scratch.command(arguments)))
}

/// `y` on `x` with a slope of exactly so much, as a query.
fn line(slope: u32) -> String {
    format!(
        "SELECT g AS firm, 2000 AS year, g * 1.0 AS x, {slope}.0 * g + abs(g - 5) AS y FROM generate_series(1, 9) AS g"
    )
}

/// Starts a run of that model on a source.
fn start_line(scratch: &Scratch, url: &str, source: &str, variables: &[(&str, &str)]) -> Process {
    let model = "[[model]]\nname = 'm'\nequations.e = 'y ~ x'";
    scratch.write("pipeline.toml", format!("version = 1\ninput.path = {url:?}\n{source}\n{model}"));
    let mut command = scratch.command(&["run", "pipeline.toml"]);
    Process::spawn(
        login(&mut command).env("HOME", scratch.path("")).envs(variables.iter().copied()),
    )
}

#[track_caller]
fn assert_slope(run: Run, slope: f64) {
    let rows = run.succeeded().table("coefficients");
    let found = rows.iter().find(|row| row.text("term") == "x").unwrap();
    assert_relative(found.number("estimate"), slope, 1e-12, found);
}

#[test]
fn the_sp500_table_read_from_postgresql_gives_the_reference_and_its_panel_comes_back_whole() {
    let Some((shared, server)) = shared().and_then(|shared| Some((shared, Database::start()?)))
    else {
        return;
    };
    let data = shared.join("data/nyse/fundamentals.csv");
    let header = csv::Reader::from_path(&data).unwrap().headers().unwrap().clone();
    let columns = header.iter().map(|name| match name {
        "" => "row_name integer".to_string(),
        "Ticker Symbol" => format!("\"{name}\" varchar(8)"),
        "Period Ending" => format!("\"{name}\" date"),
        _ => format!("\"{name}\" numeric"),
    });
    server.sql(&format!(
        "CREATE SCHEMA comp; CREATE TABLE comp.funda ({})",
        columns.collect::<Vec<_>>().join(", ")
    ));
    server.sql(&format!("\\copy comp.funda FROM '{}' CSV HEADER", data.display()));

    let (scratch, pipeline) = (Scratch::new(), shared.join("pipelines/nyse.toml"));
    let run = eqla(
        &scratch,
        &[
            "run",
            pipeline.to_str().unwrap(),
            "--input",
            &format!("{}?table=comp.funda", server.url()),
        ],
    )
    .succeeded();
    assert_sp500_reference(&run, &shared);
    eqla(&scratch, &["load", "out", "--to", &server.url()]).assert_prints(&["Loaded"]);
    let loaded = parse_csv(&server.sql("SELECT * FROM eqla.panel ORDER BY firm, year"));
    let panel = run.table("panel");
    assert_eq!(loaded[0].0.len(), panel[0].0.len() + 1);
    assert_same_table(
        &panel,
        &Vec::from_iter(loaded.iter().map(|row| row.narrowed(&panel[0]))),
        0.0,
    );
    assert!(
        panel
            .iter()
            .zip(&loaded)
            .all(|(row, other)| row.text("source_digest") == other.text("source_digest"))
    );
    assert_eq!(
        server.values("SELECT count(*) FROM eqla.coefficients"),
        [run.table("coefficients").len().to_string()]
    );
}

#[test]
fn a_load_is_all_or_nothing_and_once_only_and_keeps_views_grants_and_text() {
    let Some(server) = Database::start() else { return };
    let scratch = Scratch::new();
    let night = |rows: String, address: &str, variables: &str| {
        scratch.write("rows.csv", rows);
        let url = format!("postgresql://eqla@{address}/postgres?sslmode=disable");
        let pipeline = format!(
            "version = 1\ninput.path = 'rows.csv'\noutput.postgres = {{ url = '{url}', schema = \"x'; -- \\\"s\" }}
             [variables]\n\"v\\\"; DROP\" = 'x'\n{variables}\n[[model]]\nname = \"x'; --\"\nequations.y = 'y ~ x'\nresiduals = true"
        );
        scratch.write("pipeline.toml", pipeline);
        Process::spawn(login(&mut scratch.command(&["run", "pipeline.toml"])))
    };
    let schema = "\"x'; -- \"\"s\"";
    let state = || {
        let tables = ["panel", "residuals", "coefficients", "funnel"].map(|table| {
            format!("SELECT '{table}' AS a, count(*) AS b, run_id FROM {schema}.{table} GROUP BY 3")
        });
        server.values(&format!(
            "{} UNION ALL SELECT 'current', 1, run_id FROM {schema}.eqla_runs WHERE is_current",
            tables.join(" UNION ALL ")
        ))
    };
    let first = night(hostile_csv(), &server.address, "").finish(&scratch).succeeded();
    let before = state();
    assert!(
        before.len() == 5
            && before
                .iter()
                .all(|line| line.ends_with(first.manifest()["run_id"].as_str().unwrap()))
    );
    let mut names = HOSTILE.to_vec();
    names.sort();
    assert_eq!(
        server.values(&format!(
            "SELECT DISTINCT firm FROM {schema}.panel WHERE industry = firm ORDER BY 1"
        )),
        names
    );
    assert_eq!(
        server.values(&format!("SELECT DISTINCT model FROM {schema}.residuals")),
        ["x'; --"]
    );
    server.sql(&format!("CREATE VIEW mine AS SELECT sum(\"v\"\"; DROP\") FROM {schema}.panel; CREATE ROLE reader; GRANT SELECT ON {schema}.panel TO reader"));
    eqla(&scratch, &["load", "out"]).assert_prints(&["Nothing to load"]);
    assert_eq!(state(), before);

    // A relay that stalls in the middle of the panel, and then cuts the line.
    let (relay, sent, gate) = (Relay::to(&server.address), AtomicUsize::new(0), Gate::default());
    let (address, stall) = (&relay.address, gate.clone());
    relay.rule(move |piece| {
        if sent.fetch_add(piece.len(), SeqCst) < 600_000 {
            return Verdict::Pass;
        }
        stall.hold();
        Verdict::Cut
    });
    let many: String = (0..12_000)
        .map(|at| format!("F{},{},Steel,1,{}\n", at / 10, 2000 + at % 10, at % 3))
        .collect();
    let second = night(hostile_csv() + &many, address, "");
    gate.await_arrival();
    wait_until("the panel is being copied", || {
        server
            .values("SELECT query FROM pg_stat_activity")
            .iter()
            .any(|query| query.starts_with("COPY") && query.contains(".\"panel\""))
    });
    assert_eq!(state(), before);
    gate.open();
    second
        .finish(&scratch)
        .assert_fails(1, &["cannot load", "still hold the run that they held", "is not published"]);
    assert_eq!(state(), before);
    assert_eq!(Run::at(scratch.path("out/latest")).manifest(), first.manifest());

    night(hostile_csv() + &many, &server.address, "run_id = 'y'").finish(&scratch).succeeded();
    assert!(state()[0].starts_with("panel 12054 ") && state().len() == 5);
    // Nine times 0 + 1 + … + 5, and 12,000 ones.
    assert_eq!(server.values("SELECT * FROM mine"), ["12135"]);
    assert_eq!(server.values("SELECT privilege_type FROM information_schema.table_privileges WHERE grantee = 'reader'"), ["SELECT"]);

    eqla(&scratch, &["load", &stored("run"), "--to", &server.url()]).succeeded();
    assert_eq!(server.values("SELECT count(*) FROM eqla.panel WHERE industry = 'Steel'"), ["6"]);
    server.sql("CREATE TABLE public.fits AS SELECT 1 AS mine");
    eqla(&scratch, &["load", "out", "--to", &server.url(), "--schema", "public"])
        .assert_fails(1, &["`fits` that eqla did not make"]);
    assert_eq!(server.values("SELECT * FROM public.fits"), ["1"]);
}

#[test]
fn a_query_is_read_over_tls_with_a_password_that_is_never_shown() {
    let Some(server) = Database::start() else { return };
    let scratch = Scratch::new();
    server.sql("CREATE TABLE \"x'; --\" AS SELECT g AS y FROM generate_series(1, 5) AS g");
    let query = "SELECT y, ssl FROM \"x'; --\", pg_stat_ssl WHERE pid = pg_backend_pid();";
    let write = |source: &str| {
        scratch.write(
            "pipeline.toml",
            format!("version = 1\n{source}\n[[model]]\nname = 'm'\nequations.e = 'y ~ 1'"),
        )
    };
    let run = |url: &str, flags: &[&str]| {
        eqla(&scratch, &[&["run", "pipeline.toml", "--verbose", "--input", url], flags].concat())
    };
    let with = |mode: &str, root: &str| {
        format!(
            "{}?sslmode={mode}&sslrootcert={}",
            server.url(),
            server.folder.path(root).display()
        )
    };
    write(&format!("input.query = {query:?}\ninput.where = 'ssl'"));

    let verified = run(&with("verify-full", "ca.crt"), &[]).succeeded();
    let mean = |run: &Run| run.table("summary")[0].number("mean");
    assert_eq!(mean(&verified), 3.0);
    assert!(
        !format!("{}{}{}", verified.manifest(), verified.stdout, verified.stderr)
            .contains("s3cret")
    );
    run(&with("verify-full", "ca.crt"), &["--skip-unchanged"]).assert_prints(&["Nothing to do"]);
    server.sql("INSERT INTO \"x'; --\" VALUES (9)");
    assert_eq!(mean(&run(&with("verify-full", "ca.crt"), &["--skip-unchanged"])), 4.0);
    run(&format!("{}?sslmode=require", server.url()), &[]).succeeded();
    run(&format!("{}?sslmode=disable", server.url()), &[]).assert_fails(3, &["no row is usable"]);
    run(&with("verify-ca", "other.crt"), &[]).assert_fails(1, &["cannot connect", "certificate"]);
    run(&with("verify-ca", "ca.crt").replace("127.0.0.1", "localhost"), &[]).succeeded();
    run(&with("verify-full", "ca.crt").replace("127.0.0.1", "localhost"), &[])
        .assert_fails(1, &["certificate"]);

    write("input.table = \"x'; --\"");
    let port = server.address.split_once(':').unwrap().1;
    scratch.write(
        "pgpass",
        format!("elsewhere:*:*:*:wrong\n127.0.0.1:{port}:*:eqla:s3cret\\:with\\\\marks\n"),
    );
    let from_file = |mode: u32| {
        fs::set_permissions(scratch.path("pgpass"), fs::Permissions::from_mode(mode)).unwrap();
        let mut command = scratch.command(&["run", "pipeline.toml", "--input", &server.url()]);
        scratch.finish(
            login(&mut command).env_remove("PGPASSWORD").env("PGPASSFILE", scratch.path("pgpass")),
        )
    };
    from_file(0o600).succeeded();
    from_file(0o644).assert_fails(1, &["others can read it"]);

    let in_url = server.url().replace('@', ":s3cret@");
    let mut refused =
        vec![run(&in_url, &[]), run(&format!("{}?password=s3cret", server.url()), &[])];
    for line in [
        format!("output.postgres.url = '{in_url}'"),
        format!("output.postgres = '{in_url}'"),
        "output.postgres.password = 's3cret'".into(),
    ] {
        write(&line);
        refused.push(run(&server.url(), &[]));
    }
    for run in refused {
        run.assert_fails(2, &["password", "PGPASSWORD"]);
        assert!(!run.stderr.contains("s3cret"), "{}", run.stderr);
    }
    write("input.table = 'absent'");
    run(&server.url(), &[]).assert_fails(3, &["has no table `absent`"]);
    write("input.query = 'SELECT nonsense'");
    run(&server.url(), &[]).assert_fails(2, &["\"nonsense\" does not exist"]);
}

#[test]
fn a_schema_that_the_first_release_loaded_takes_its_runs_and_new_ones() {
    let Some(server) = Database::start() else { return };
    let restore = ["-Xq", "-v", "ON_ERROR_STOP=1", &server.url(), "-f", &stored("warehouse.sql")];
    must_run(login(&mut Command::new(server.programs.join("psql"))).args(restore));
    let columns = || {
        server.values(
            "SELECT table_name, column_name, data_type FROM information_schema.columns WHERE table_schema = 'eqla'",
        )
    };
    let released = columns();
    server
        .sql("CREATE VIEW mine AS SELECT model, term, estimate, std_error FROM eqla.coefficients");

    let scratch = Scratch::new();
    let new = scratch.eqla(&["run", &stored("matched/pipeline.toml")]).succeeded();
    let old = STORED_RUNS.map(|name| Run::at(stored(&format!("{name}/run")).into()));
    for run in [&new].into_iter().chain(&old).chain([&new]) {
        let folder = run.folder.as_ref().unwrap().to_str().unwrap();
        eqla(&scratch, &["load", folder, "--to", &server.url()]).succeeded();
        let loaded = parse_csv(&server.sql("SELECT * FROM mine"));
        let written =
            Vec::from_iter(run.table("coefficients").iter().map(|row| row.narrowed(&loaded[0])));
        assert_same_table(&loaded, &written, 0.0);
    }
    let now = columns();
    assert!(released.len() > 100 && released.iter().all(|column| now.contains(column)));
}

#[test]
fn long_identifiers_keep_their_digits_as_bigint_and_as_numeric() {
    let Some(server) = Database::start() else { return };
    for kind in ["bigint", "numeric", "numeric(24, 0)"] {
        let scratch = Scratch::new();
        let query = format!(
            "SELECT 9000000000000000001::{kind} + n / 2 AS id, 2 ^ (n / 2) AS y FROM generate_series(0, 5) AS n"
        );
        let input = format!("[input]\npath = '{}'\nquery = '{query}'", server.url());
        scratch.write("pipeline.toml", format!("version = 1\n{input}\n{BY_IDENTIFIER}"));
        assert_three_clusters(&eqla(&scratch, &["run", "pipeline.toml"]));
    }
}
