//! A server and a login, and the connections to it.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use eqla_base::{Error, Result, patience};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_postgres::config::{ChannelBinding, SslMode, TargetSessionAttrs};
use tokio_postgres::{Client, Config};

use crate::settings::Settings;
use crate::tls::Tls;
use crate::{password, url};

const CONNECT_SECONDS: u32 = 30;
/// The message by which a client asks for TLS, which a server answers before any login.
const ASK_FOR_TLS: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

/// A server, user and database. What it displays holds no password.
#[derive(Clone)]
pub struct Address {
    /// Tried in turn.
    servers: Vec<Server>,
    user: String,
    database: String,
    tls: Tls,
    settings: Settings,
    /// The table that the URL names.
    pub table: Option<String>,
}

#[derive(Clone)]
struct Server {
    host: String,
    address: Option<IpAddr>,
    port: u16,
}

fn servers(settings: &Settings) -> Result<Vec<Server>> {
    let [hosts, addresses, ports] = ["host", "hostaddr", "port"].map(|keyword| {
        Vec::from_iter(settings.get(keyword).into_iter().flat_map(|list| list.split(',')))
    });
    let count = hosts.len().max(addresses.len()).max(1);
    if ports.len() > 1 && ports.len() != count {
        return Err(Error::pipeline("PostgreSQL's ports do not match its hosts")
            .help("give one port, or one for each host"));
    }
    let server = |at: usize| {
        let [host, address, port] =
            [hosts.get(at), addresses.get(at), ports.get(at).or(ports.first())]
                .map(|text| text.copied().filter(|text| !text.is_empty()));
        Ok(Server {
            host: host.or(address).unwrap_or("localhost").to_string(),
            address: address.map(str::parse).transpose().map_err(|_| {
                Error::pipeline("PostgreSQL's hostaddr is not an IP address")
                    .help("give a name as  host")
            })?,
            port: port.map_or(Ok(5432), str::parse).map_err(|_| {
                Error::pipeline("PostgreSQL's port is not a number").help("give one such as 5432")
            })?,
        })
    };
    (0..count).map(server).collect()
}

impl Server {
    fn is_socket(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }

    /// Returns once it has not answered for so long. A frozen server keeps its connections open.
    async fn falls_silent(self, patience: Duration) {
        const PROBES: u32 = 3;
        let interval = (patience / PROBES).max(Duration::from_secs(1));
        let host = self.address.map_or(self.host.clone(), |address| address.to_string());
        let mut missed = 0;
        while missed < PROBES {
            sleep(if missed == 0 { interval } else { Duration::ZERO }).await;
            let probe = async {
                let mut connection = TcpStream::connect((&host[..], self.port)).await?;
                connection.write_all(&ASK_FOR_TLS).await?;
                connection.read_u8().await
            };
            // A refusal is an answer: a server that is shutting down lets its sessions finish.
            let is_silent = !self.is_socket() && timeout(interval, probe).await.is_err();
            missed = if is_silent { missed + 1 } else { 0 };
        }
    }
}

impl Address {
    /// Whether a path is a PostgreSQL URL.
    pub fn is_url(text: &str) -> bool {
        url::after_scheme(text).is_some()
    }

    /// Reads a URL, and takes what it leaves out from where libpq would.
    pub fn parse(text: &str) -> Result<Self> {
        let settings = Settings::new(url::parse(text)?)?;
        let login = ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
        let user = settings.get("user").map(String::from).or(login).unwrap_or("postgres".into());
        Ok(Self {
            servers: servers(&settings)?,
            database: settings.get("dbname").unwrap_or(&user).to_string(),
            tls: Tls::new(&settings)?,
            table: settings.get("table").map(String::from),
            user,
            settings,
        })
    }

