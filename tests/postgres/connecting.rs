//! libpq's URLs, variables and certificates. Each is honoured as psql honours it, or refused by name.

use std::process::Command;

use super::{assert_slope, line, start_line};
use crate::services::*;
use crate::support::*;

#[test]
fn urls_variables_and_services_lead_where_they_lead_psql() {
    let Some(server) = Database::start() else { return };
    let (scratch, url) = (Scratch::new(), server.url());
    server.sql(&format!(
        "CREATE TABLE t AS {}; CREATE SCHEMA v2; CREATE TABLE v2.t AS {}; CREATE ROLE \"me@corp\" LOGIN SUPERUSER PASSWORD '{PASSWORD}'",
        line(1), line(5)
    ));
    let (port, socket) = (server.address.split_once(':').unwrap().1, server.folder.path(""));
    let (socket, services) = (socket.to_str().unwrap(), scratch.path("services"));
    scratch.write("services", format!("[other]\nport=1\n\n[r]\n# a comment\ndbname=postgres\nport={port}\noptions=-c search_path=v2\n"));
    let service = [
        ("PGSERVICEFILE", services.to_str().unwrap()),
        ("PGSERVICE", "r"),
        ("PGDATABASE", "template1"),
    ];
    let run = |url: &str, variables: &[(&str, &str)]| {
        start_line(&scratch, url, "input.table = 't'", variables).finish(&scratch)
    };
    for (url, variables, slope) in [
        (url.clone(), &[("PGOPTIONS", "-c search_path=v2")][..], 5.0),
        (
            format!("{url}?options=-csearch_path%3Dpublic"),
            &[("PGOPTIONS", "-c search_path=v2")],
            1.0,
        ),
        ("postgresql://eqla@127.0.0.1".into(), &service, 5.0),
        (
            format!(
                "{url}?connect_timeout=10&application_name=n&channel_binding=require&target_session_attrs=read-write"
            ),
            &[],
            1.0,
        ),
        (format!("postgresql://{}/postgres?user=me@corp", server.address), &[], 1.0),
        (
            format!("postgresql://eqla@/postgres?host={socket}&port={port}&sslmode=require"),
            &[],
            1.0,
        ),
        (format!("postgresql://eqla@:{port}/postgres?host={socket}"), &[], 1.0),
        (format!("postgresql://eqla@{},{}/postgres", free_address(), server.address), &[], 1.0),
        (
            format!("postgresql://eqla@db.invalid:{port}/postgres"),
            &[("PGHOSTADDR", "127.0.0.1")],
            1.0,
        ),
    ] {
        let mut psql = Command::new(server.programs.join("psql"));
        login(&mut psql).envs(variables.iter().copied()).args([
            "-XAt",
            &url,
            "-c",
            "SELECT round(regr_slope(y, x)) FROM t",
        ]);
        assert_eq!(must_run(&mut psql).trim(), slope.to_string(), "{url}");
        assert_slope(run(&url, variables), slope);
    }
    run(&url, &[("PGSERVICE", "absent")]).assert_fails(2, &["service `absent` is not in"]);
    run(&url, &[("PGSSLCRL", "list.pem")]).assert_fails(2, &["cannot honour", "PGSSLCRL"]);
    run(&url, &[("PGGSSENCMODE", "require")])
        .assert_fails(2, &["cannot honour", "give disable or prefer"]);
    run(&format!("{url}?optoins=x"), &[])
        .assert_fails(2, &["the parameter `optoins`", "did you mean `options`"]);
    for login in ["eqla:s3/cret", "eqla:12?s3cret", "eqla:1/s3cret"] {
        let refused = run(&format!("postgresql://{login}@127.0.0.1/postgres"), &[]);
        refused.assert_fails(2, &["may not hold a password"]);
        assert!(!refused.stderr.contains("cret"));
    }
}

