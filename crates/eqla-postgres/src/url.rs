//! A URL as libpq reads it, which is more freely than the standard allows: it may lack a host, or list several.
//!
//! No error repeats any of it but a parameter's name, since it may hold a password by mistake.

use eqla_base::{Error, Result};
use percent_encoding::percent_decode_str;

/// What follows the scheme, if it is PostgreSQL's.
pub(crate) fn after_scheme(text: &str) -> Option<&str> {
    text.strip_prefix("postgresql://").or(text.strip_prefix("postgres://"))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// Its settings by their keywords. Of two with one keyword, the later holds.
pub(crate) fn parse(text: &str) -> Result<Vec<(String, String)>> {
    let secret = || {
        Error::pipeline("a PostgreSQL URL may not hold a password")
            .help("it would reach logs and the manifest; set PGPASSWORD, or use ~/.pgpass")
    };
    let malformed = || {
        Error::pipeline("that is not a PostgreSQL URL")
            .help("write  postgresql://user@host:5432/database")
    };
    let rest = text.split_once("://").map_or(text, |(_, rest)| rest);
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    // A password may hold any character, so only an @ within a parameter's value is beyond doubt.
    let names = query.split('&').map(|pair| pair.split('=').next().unwrap_or_default());
    let without_values = String::from_iter([place].into_iter().chain(names));
    let has_login = without_values.rsplit_once('@').is_some_and(|(login, _)| login.contains(':'));
    if has_login || decoded(text).to_lowercase().contains("password=") {
        return Err(secret());
    }
    after_scheme(text).ok_or_else(malformed)?;

    let (authority, database) = place.split_once('/').unwrap_or((place, ""));
    let (user, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.split(',').map(host_and_port).unzip();
    let ports =
        if ports.iter().all(|port| port.is_empty()) { String::new() } else { ports.join(",") };
    let parts =
        [("user", user), ("host", &hosts.join(",")), ("port", &ports), ("dbname", database)];
    let mut settings =
        Vec::from_iter(parts.map(|(name, value)| (name.to_string(), decoded(value))));
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let is_word = |name: &str| name.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
        settings.push(
            match pair.split_once('=').filter(|(name, _)| is_word(name)).ok_or_else(malformed)? {
                ("ssl", "true") => ("sslmode".into(), "require".into()),
                // This one is eqla's own, and is written as in a web form.
                ("table", table) => ("table".into(), decoded(&table.replace('+', " "))),
                (name, value) => (name.into(), decoded(value)),
            },
        );
    }
    Ok(settings)
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}
