//! libpq's settings: from a URL, then from a service file, then from the environment.
//!
//! One that eqla cannot honour is refused, since to ignore it might mean another server or less security.

use std::collections::BTreeMap;
use std::path::PathBuf;

use eqla_base::{Error, Result};

/// The values of a setting that eqla honours.
enum Values {
    Any,
    Only(&'static [&'static str]),
}

use Values::{Any, Only};

/// Each keyword, with its variable.
const KEYWORDS: &[(&str, &str, Values)] = &[
    ("host", "PGHOST", Any),
    ("hostaddr", "PGHOSTADDR", Any),
    ("port", "PGPORT", Any),
    ("user", "PGUSER", Any),
    ("dbname", "PGDATABASE", Any),
    ("table", "", Any),
    ("service", "PGSERVICE", Any),
    ("password", "PGPASSWORD", Any),
    ("passfile", "PGPASSFILE", Any),
    ("options", "PGOPTIONS", Any),
    ("application_name", "PGAPPNAME", Any),
    ("fallback_application_name", "", Any),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Any),
    ("keepalives_idle", "", Any),
    ("keepalives_interval", "", Any),
    ("keepalives_count", "", Any),
    ("sslmode", "PGSSLMODE", Any),
    ("sslrootcert", "PGSSLROOTCERT", Any),
    ("sslcert", "PGSSLCERT", Any),
    ("sslkey", "PGSSLKEY", Any),
    // It says how to show text, which the server always gives eqla as UTF-8.
    ("client_encoding", "", Any),
    ("channel_binding", "PGCHANNELBINDING", Only(&["disable", "prefer", "require"])),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Only(&["any", "read-write", "read-only"])),
    ("keepalives", "", Only(&["1"])),
    ("gssencmode", "PGGSSENCMODE", Only(&["disable", "prefer"])),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS", Only(&["disable"])),
    ("requiressl", "PGREQUIRESSL", Only(&["0"])),
    ("sslcertmode", "PGSSLCERTMODE", Only(&["allow"])),
    ("sslcompression", "PGSSLCOMPRESSION", Only(&["0"])),
    ("sslnegotiation", "PGSSLNEGOTIATION", Only(&["postgres"])),
    ("sslsni", "PGSSLSNI", Only(&["1"])),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Only(&["TLSv1", "TLSv1.1", "TLSv1.2"])),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", Only(&["TLSv1.3"])),
    ("sslcrl", "PGSSLCRL", Only(&[])),
    ("sslcrldir", "PGSSLCRLDIR", Only(&[])),
    ("requirepeer", "PGREQUIREPEER", Only(&[])),
    ("require_auth", "PGREQUIREAUTH", Only(&[])),
];

/// It may hold a password, so it cannot be shown.
#[derive(Clone, Default)]
pub(crate) struct Settings(BTreeMap<&'static str, String>);

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

impl Settings {
    pub fn new(in_url: Vec<(String, String)>) -> Result<Self> {
        let mut settings = Self::default();
        for (keyword, value) in in_url.into_iter().rev() {
            settings.fill(&keyword, value, "the PostgreSQL URL")?;
        }
        if let Some(service) = settings.get("service").map(String::from).or(variable("PGSERVICE")) {
            let (file, lines) = find_service(&service)?;
            for (keyword, value) in lines {
                settings.fill(&keyword, value, &file.display().to_string())?;
            }
        }
        for (keyword, name, _) in KEYWORDS.iter().filter(|(_, name, _)| !name.is_empty()) {
            settings.fill(
                keyword,
                variable(name).unwrap_or_default(),
                &format!("the variable {name}"),
            )?;
        }
        Ok(settings)
    }

    /// Keeps a value that is already there.
    fn fill(&mut self, keyword: &str, value: String, place: &str) -> Result<()> {
        let Some((known, _, values)) = KEYWORDS.iter().find(|(known, ..)| *known == keyword) else {
            let known = KEYWORDS
                .iter()
                .filter(|(known, _, values)| matches!(values, Any) && *known != "password");
            let error =
                Error::pipeline(format!("eqla does not know the parameter `{keyword}`")).at(place);
            return Err(error.suggest(keyword, &Vec::from_iter(known.map(|(known, ..)| known))));
        };
        if value.is_empty() || self.0.contains_key(known) {
            return Ok(());
        }
        if let Only(honoured) = values
            && !honoured.contains(&&value[..])
        {
            let error = Error::pipeline(format!("eqla cannot honour this setting of `{keyword}`"))
                .at(place);
            return Err(error.help(match honoured {
                [] => "unset it, if the connection is safe without it".to_string(),
                _ => format!("unset it, or give {}", honoured.join(" or ")),
            }));
        }
        self.0.insert(known, value);
        Ok(())
    }

    pub fn get(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str)
    }

    pub fn number(&self, keyword: &str) -> Result<Option<u32>> {
        let refusal = |_| {
            Error::pipeline(format!("PostgreSQL's {keyword} is not a whole number"))
                .help("give one such as 30")
        };
        self.get(keyword).map(|text| text.trim().parse().map_err(refusal)).transpose()
    }
}

/// The first file that has this service, and the service's settings.
fn find_service(service: &str) -> Result<(PathBuf, Vec<(String, String)>)> {
    let own = variable("PGSERVICEFILE")
        .map(PathBuf::from)
        .or(std::env::home_dir().map(|home| home.join(".pg_service.conf")));
    let folder = PathBuf::from(variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into()));
    let files = Vec::from_iter(own.into_iter().chain([folder.join("pg_service.conf")]));
    for file in &files {
        let text = match std::fs::read_to_string(file) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => continue,
            read => read.map_err(|cause| {
                Error::pipeline(format!("cannot read {}: {cause}", file.display()))
                    .help("check its permissions")
            })?,
        };
        let mut lines = (1..)
            .zip(text.lines().map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        if !lines.any(|(_, line)| line == format!("[{service}]")) {
            continue;
        }
        let setting = |(number, line): (usize, &str)| {
            let (keyword, value) = line.split_once('=').ok_or_else(|| {
                Error::pipeline(format!("line {number} of {} is not a setting", file.display()))
                    .help("write it as  keyword=value")
            })?;
            Ok((keyword.trim().to_string(), value.to_string()))
        };
        let settings = lines
            .take_while(|(_, line)| !line.starts_with('['))
            .map(setting)
            .collect::<Result<_>>()?;
        return Ok((file.clone(), settings));
    }
    let files = Vec::from_iter(files.iter().map(|file| file.display().to_string()));
    Err(Error::pipeline(format!(
        "the PostgreSQL service `{service}` is not in {}",
        files.join(" or ")
    ))
    .help("add it, point PGSERVICEFILE at its file, or unset PGSERVICE"))
}
