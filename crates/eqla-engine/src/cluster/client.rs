//! Submits a plan to the scheduler and fetches its reports, watching the cluster meanwhile so
//! that no loss leaves it waiting for ever.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use arrow::array::RecordBatch;
use ballista_core::execution_plans::execute_physical_plan;
use ballista_core::extension::SessionConfigExt;
use datafusion::error::DataFusionError;
use datafusion_proto::protobuf::PhysicalPlanNode;
use eqla_base::{Error, Result, Stop, Stoppable, unseen_path};
use futures::TryStreamExt;
use tokio::time::{Instant, sleep};
use tracing::warn;

use super::roster::{Address, Roster, Scheduler};
use super::settings::session_config;
use crate::codec::OperatorCodec;
use crate::operator::node::Node;

/// How long the cluster may be without a scheduler that answers, or without executors.
const PATIENCE: Duration = Duration::from_secs(10);
const WATCH_EVERY: Duration = Duration::from_secs(1);
const SUBMISSIONS: usize = 3;

/// Bounds what a lost executor costs, and the temporary disk that one task needs.
const MAX_TASK_BYTES: u64 = 2 << 30;

pub(crate) struct Client {
    scheduler: Scheduler,
    threads: usize,
}

enum Failed {
    Running(DataFusionError),
    Fetching(DataFusionError),
}

impl Client {
    pub async fn connect(address: Address) -> Result<Self> {
        let mut client = Self { scheduler: Scheduler::at(address)?, threads: 0 };
        client.scheduler.await_roster(Duration::ZERO, |_| true).await?;
        let roster = client.scheduler.await_roster(PATIENCE, |roster| roster.threads() > 0).await?;
        roster.require_same_executors()?;
        client.threads = roster.threads();
        if client.threads == 0 { Err(client.no_executors()) } else { Ok(client) }
    }

    /// A whole number of tasks for each of the executors' threads.
    pub fn tasks(&self, input_bytes: u64) -> usize {
        self.threads * input_bytes.div_ceil(MAX_TASK_BYTES * self.threads as u64).max(1) as usize
    }

    pub async fn execute(&self, plan: Node) -> Stoppable<Vec<RecordBatch>> {
        let mut submissions = 0;
        loop {
            submissions += 1;
            let outcome = tokio::select! {
                outcome = self.submit(plan.clone()) => outcome,
                error = self.watch() => return Err(error.into()),
            };
            match outcome {
                Ok(batches) => return Ok(batches),
                Err(Failed::Running(cause)) => return Err(self.explain(cause).await),
                // Ballista counts a job as done even if a report was lost with its executor.
                Err(Failed::Fetching(_)) if submissions < SUBMISSIONS => {
                    warn!("an executor's results could not be fetched, so the pass starts again");
                }
                Err(Failed::Fetching(cause)) => {
                    return Err(Error::system(format!("cannot fetch results from an executor: {}", cause.message()))
                        .help("the client must reach each executor's --port; check --bind and --advertise")
                        .into());
                }
            }
        }
    }

    async fn submit(&self, plan: Node) -> Result<Vec<RecordBatch>, Failed> {
        let config = session_config();
        let results = execute_physical_plan::<PhysicalPlanNode>(
            format!("http://{}", self.scheduler.address),
            &config.ballista_config(),
            plan,
            &OperatorCodec::default(),
            format!("eqla-{:016x}", RandomState::new().hash_one(0)),
            config,
        )
        .await;
        results.map_err(Failed::Running)?.try_collect().await.map_err(Failed::Fetching)
    }

    /// Returns only when the cluster can no longer finish anything.
    async fn watch(&self) -> Error {
        let mut last_sound = Instant::now();
        loop {
            sleep(WATCH_EVERY).await;
            let answer = self.scheduler.roster().await;
            match answer
                .as_ref()
                .map(|roster| (Roster::require_same_executors(roster), roster.threads()))
            {
                Ok((Err(mismatch), _)) => return mismatch,
                Ok((_, 1..)) => last_sound = Instant::now(),
                _ if last_sound.elapsed() < PATIENCE => {}
                Ok(_) => return self.no_executors(),
                Err(cause) => return self.lost_scheduler(cause),
            }
        }
    }

    /// Ballista reports a task's error only as text.
    async fn explain(&self, cause: DataFusionError) -> Stop {
        let stop = Stop::from(cause);
        let Stop::Foreign(cause) = &stop else {
            return stop;
        };
        let text = cause.to_string().replace('\\', "");
        // The forms in which object_store's errors for an absent or forbidden file arrive.
        let forms = [
            ("NotFound { path: \"", "\""),
            ("Object at location ", " not found"),
            ("Unable to open file ", ": "),
        ];
        let between = |(start, end)| Some(text.split_once(start)?.1.split_once(end)?.0);
        let absent = forms.into_iter().find_map(between);
        if let Some(path) = absent {
            return unseen_path(path).into();
        }
        match self.scheduler.roster().await {
            Err(cause) => self.lost_scheduler(cause).into(),
            Ok(roster) if roster.threads() == 0 => self.no_executors().into(),
            Ok(_) => stop,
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
