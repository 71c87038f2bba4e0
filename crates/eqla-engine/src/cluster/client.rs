//! Submits a plan to the scheduler and fetches its reports, watching the cluster meanwhile so
//! that no loss leaves it waiting for ever.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use arrow::array::RecordBatch;
use ballista_core::execution_plans::execute_physical_plan;
use ballista_core::extension::SessionConfigExt;
use datafusion::error::DataFusionError;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion_proto::protobuf::PhysicalPlanNode;
use eqla_base::{Error, Result, Stop, Stoppable, unseen_path};
use futures::TryStreamExt;
use tokio::time::{Instant, sleep, timeout};
use tracing::warn;

use super::roster::{Address, PULSE_EVERY, Pulse, Roster, Scheduler};
use super::settings::session_config;
use crate::codec::OperatorCodec;
use crate::operator::node::Node;

/// How long a run waits for the first executor.
const PATIENCE_AT_FIRST: Duration = Duration::from_secs(10);
/// How long a run that has started waits for a scheduler, an executor or a piece of a report.
const PATIENCE: Duration = Duration::from_secs(25);
const SUBMISSIONS: usize = 6;
/// Bounds what a lost executor costs, and the temporary disk that one task needs.
const MAX_TASK_BYTES: u64 = 2 << 30;

pub(crate) struct Client {
    scheduler: Scheduler,
    threads: usize,
}

enum Failed {
    /// For a reason that would recur.
    ForGood(Stop),
    /// For a reason that may have passed, which is given as the error for when it has not.
    ForNow(Error),
    /// In a shuffle, whose source may have died too lately for the scheduler to know.
    Unexplained(Stop),
}

impl From<Error> for Failed {
    fn from(error: Error) -> Self {
        Self::ForGood(error.into())
    }
}

fn disturbed(cause: &str) -> Failed {
    Failed::ForNow(Error::system(format!("the cluster cannot finish a pass: {cause}"))
        .help("read the logs of the scheduler and the executors, and repeat the run; earlier results are as they were"))
}

/// One try at a plan.
struct Submission {
    session: String,
    /// The cluster at its start.
    before: Roster,
    shuffles: bool,
}

impl Submission {
    /// What has happened since its start that its result, whatever that is, cannot be trusted after.
    fn disturbance(&self, now: &Roster) -> Option<Failed> {
        if now.identity != self.before.identity {
            Some(disturbed("the scheduler was restarted"))
        } else if now.abandoned.contains(&self.session) {
            Some(disturbed("the scheduler gave up its job, which had come to a halt"))
        } else {
            // When Ballista makes up for lost shuffled rows, it can give a later stage some of them twice.
            (self.shuffles && now.losses != self.before.losses)
                .then(|| disturbed("an executor was lost"))
        }
    }
}

fn shuffles(plan: &Node) -> bool {
    plan.is::<RepartitionExec>() || plan.children().into_iter().any(shuffles)
}

impl Client {
    pub async fn connect(address: Address) -> Result<Self> {
        let mut client = Self { scheduler: Scheduler::at(address)?, threads: 0 };
        client.scheduler.await_roster(Duration::ZERO, |_| true).await?;
        let roster =
            client.scheduler.await_roster(PATIENCE_AT_FIRST, |roster| roster.threads() > 0).await?;
        roster.require_same_executors()?;
        client.threads = roster.threads();
        if client.threads == 0 { Err(client.no_executors()) } else { Ok(client) }
    }

    /// A whole number of tasks for each of the executors' threads.
    pub fn tasks(&self, input_bytes: u64) -> usize {
        self.threads * input_bytes.div_ceil(MAX_TASK_BYTES * self.threads as u64).max(1) as usize
    }

    pub async fn execute(&self, plan: Node) -> Stoppable<Vec<RecordBatch>> {
        let (mut submissions, mut has_doubted) = (1, false);
        loop {
            let cause = match self.submit(plan.clone()).await {
                Ok(batches) => return Ok(batches),
                Err(Failed::ForGood(stop)) => return Err(stop),
                Err(Failed::Unexplained(stop)) if std::mem::replace(&mut has_doubted, true) => {
                    return Err(stop);
                }
                Err(Failed::Unexplained(_)) => "a task failed".to_string(),
                Err(Failed::ForNow(error)) if submissions >= SUBMISSIONS => {
                    return Err(error.detail(format!("it was tried {submissions} times")).into());
                }
                Err(Failed::ForNow(error)) => error.to_string(),
            };
            warn!("the pass starts again: {}", cause.lines().next().unwrap_or_default());
            submissions += 1;
        }
    }