#[test]
fn the_certificates_of_postgresqls_manual_are_taken_and_forged_ones_are_not() {
    let Some(server) = Database::start() else { return };
    let scratch = Scratch::new();
    server.sql(&format!("CREATE TABLE t AS {}", line(2)));
    scratch.write("authority.ext", "basicConstraints=critical,CA:TRUE");
    scratch.write("bare.cnf", "[req]\ndistinguished_name=name\n[name]");
    let openssl = |line: &str| {
        must_run(Command::new("openssl").args(line.split(' ')).current_dir(scratch.path("")))
    };
    for (name, subject) in
        [("root", "root"), ("forger", "root"), ("plain", "localhost"), ("client", "eqla")]
    {
        openssl(&format!(
            "req -new -nodes -config bare.cnf -out {name}.csr -keyout {name}.key -subj /CN={subject}"
        ));
    }
    for name in ["root", "forger"] {
        openssl(&format!(
            "x509 -req -in {name}.csr -days 2 -extfile authority.ext -signkey {name}.key -out {name}.crt"
        ));
    }
    openssl(
        "x509 -req -in plain.csr -days 2 -CA root.crt -CAkey root.key -CAcreateserial -out plain.crt",
    );
    openssl("req -new -x509 -days 2 -nodes -out own.crt -keyout own.key -subj /CN=localhost");
    scratch.write("client.ext", "extendedKeyUsage=clientAuth");
    openssl(
        "x509 -req -in client.csr -days 2 -extfile client.ext -CA root.crt -CAkey root.key -out client.crt",
    );

    let read = |name: String| std::fs::read(scratch.path(&name)).unwrap();
    let present = |name: &str| {
        server.reconfigure(&[
            ("server.crt", &read(format!("{name}.crt"))),
            ("server.key", &read(format!("{name}.key"))),
        ])
    };
    let run = |host: &str, query: &str| {
        let url = format!("{}?{query}", server.url().replace("127.0.0.1", host));
        start_line(&scratch, &url, "input.table = 't'", &[]).finish(&scratch)
    };
    present("plain");
    for query in [
        "sslmode=require",
        "sslmode=verify-ca&sslrootcert=root.crt",
        "sslmode=verify-full&sslrootcert=root.crt",
    ] {
        assert_slope(run("localhost", query), 2.0);
    }
    run("localhost", "sslmode=verify-ca&sslrootcert=forger.crt").assert_fails(1, &["certificate"]);
    run("127.0.0.1", "sslmode=verify-full&sslrootcert=root.crt").assert_fails(1, &["certificate"]);
    present("own");
    assert_slope(run("localhost", "sslmode=verify-full&sslrootcert=own.crt"), 2.0);
    run("localhost", "sslmode=verify-ca&sslrootcert=root.crt").assert_fails(1, &["certificate"]);

    let admit = |line: &str| server.reconfigure(&[("data/pg_hba.conf", line.as_bytes())]);
    admit("hostnossl all all 127.0.0.1/32 trust");
    assert_slope(run("127.0.0.1", "sslmode=prefer"), 2.0);
    run("127.0.0.1", "sslmode=require").assert_fails(1, &["pg_hba.conf"]);
    admit("hostssl all all 127.0.0.1/32 trust");
    assert_slope(run("127.0.0.1", "sslmode=allow"), 2.0);
    server.sql(&format!(
        "ALTER SYSTEM SET ssl_ca_file = '{}'",
        server.folder.path("ca.crt").display()
    ));
    server.reconfigure(&[("ca.crt", &read("root.crt".into()))]);
    admit("hostssl all all 127.0.0.1/32 cert\nhostnossl all all 127.0.0.1/32 trust");
    assert_slope(run("127.0.0.1", "sslmode=require&sslcert=client.crt&sslkey=client.key"), 2.0);
    run("127.0.0.1", "sslmode=require").assert_fails(1, &["certificate"]);
}

#[test]
fn a_server_that_freezes_in_a_query_is_not_waited_for() {
    let Some(server) = Database::start() else { return };
    let (scratch, relay) = (Scratch::new(), Relay::to(&server.address));
    let source = format!("input.query = 'SELECT q.* FROM ({}) AS q, pg_sleep(600)'", line(2));
    let run = start_line(
        &scratch,
        &server.url().replace(&server.address, &relay.address),
        &source,
        &[("EQLA_RETRY_SECONDS", "3")],
    );
    wait_until("the query runs", || {
        !server
            .values("SELECT 1 AS a FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
            .is_empty()
    });
    relay.rule(|_| Verdict::Ignore);
    run.finish(&scratch).assert_fails(1, &["cannot read the query", "once the server is back"]);
}
