//! The scheduler's version and executors, which it serves as JSON beside Ballista's own service.

use std::fmt;
use std::time::Duration;

use eqla_base::{Error, Result};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep};

use super::version::{VERSION, require_same_version};

pub(super) const ROUTE: &str = "/eqla";
pub(super) const PULSE_EVERY: Duration = Duration::from_secs(1);
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
const ASK_EVERY: Duration = Duration::from_millis(200);

/// A scheduler's host and port.
#[derive(Clone, Debug)]
pub struct Address {
    pub(super) host: String,
    pub(super) port: u16,
}

impl Address {
    /// Reads `HOST:PORT`, alone or after `http://` or Ballista's `df://`.
    pub fn parse(text: &str) -> Result<Self> {
        let bare = text.strip_prefix("http://").or(text.strip_prefix("df://")).unwrap_or(text);
        let url = url::Url::parse(&format!("df://{bare}")).ok();
        let url = url.filter(|url| !bare.contains('@') && url.path().len() <= 1);
        let address =
            url.and_then(|url| Some(Self { host: url.host_str()?.into(), port: url.port()? }));
        // The text is not repeated, since a mistaken one may hold a password.
        address.ok_or_else(|| {
            Error::pipeline("the scheduler's address is not of the form HOST:PORT")
                .help("write it like localhost:50050")
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.host, self.port)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Roster {
    pub version: String,
    pub executors: Vec<Member>,
    /// Differs after a restart, at which the scheduler forgets every job.
    #[serde(default)]
    pub identity: u32,
    /// The executors that it has lost so far.
    #[serde(default)]
    pub losses: u64,
    /// The sessions whose job is under way.
    #[serde(default)]
    pub running: Vec<String>,
    /// The last sessions whose job was given up.
    #[serde(default)]
    pub abandoned: Vec<String>,
}

/// What an executor, or a client that waits for a job, tells the scheduler every second.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Pulse {
    /// The executor's name, or the client's session.
    pub from: String,
    /// The jobs that it has run a task of since its last pulse.
    pub jobs: Vec<String>,
    /// Whether a client has no more use for its job.
    pub withdraws: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Member {
    pub name: String,
    pub threads: usize,
}

/// Ballista's registration has no field for our version, so an executor's name carries it.
pub(super) fn executor_name(unique: u32) -> String {
    format!("{unique:08x}@{VERSION}")
}

impl Roster {
    pub fn threads(&self) -> usize {
        self.executors.iter().map(|member| member.threads).sum()
    }

    pub fn lists(&self, name: &str) -> bool {
        self.executors.iter().any(|member| member.name == name)
    }

    pub fn require_same_executors(&self) -> Result<()> {
        self.executors.iter().try_for_each(|Member { name, .. }| {
            let version =
                name.split_once('@').map_or("of no known version", |(_, version)| version);
            require_same_version(&format!("executor {name}"), version)
        })
    }
}

/// A running scheduler, as others reach it.
pub struct Scheduler {
    /// Its address.
    pub address: Address,
    http: reqwest::Client,
}

impl Scheduler {
    /// The scheduler at an address. Nothing is sent yet.
    pub fn at(address: Address) -> Result<Self> {
        // Ballista's own traffic ignores proxies, so this must too.
        let http = reqwest::Client::builder().no_proxy().timeout(ANSWER_WITHIN).build();
        Ok(Self { address, http: http.map_err(|cause| Error::system(cause.to_string()))? })
    }

    /// The error says what went wrong, in a few words.
    pub(super) async fn roster(&self) -> Result<Roster, &'static str> {
        self.ask(self.http.get(format!("http://{}{ROUTE}", self.address))).await
    }

    /// The same, in answer to a pulse.
    pub(super) async fn pulse(&self, pulse: Pulse) -> Result<Roster, &'static str> {
        let pulse = serde_json::json!(pulse).to_string();
        self.ask(self.http.post(format!("http://{}{ROUTE}", self.address)).body(pulse)).await
    }

    async fn ask(&self, request: reqwest::RequestBuilder) -> Result<Roster, &'static str> {
        let answer = async { request.send().await?.bytes().await };
        let body = answer.await.map_err(|cause| match cause {
            _ if cause.is_timeout() => "it does not answer",
            _ if cause.is_connect() => "the connection is refused, or the host is unknown",
            _ => "what answers is not an eqla scheduler",
        })?;
        serde_json::from_slice(&body).map_err(|_| "what answers is not an eqla scheduler")
    }

    /// Asks until a scheduler of this version answers with a roster that `suffices`. When
    /// `patience` runs out, returns the last roster all the same.
    pub(super) async fn await_roster(
        &self,
        patience: Duration,
        suffices: impl Fn(&Roster) -> bool,
    ) -> Result<Roster> {
        let deadline = Instant::now() + patience;
        loop {
            let answer = self.roster().await;
            if let Ok(roster) = &answer {
                require_same_version(
                    &format!("the scheduler at {}", self.address),
                    &roster.version,
                )?;
            }
            if answer.as_ref().is_ok_and(&suffices) || Instant::now() >= deadline {
                return answer.map_err(|cause| {
                    Error::system(format!("there is no scheduler at {}: {cause}", self.address))
                        .help("start one with `eqla scheduler`; other machines need it to have --bind")
                });
            }
            sleep(ASK_EVERY).await;
        }
    }
}