    async fn submit(&self, plan: Node) -> Result<Vec<RecordBatch>, Failed> {
        let session = format!("eqla-{:016x}", RandomState::new().hash_one(0));
        // The scheduler keeps a job's name, and not the id of its session.
        let config = session_config().with_ballista_job_name(&session);
        let (settings, codec) = (config.ballista_config(), OperatorCodec::default());
        let submission = Submission {
            session: session.clone(),
            before: self.await_working().await?,
            shuffles: shuffles(&plan),
        };
        let url = format!("http://{}", self.scheduler.address);
        let job = execute_physical_plan::<PhysicalPlanNode>(
            url,
            &settings,
            plan,
            &codec,
            session.clone(),
            config,
        );
        let outcome = tokio::select! {
            outcome = job => outcome,
            failed = self.watch(&submission) => {
                let _ = self.scheduler.pulse(Pulse { from: session, withdraws: true, ..Pulse::default() }).await;
                return Err(failed);
            }
        };
        let now = self.await_working().await?;
        submission.disturbance(&now).map_or(Ok(()), Err)?;
        let mut reports = outcome.map_err(|cause| explain(cause, &submission, &now))?;
        // Ballista counts a job as done even if a report was lost with its executor.
        let mut batches = Vec::new();
        let cause = loop {
            match timeout(PATIENCE, reports.try_next()).await {
                Ok(Ok(Some(batch))) => batches.push(batch),
                Ok(Ok(None)) => return Ok(batches),
                Ok(Err(cause)) => break cause.message().into_owned(),
                Err(_) => break "it does not answer".to_string(),
            }
        };
        Err(Failed::ForNow(
            Error::system(format!("cannot fetch results from an executor: {cause}"))
                .help("the client must reach each executor's --port; check --bind and --advertise"),
        ))
    }

    /// The roster, once there is a scheduler with executors.
    async fn await_working(&self) -> Result<Roster> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let lack = match self.scheduler.roster().await {
                Ok(roster) if roster.threads() > 0 => {
                    return roster.require_same_executors().map(|()| roster);
                }
                Ok(_) => self.no_executors(),
                Err(cause) => self.lost_scheduler(cause),
            };
            if Instant::now() >= deadline {
                return Err(lack);
            }
            sleep(PULSE_EVERY / 4).await;
        }
    }

    /// Returns only when the session's job will never be reported on.
    async fn watch(&self, submission: &Submission) -> Failed {
        let mut unlisted_for = Duration::ZERO;
        loop {
            sleep(PULSE_EVERY).await;
            let _ = self
                .scheduler
                .pulse(Pulse { from: submission.session.clone(), ..Pulse::default() })
                .await;
            let now = match self.await_working().await {
                Ok(roster) => roster,
                Err(lack) => return lack.into(),
            };
            let is_listed = now.running.contains(&submission.session);
            unlisted_for = if is_listed { Duration::ZERO } else { unlisted_for + PULSE_EVERY };
            if let Some(failed) = submission.disturbance(&now) {
                return failed;
            } else if unlisted_for >= PATIENCE {
                return disturbed("the scheduler has no word of its job");
            }
        }
    }

    fn no_executors(&self) -> Error {
        let address = &self.scheduler.address;
        Error::system(format!("the scheduler at {address} has no executors"))
            .help(format!("start some with  eqla executor --scheduler {address}"))
    }

    fn lost_scheduler(&self, cause: &str) -> Error {
        Error::system(format!(
            "lost the scheduler at {} during the run: {cause}",
            self.scheduler.address
        ))
        .help("start it again and repeat the run; earlier results are as they were")
    }
}

/// Ballista reports a task's error only as text.
fn explain(cause: DataFusionError, submission: &Submission, now: &Roster) -> Failed {
    let stop = Stop::from(cause);
    let Stop::Foreign(cause) = &stop else { return Failed::ForGood(stop) };
    if now.losses != submission.before.losses {
        return disturbed("an executor was lost");
    }
    let text = cause.to_string().replace('\\', "");
    // The forms in which object_store's errors for an absent or forbidden file arrive.
    let forms = [
        ("NotFound { path: \"", "\""),
        ("Object at location ", " not found"),
        ("Unable to open file ", ": "),
    ];
    let between = |(start, end)| Some(text.split_once(start)?.1.split_once(end)?.0);
    match forms.into_iter().find_map(between) {
        Some(path) => unseen_path(path).into(),
        None if submission.shuffles => Failed::Unexplained(stop),
        None => Failed::ForGood(stop),
    }
}
