//! HTTP to an object store that waits out a passing fault, and gives up on a lasting one.
//!
//! object_store limits a whole response to 30 seconds, however large, and counts a request's
//! retries from its start. Here only silence is a fault, and the time is counted for the server.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use futures::StreamExt;
use http_body_util::{BodyExt, StreamBody};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, RetryConfig};
use tokio::time::timeout;

use crate::error::{Error, Result};

const VARIABLE: &str = "EQLA_RETRY_SECONDS";
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// An upload shows no progress, so it is given the time that it would take at this rate.
const SLOWEST_BYTES_PER_SECOND: usize = 32 << 10;
/// A smaller response is read whole here, since object_store repeats no listing that breaks off.
const SMALL_BYTES: u64 = 1 << 20;

/// The time for which a server may keep failing before a run gives up on it.
pub fn patience() -> Result<Duration> {
    let Ok(text) = std::env::var(VARIABLE) else { return Ok(Duration::from_secs(180)) };
    let seconds = text.parse::<u32>().map_err(|_| {
        Error::pipeline(format!("{VARIABLE} is not a whole number of seconds"))
            .help("give one such as 600, or unset it")
    })?;
    Ok(Duration::from_secs(seconds.into()))
}

/// Makes the clients of one store, with so much patience.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patient(pub Duration);

impl Patient {
    /// The count ends only a request that keeps failing while others to its server succeed.
    pub fn retries(self) -> RetryConfig {
        let backoff = BackoffConfig {
            init_backoff: Duration::from_millis(300),
            max_backoff: LONGEST_PAUSE,
            // Each pause is drawn from up to this many times the last. With 2 they hardly grow.
            base: 4.0,
        };
        let max_retries = 20 + self.0.as_secs() as usize / 4;
        RetryConfig { backoff, max_retries, retry_timeout: Duration::MAX }
    }
}

impl HttpConnector for Patient {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let limit = |options: &ClientOptions| options.get_config_value(&ClientConfigKey::Timeout);
        let options = match limit(options) == limit(&ClientOptions::default()) {
            true => options.clone().with_timeout_disabled(),
            false => options.clone(),
        };
        let inner = ReqwestConnector::default().connect(&options)?;
        Ok(HttpClient::new(PatientClient { inner, patience: self.0 }))
    }
}

#[derive(Debug)]
struct PatientClient {
    inner: HttpClient,
    patience: Duration,
}

/// An unbroken series of failures.
struct Outage {
    first: Instant,
    last: Instant,
    is_told: bool,
}

/// By server, and for the whole process, so that clearing up after an outage does not wait again.
fn outages() -> MutexGuard<'static, BTreeMap<String, Outage>> {
    static OUTAGES: LazyLock<Mutex<BTreeMap<String, Outage>>> = LazyLock::new(Mutex::default);
    OUTAGES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn failure(kind: HttpErrorKind, text: String) -> HttpError {
    HttpError::new(kind, std::io::Error::other(text))
}

fn silent(time: Duration) -> HttpError {
    failure(HttpErrorKind::Timeout, format!("it was silent for {} seconds", time.as_secs()))
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

/// Without credentials a store asks the cloud's own service, which most machines lack for good.
fn is_for_credentials(host: &str) -> bool {
    host.parse().is_ok_and(|address: Ipv4Addr| address.is_link_local())
        || host == "metadata.google.internal"
}

impl PatientClient {
    async fn attempt(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let silence = self.patience.clamp(Duration::from_secs(5), Duration::from_secs(30));
        let upload = request.body().content_length() / SLOWEST_BYTES_PER_SECOND;
        let wait = silence + Duration::from_secs(upload as u64);
        let response =
            timeout(wait, self.inner.execute(request)).await.map_err(|_| silent(wait))?;
        let (head, body) = response?.into_parts();
        let frames = futures::stream::unfold(body, move |mut body| async move {
            let frame = timeout(silence, body.frame()).await;
            Some((frame.unwrap_or_else(|_| Some(Err(silent(silence))))?, body))
        });
        let body = HttpResponseBody::new(StreamBody::new(frames.fuse()));
        let length =
            head.headers.get("content-length").and_then(|text| text.to_str().ok()?.parse().ok());
        let is_small = length.is_none_or(|length: u64| length <= SMALL_BYTES);
        Ok(HttpResponse::from_parts(head, if is_small { body.bytes().await?.into() } else { body }))
    }
}

#[async_trait]
impl HttpService for PatientClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let host = request.uri().host().unwrap_or_default();
        let patience =
            if is_for_credentials(host) { Duration::from_secs(2) } else { self.patience };
        let server = request.uri().port().map_or(host.to_string(), |port| format!("{host}:{port}"));
        let begun = Instant::now();
        let cause = match self.attempt(request).await {
            Ok(response) => match response.status().as_u16() {
                501 => {
                    return Err(failure(
                        HttpErrorKind::Unknown,
                        format!("{server} does not offer that"),
                    ));
                }
                408 | 429 | 500.. => format!("it answers {}", response.status()),
                _ => {
                    outages().remove(&server);
                    return Ok(response);
                }
            },
            Err(error) => root_cause(&error),
        };
        let (now, mut outages) = (Instant::now(), outages());
        // An executor outlives the run that met an outage.
        outages.retain(|known, outage| *known != server || begun < outage.last + 3 * LONGEST_PAUSE);
        let outage = outages.entry(server.clone()).or_insert(Outage {
            first: now,
            last: now,
            is_told: false,
        });
        outage.last = now;
        let (lasted, limit) = (now - outage.first, patience.as_secs());
        if lasted >= patience {
            let text = format!("{server} has failed for {} seconds: {cause}", lasted.as_secs());
            return Err(failure(HttpErrorKind::Unknown, text));
        }
        if lasted.as_secs() >= 2 && !std::mem::replace(&mut outage.is_told, true) {
            tracing::warn!("{server} is failing, and is tried for up to {limit} seconds: {cause}");
        }
        // object_store repeats a request that was never sent, and all of ours are as safe to repeat.
        Err(failure(HttpErrorKind::Request, cause))
    }
}
