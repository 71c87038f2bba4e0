//! The password, from where libpq finds it.

use std::path::PathBuf;

use crate::settings::Settings;

/// The error says why there is none.
pub(crate) fn find(
    settings: &Settings,
    host: &str,
    port: u16,
    database: &str,
    user: &str,
) -> Result<String, String> {
    if let Some(password) = settings.get("password") {
        return Ok(password.to_string());
    }
    let usual = match std::env::var_os("APPDATA").filter(|_| cfg!(windows)) {
        Some(folder) => PathBuf::from(folder).join("postgresql/pgpass.conf"),
        None => std::env::home_dir().unwrap_or_default().join(".pgpass"),
    };
    let path = settings.get("passfile").map_or(usual, PathBuf::from);
    let absent =
        || format!("no password is in PGPASSWORD, or for this login in {}", path.display());
    let text = std::fs::read_to_string(&path).map_err(|_| absent())?;
    #[cfg(unix)]
    if path.metadata().is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 != 0) {
        return Err(format!(
            "{} is not used, since others can read it; chmod 600 it",
            path.display()
        ));
    }
    let host = if host.starts_with('/') { "localhost" } else { host };
    let login = [host, &port.to_string(), database, user];
    text.lines().find_map(|line| for_login(line, login)).ok_or_else(absent)
}

/// A line is `host:port:database:user:password`, with `*` for any and `\` to escape.
fn for_login(line: &str, login: [&str; 4]) -> Option<String> {
    let (mut fields, mut rest) = (vec![String::new()], line.chars());
    while let Some(c) = rest.next() {
        match c {
            ':' => fields.push(String::new()),
            '\\' => fields.last_mut()?.push(rest.next().unwrap_or(c)),
            _ => fields.last_mut()?.push(c),
        }
    }
    let is_match = fields.iter().zip(login).all(|(field, part)| field == "*" || field == part);
    fields.into_iter().nth(4).filter(|_| is_match)
}