    fn config(&self, server: &Server) -> Result<Config> {
        let (mut config, settings) = (Config::new(), &self.settings);
        let seconds = |keyword, usual| {
            Ok::<_, Error>(Duration::from_secs(
                settings.number(keyword)?.filter(|&given| given > 0).unwrap_or(usual).into(),
            ))
        };
        let name = settings.get("application_name").or(settings.get("fallback_application_name"));
        config.host(&server.host).port(server.port).user(&self.user).dbname(&self.database);
        config
            .application_name(name.unwrap_or("eqla"))
            .connect_timeout(seconds("connect_timeout", CONNECT_SECONDS)?);
        // Without these, a cable that is pulled would leave a nightly run waiting for hours.
        config
            .keepalives_idle(seconds("keepalives_idle", 30)?)
            .keepalives_interval(seconds("keepalives_interval", 30)?);
        config.keepalives_retries(
            settings.number("keepalives_count")?.filter(|&given| given > 0).unwrap_or(9),
        );
        config.tcp_user_timeout(Duration::from_secs(600));
        config.channel_binding(match settings.get("channel_binding") {
            Some("disable") => ChannelBinding::Disable,
            Some("require") => ChannelBinding::Require,
            _ => ChannelBinding::Prefer,
        });
        config.target_session_attrs(match settings.get("target_session_attrs") {
            Some("read-write") => TargetSessionAttrs::ReadWrite,
            Some("read-only") => TargetSessionAttrs::ReadOnly,
            _ => TargetSessionAttrs::Any,
        });
        if let Some(address) = server.address {
            config.hostaddr(address);
        }
        if let Some(options) = settings.get("options") {
            config.options(options);
        }
        Ok(config)
    }

    /// Opens a connection.
    pub async fn connect(&self) -> Result<Client> {
        let (mut causes, mut lacks_password, patience) = (Vec::new(), None, patience()?);
        for server in &self.servers {
            let mut config = self.config(server)?;
            match password::find(
                &self.settings,
                &server.host,
                server.port,
                &self.database,
                &self.user,
            ) {
                Ok(password) => drop(config.password(password)),
                Err(reason) => lacks_password = Some(reason),
            }
            let wait = config.get_connect_timeout().copied().unwrap_or_default();
            for &mode in if server.is_socket() { &[SslMode::Disable] } else { self.tls.attempts } {
                match timeout(wait, config.ssl_mode(mode).connect(self.tls.connector()?)).await {
                    Ok(Ok((client, connection))) => {
                        // The end of either reaches the client's next request.
                        let silence = server.clone().falls_silent(patience);
                        tokio::spawn(async move {
                            tokio::select! { _ = connection => {}, () = silence => {} }
                        });
                        return Ok(client);
                    }
                    Ok(Err(cause)) => causes.push(describe_failure(&cause)),
                    Err(_) => {
                        causes.push("it does not answer".to_string());
                        break;
                    }
                }
            }
        }
        causes.dedup();
        let error = Error::system(format!("cannot connect to {self}: {}", causes.join("; then ")));
        Err(lacks_password
            .into_iter()
            .fold(error, Error::detail)
            .help("check the address and sslmode; the password comes from PGPASSWORD or ~/.pgpass"))
    }

    /// Opens a connection, in a transaction of this mode.
    pub async fn begin(&self, mode: &str) -> Result<Client> {
        let client = self.connect().await?;
        // For the transaction alone, since a pooler passes the session on. The server must notice a
        // client that is gone, whose locks would hold up the next run, and no lock is waited for without end.
        let start = format!(
            "BEGIN {mode}; SET LOCAL tcp_keepalives_idle = 60;
             SELECT set_config('lock_timeout', '30min', true) WHERE current_setting('lock_timeout') = '0'"
        );
        let failure = |cause| format!("cannot start work on {self}: {}", describe_failure(&cause));
        client.batch_execute(&start).await.map_err(|cause| {
            Error::system(failure(cause)).help("run again once the server is back")
        })?;
        for (variable, name) in [("PGTZ", "TimeZone"), ("PGDATESTYLE", "DateStyle")] {
            let value = std::env::var(variable)
                .ok()
                .filter(|value| !value.is_empty() && !value.eq_ignore_ascii_case("default"));
            if let Some(value) = value {
                let set = client.execute("SELECT set_config($1, $2, true)", &[&name, &value]).await;
                set.map_err(|cause| match cause.as_db_error() {
                    Some(_) => Error::pipeline(failure(cause))
                        .help(format!("correct {variable}, or unset it")),
                    None => Error::system(failure(cause)).help("run again once the server is back"),
                })?;
            }
        }
        Ok(client)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let servers = Vec::from_iter(
            self.servers.iter().map(|server| format!("{}:{}", server.host, server.port)),
        );
        write!(out, "postgresql://{}@{}/{}", self.user, servers.join(","), self.database)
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
