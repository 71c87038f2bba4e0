//! A server and a login, from a URL and then from libpq's environment variables.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use eqla_base::{Error, Result};
use percent_encoding::percent_decode_str;
use tokio_postgres::{Client, Config};
use url::Url;

use crate::password;
use crate::tls::Tls;

const PARAMETERS: [&str; 7] = ["host", "port", "user", "dbname", "sslmode", "sslrootcert", "table"];
const PATIENCE: Duration = Duration::from_secs(30);

/// A server, user and database. It holds no password, so it is safe to show.
#[derive(Clone, Debug)]
pub struct Address {
    host: String,
    port: u16,
    user: String,
    database: String,
    tls: Tls,
    /// The table that the URL names.
    pub table: Option<String>,
}

impl Address {
    /// Whether a path is a PostgreSQL URL.
    pub fn is_url(text: &str) -> bool {
        text.starts_with("postgresql://") || text.starts_with("postgres://")
    }

    /// Reads a URL.
    ///
    /// No error repeats the URL, which may hold a password by mistake.
    pub fn parse(text: &str) -> Result<Self> {
        let secret = || {
            Error::pipeline("a PostgreSQL URL may not hold a password")
                .help("it would reach logs and the manifest; set PGPASSWORD, or use ~/.pgpass")
        };
        let rest = text.split_once("://").map_or(text, |(_, rest)| rest);
        let has_login = rest.rsplit_once('@').is_some_and(|(login, _)| login.contains(':'));
        if has_login || text.to_lowercase().contains("password=") {
            return Err(secret());
        }
        let url = Url::parse(text).ok().filter(|_| Self::is_url(text)).ok_or_else(|| {
            Error::pipeline("that is not a PostgreSQL URL")
                .help("write  postgresql://user@host:5432/database")
        })?;
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let mut given = HashMap::from([
            ("host", decoded(url.host_str().unwrap_or_default().trim_matches(['[', ']']))),
            ("port", url.port().map(|port| port.to_string()).unwrap_or_default()),
            ("user", decoded(url.username())),
            ("dbname", decoded(url.path().trim_start_matches('/'))),
        ]);
        for (name, value) in url.query_pairs() {
            let Some(known) = PARAMETERS.into_iter().find(|known| *known == name) else {
                let error =
                    Error::pipeline("a PostgreSQL URL has a parameter that eqla does not know");
                return Err(error.suggest(&name, &PARAMETERS));
            };
            given.insert(known, value.into_owned());
        }
        let setting = |name: &str, variables: &[&str]| {
            let inherited = variables.iter().filter_map(|variable| std::env::var(variable).ok());
            given.get(name).cloned().into_iter().chain(inherited).find(|value| !value.is_empty())
        };
        let port = setting("port", &["PGPORT"]).map_or(Ok(5432), |port| port.parse());
        let user = setting("user", &["PGUSER", "USER", "USERNAME"]).unwrap_or("postgres".into());
        Ok(Self {
            host: setting("host", &["PGHOST"]).unwrap_or("localhost".into()),
            port: port.map_err(|_| {
                Error::pipeline("PostgreSQL's port is not a number").help("give one such as 5432")
            })?,
            database: setting("dbname", &["PGDATABASE"]).unwrap_or(user.clone()),
            tls: Tls::new(
                setting("sslmode", &["PGSSLMODE"]),
                setting("sslrootcert", &["PGSSLROOTCERT"]),
            )?,
            table: setting("table", &[]),
            user,
        })
    }

    /// Opens a connection.
    pub async fn connect(&self) -> Result<Client> {
        let mut config = Config::new();
        config.host(&self.host).port(self.port).user(&self.user).dbname(&self.database);
        // Without the last two, a cable that is pulled would leave a nightly run waiting for hours.
        config
            .application_name("eqla")
            .ssl_mode(self.tls.mode)
            .keepalives_idle(PATIENCE)
            .tcp_user_timeout(20 * PATIENCE);
        let found = password::find(&self.host, self.port, &self.database, &self.user);
        if let Ok(password) = &found {
            config.password(password);
        }
        let refusal = |cause: String| {
            let error = Error::system(format!("cannot connect to {self}: {cause}"));
            found.as_ref().err().into_iter().fold(error, Error::detail).help(
                "check the address and sslmode; the password comes from PGPASSWORD or ~/.pgpass",
            )
        };
        let connected = tokio::time::timeout(PATIENCE, config.connect(self.tls.connector()?)).await;
        let connected = connected.map_err(|_| refusal("it does not answer".to_string()))?;
        let (client, connection) = connected.map_err(|cause| refusal(describe_failure(&cause)))?;
        // Its failure reaches the client's next request.
        tokio::spawn(connection);
        Ok(client)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "postgresql://{}@{}:{}/{}", self.user, self.host, self.port, self.database)
    }
}

/// The driver's own text is only "db error".
pub fn describe_failure(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(refusal), _) => [Some(refusal.message()), refusal.detail()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("; "),
        (_, Some(cause)) => format!("{error}: {cause}"),
        _ => error.to_string(),
    }
}
