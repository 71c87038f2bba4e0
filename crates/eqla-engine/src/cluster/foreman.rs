//! Compares what Ballista believes with what the nodes say, and mends what differs.
//!
//! Ballista does not give back the thread of a task whose stage it has rolled back, and never asks again for
//! a task's status that was lost on its way. Either would leave a job waiting for ever.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ballista_core::serde::protobuf::UpdateTaskStatusParams;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_scheduler::cluster::{ClusterStateEvent, ClusterStateEventStream};
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::{FutureExt, StreamExt};
use tracing::warn;

use super::roster::{Member, PULSE_EVERY, Pulse, Roster};
use super::settings::LOST_AFTER_SECONDS;
use super::version::VERSION;

pub(super) type Server = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

// Time is counted in rounds of a second, so that a pause of this process is held against no one.
/// A thread is given back after idling so long while tasks wait.
const IDLE_ROUNDS: u64 = 3;
/// A job is given up after so long with no one at work on it. A silent executor is found first.
const STALLED_ROUNDS: u64 = LOST_AFTER_SECONDS + 6;
/// A job is given up after so long without a word from its client.
const DESERTED_ROUNDS: u64 = 30;
const ABANDONED_REMEMBERED: usize = 100;

pub(super) struct Foreman {
    server: Server,
    identity: u32,
    notes: Mutex<Notes>,
}

struct Notes {
    events: ClusterStateEventStream,
    losses: u64,
    round: u64,
    /// Each sender's last pulse, and its round.
    pulses: HashMap<String, (u64, Vec<String>)>,
    abandoned: VecDeque<String>,
}

/// A job, as Ballista has it.
struct Job {
    id: String,
    session: String,
    has_waiting_tasks: bool,
    /// One name for each task that is under way.
    executors: Vec<String>,
}

impl Foreman {
    pub async fn new(server: Server) -> ballista_core::error::Result<Self> {
        let (events, (pulses, abandoned)) =
            (server.cluster_state_events().await?, Default::default());
        let notes = Mutex::new(Notes { events, losses: 0, round: 0, pulses, abandoned });
        Ok(Self { server, identity: RandomState::new().hash_one(0) as u32, notes })
    }

    /// With every loss counted that Ballista has acted on.
    fn notes(&self) -> MutexGuard<'_, Notes> {
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(Some(event)) = notes.events.next().now_or_never() {
            notes.losses += u64::from(matches!(event, ClusterStateEvent::RemovedExecutor { .. }));
        }
        notes
    }

    pub async fn hear(&self, pulse: Pulse) {
        if pulse.withdraws {
            for job in self.jobs().await.iter().filter(|job| job.session == pulse.from) {
                self.abandon(job, "its client has withdrawn it").await;
            }
        }
        let notes = &mut *self.notes();
        notes.pulses.insert(pulse.from, (notes.round, pulse.jobs));
    }

    async fn members(&self) -> Vec<Member> {
        let known =
            self.server.state.executor_manager.get_executors_state().await.unwrap_or_default();
        let members = known.into_iter().map(|(executor, ..)| Member {
            name: executor.id,
            threads: executor.specification.vcores as usize,
        });
        members.collect()
    }

    async fn jobs(&self) -> Vec<Job> {
        let mut jobs = Vec::new();
        for (id, job) in self.server.state.task_manager.get_running_job_cache().iter() {
            let graph = job.execution_graph.read().await;
            jobs.push(Job {
                id: id.to_string(),
                session: graph.job_name().to_string(),
                has_waiting_tasks: graph.available_tasks() > 0,
                executors: graph.running_tasks().into_iter().map(|task| task.executor_id).collect(),
            });
        }
        jobs
    }

    pub async fn roster(&self) -> Roster {
        let (executors, jobs) = (self.members().await, self.jobs().await);
        let notes = self.notes();
        Roster {
            losses: notes.losses,
            version: VERSION.to_string(),
            executors,
            identity: self.identity,
            running: jobs.into_iter().map(|job| job.session).collect(),
            abandoned: notes.abandoned.iter().cloned().collect(),
        }
    }

    /// Never returns.
    pub async fn oversee(&self) {
        // The round since which each executor has had an idle thread, and since which each job has been known and stalled.
        let (mut idle, mut known, mut stalled) = (HashMap::new(), HashMap::new(), HashMap::new());
        loop {
            tokio::time::sleep(PULSE_EVERY).await;
            let (members, jobs) = (self.members().await, self.jobs().await);
            let (round, pulses) = {
                let notes = &mut *self.notes();
                notes.round += 1;
                notes.pulses.retain(|_, (heard, _)| *heard + DESERTED_ROUNDS > notes.round);
                (notes.round, notes.pulses.clone())
            };
            let since = |before: &HashMap<String, u64>, name: &String| {
                (name.clone(), *before.get(name).unwrap_or(&round))
            };
            let free = |member: &Member| {
                let assigned =
                    jobs.iter().flat_map(|job| &job.executors).filter(|name| **name == member.name);
                member.threads.saturating_sub(assigned.count())
            };
            let has_waiting_tasks = jobs.iter().any(|job| job.has_waiting_tasks);
            let unused = Vec::from_iter(
                members.iter().filter(|member| has_waiting_tasks && free(member) > 0),
            );
            idle = unused.iter().map(|member| since(&idle, &member.name)).collect();
            for member in &unused {
                let is_overdue = idle[&member.name] + IDLE_ROUNDS <= round;
                if is_overdue {
                    idle.remove(&member.name);
                }
                self.offer(&member.name, if is_overdue { free(member) } else { 0 }).await;
            }

            let is_stalled = |job: &&Job| {
                let mut worked_on = members
                    .iter()
                    .filter_map(|member| pulses.get(&member.name))
                    .flat_map(|(_, jobs)| jobs);
                let is_queued = job.has_waiting_tasks && unused.is_empty();
                !is_queued && !worked_on.any(|id| *id == job.id)
            };
            stalled = jobs.iter().filter(is_stalled).map(|job| since(&stalled, &job.id)).collect();
            known = jobs.iter().map(|job| since(&known, &job.id)).collect();
            for job in &jobs {
                if stalled.get(&job.id).is_some_and(|since| since + STALLED_ROUNDS <= round) {
                    self.abandon(job, "no executor is working on it").await;
                } else if known[&job.id] + DESERTED_ROUNDS <= round
                    && !pulses.contains_key(&job.session)
                {
                    self.abandon(job, "its client is gone").await;
                }
            }
        }
    }

    /// Gives an executor back so many threads, and has Ballista hand out tasks, which any status makes it do.
    async fn offer(&self, executor: &str, threads: usize) {
        let _ = self
            .server
            .state
            .executor_manager
            .unbind_tasks(vec![(executor.to_string(), threads as u32)])
            .await;
        let nothing =
            UpdateTaskStatusParams { executor_id: executor.to_string(), task_status: Vec::new() };
        let _ = SchedulerGrpc::update_task_status(&self.server, tonic::Request::new(nothing)).await;
    }

    async fn abandon(&self, job: &Job, reason: &str) {
        warn!("job {} is given up, since {reason}", job.id);
        {
            let abandoned = &mut self.notes().abandoned;
            abandoned.push_front(job.session.clone());
            abandoned.truncate(ABANDONED_REMEMBERED);
        }
        let _ = self.server.cancel_job(job.id.clone().into()).await;
    }
}
