//! Drawn faults at drawn moments of a nightly job. `EQLA_CHAOS=0..200` chooses the rounds by their seeds.
//!
//! After each, what is published is a clean run's result or the run before, and the next run succeeds.
//! A seed fixes the job, the fault and its moment, though not how the processes interleave.

use std::ops::Range;
use std::process::Command;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::absorbing::write_managers;
use crate::invariance::shuffled;
use crate::services::*;
use crate::support::*;

/// Rounds run side by side, since they mostly wait.
const LANES: u8 = 5;
const RETRY_SECONDS: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    KillExecutor,
    EndExecutor,
    PauseExecutor,
    KillScheduler,
    PauseScheduler,
    CutStorage,
    CutDatabase,
    KillClient,
}

use Fault::*;

const FAULTS: [Fault; 8] = [
    KillExecutor,
    PauseExecutor,
    KillScheduler,
    CutStorage,
    CutDatabase,
    EndExecutor,
    PauseScheduler,
    KillClient,
];

/// Cut-offs, ranks, moments, singletons, scores and residuals, after the input is found to be in order or not.
const STUDY: &str = "output.partition_by = ['jurisdiction']
variables.place = 'rank(winsorise(opac, 5, 95, year), year)'
[[model]]\nname = 'm'\nequations.e = 'sal ~ place'\nabsorb = ['firm', 'industry#year']\ncluster = ['firm']\nresiduals = true";
/// Precise moments, matched residuals and GMM's late ones.
const ADJUSTED: &str = "output.partition_by = []
[[model]]\nname = 'k'\npreset = 'kothari_matched'\nby = [['industry']]
[[model]]\nname = 'g'\nequations.e = 'sales ~ total_assets'\nendogenous = ['total_assets']\ninstruments = ['lag(total_assets)', 'lag(sales)']
estimators = ['gmm']\nerrors = 'robust'\nresiduals = true
[[model]]\nname = 'p'\nequations.e = 'sales ~ year + power(year, 2) + power(year, 3)'";
/// Effects found level by level.
const MANAGERS: &str = "output.panel = false\n[[model]]\nname = 'm'\nequations.e = 'y ~ x'\nabsorb = ['year', 'manager']\ncluster = ['firm']";

struct Job {
    pipeline: String,
    /// The same in one process, with no fault.
    clean: Run,
}

/// Each as often as it is to be drawn.
fn jobs(scratch: &Scratch) -> Vec<Arc<Job>> {
    let rows = scratch.generate(2000);
    scratch.write_parquet("ordered.parquet", &rows, 250);
    scratch.write_parquet("shuffled.parquet", &shuffled(&rows, 18), 250);
    scratch.eqla(&["generate", "study", "--study", "accruals", "--rows", "2000"]).succeeded();
    scratch.write(
        "titled.csv",
        format!("A title\n\n{}", to_csv(&scratch.read_parquet("study/accruals-00000.parquet"))),
    );
    write_managers(scratch, 18_000);
    let jobs = [
        ("ordered.parquet", STUDY, 3),
        ("shuffled.parquet", STUDY, 4),
        ("titled.csv", ADJUSTED, 3),
        ("rows.csv", MANAGERS, 1),
    ];
    let job = |(input, text, weight): (&str, &str, usize)| {
        let pipeline = format!("input.path = {:?}\n{text}", scratch.path(input));
        std::iter::repeat_n(
            Arc::new(Job { clean: scratch.run(&pipeline, &[]).succeeded(), pipeline }),
            weight,
        )
    };
    jobs.into_iter().flat_map(job).collect()
}

/// A cluster, and its own lines to the shared servers.
struct Lane<'a> {
    number: u8,
    scratch: Scratch,
    cluster: Cluster,
    bucket: &'a Bucket,
    database: &'a Database,
    to_bucket: Relay,
    to_database: Relay,
}

/// Counts what passes the relay, and cuts it for a time from the `at`th piece on.
fn cut_at(relay: &Relay, at: usize, lasts: Duration) -> Arc<AtomicUsize> {
    let (count, since) = (Arc::new(AtomicUsize::new(0)), OnceLock::new());
    let pieces = count.clone();
    relay.rule(move |_| {
        match pieces.fetch_add(1, SeqCst) >= at && since.get_or_init(Instant::now).elapsed() < lasts
        {
            true => Verdict::Cut,
            false => Verdict::Pass,
        }
    });
    count
}

impl<'a> Lane<'a> {
    fn new(number: u8, bucket: &'a Bucket, database: &'a Database) -> Self {
        let scratch = Scratch::new();
        // At an address of its own, no one takes the scheduler's port while it is away.
        let cluster = Cluster::with_scheduler(&mut scratch.command(&[
            "scheduler",
            "--port",
            "0",
            "--bind",
            &format!("127.0.0.{}", 10 + number),
        ]));
        let (to_bucket, to_database) = (Relay::to(&bucket.address), Relay::to(&database.address));
        let mut lane = Self { number, scratch, cluster, bucket, database, to_bucket, to_database };
        (0..2).for_each(|_| lane.add_executor());
        lane
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.scratch.command(arguments);
        login(self.bucket.access_at(&self.to_bucket.address, &mut command))
            .env("EQLA_RETRY_SECONDS", RETRY_SECONDS.to_string());
        command
    }

    fn add_executor(&mut self) {
        let mut executor = self.command(&[
            "executor",
            "--scheduler",
            &self.cluster.address,
            "--threads",
            "1",
            "--memory-limit",
            "64MB",
        ]);
        self.cluster.add(
            executor.env("EQLA_LOG", "warn,eqla=info,ballista_executor::executor_server=info"),
        );
    }

    /// The tasks that its executors have begun.
    fn tasks(&self) -> usize {
        self.cluster
            .executors
            .iter()
            .map(|executor| executor.log().matches("Execute task").count())
            .sum()
    }

    fn latest(&self, out: &str) -> String {
        match out.split_once(&format!("{BUCKET}/")) {
            Some((_, prefix)) => self.bucket.latest(prefix),
            None => std::fs::read_to_string(self.scratch.path(out).join("LATEST"))
                .unwrap()
                .trim()
                .into(),
        }
    }

    fn assert_clean(&self, out: &str, id: &str, job: &Job) {
        let run = Run::at(match out.split_once(&format!("{BUCKET}/")) {
            Some((_, prefix)) => {
                self.bucket.download(&format!("{prefix}/runs/{id}"), &self.scratch)
            }
            None => self.scratch.path(&format!("{out}/runs/{id}")),
        });
        assert_holds_only_its_outputs(&run);
        assert_same_results(&run, &job.clean, 1e-6);
        for table in ["panel", "residuals", "adjusted_residuals"] {
            if job.clean.folder.as_ref().unwrap().join(table).exists() {
                assert_same_table(&run.table(table), &job.clean.table(table), 1e-6);
            }
        }
    }

    /// The run that the warehouse holds, all of which it holds.
    fn loaded(&self, job: &Job) -> String {
        let schema = format!("lane{}", self.number);
        let id = self
            .database
            .values(&format!("SELECT run_id FROM {schema}.eqla_runs WHERE is_current"))
            .remove(0);
        for table in ["coefficients", "panel"]
            .into_iter()
            .filter(|&table| table != "panel" || !job.pipeline.ends_with(MANAGERS))
        {
            let found = self
                .database
                .values(&format!("SELECT count(*) AS a, run_id FROM {schema}.{table} GROUP BY 2"));
            assert_eq!(found, [format!("{} {id}", job.clean.table(table).len())]);
        }
        id
    }

    /// Strikes a node, and brings it back after a time.
    fn strike(&mut self, fault: Fault, lasts: Duration, client: &mut Process) {
        match fault {
            KillExecutor => self.cluster.executors[0].kill(),
            EndExecutor => self.cluster.executors[0].signal("TERM"),
            PauseExecutor => self.cluster.executors[0].signal("STOP"),
            KillScheduler => self.cluster.scheduler.kill(),
            PauseScheduler => self.cluster.scheduler.signal("STOP"),
            _ => return client.signal("KILL"),
        }
        sleep(lasts);
        match fault {
            PauseExecutor => self.cluster.executors[0].signal("CONT"),
            PauseScheduler => self.cluster.scheduler.signal("CONT"),
            KillScheduler => {
                let (host, port) = self.cluster.address.split_once(':').unwrap();
                self.cluster.scheduler = Process::spawn(&mut self.command(&[
                    "scheduler",
                    "--bind",
                    host,
                    "--port",
                    port,
                ]));
                self.cluster.scheduler.announcement();
            }
            _ => {
                self.cluster.executors.remove(0);
                self.add_executor();
            }
        }
    }

    fn round(&mut self, seed: u64, jobs: &[Arc<Job>]) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (fault, job) =
            (FAULTS[seed as usize % FAULTS.len()], &jobs[random.random_range(0..jobs.len())]);
        let is_in_bucket = fault == CutStorage || random.random_bool(0.25);
        let out = if is_in_bucket {
            self.bucket.url(&format!("out{seed}"))
        } else {
            format!("out{seed}")
        };
        let url =
            format!("postgresql://eqla@{}/postgres?sslmode=disable", self.to_database.address);
        let warehouse =
            format!("output.postgres = {{ url = '{url}', schema = 'lane{}' }}", self.number);
        self.scratch.write("pipeline.toml", format!("version = 1\n{warehouse}\n{}", job.pipeline));
        let address = self.cluster.address.clone();
        let night = |lane: &Self| {
            Process::spawn(&mut lane.command(&[
                "run",
                "pipeline.toml",
                "--out",
                &out,
                "--cluster",
                &address,
            ]))
        };

        // The night before shows how many moments there are to draw from.
        let counts = [&self.to_bucket, &self.to_database]
            .map(|relay| cut_at(relay, usize::MAX, Duration::ZERO));
        let earlier_tasks = self.tasks();
        night(self).finish(&self.scratch).succeeded();
        let (old, tasks) = (self.latest(&out), self.tasks() - earlier_tasks);
        let (moment, lasts) = (
            random.random::<f64>(),
            Duration::from_secs_f64(20.0 * random.random::<f64>().powi(2)),
        );
        let share = |whole: usize| (moment * whole as f64) as usize;
        match fault {
            CutStorage => drop(cut_at(&self.to_bucket, share(counts[0].load(SeqCst)), lasts)),
            CutDatabase => drop(cut_at(&self.to_database, share(counts[1].load(SeqCst)), lasts)),
            _ => {}
        }
        let (at, mut client) = (self.tasks() + share(tasks), night(self));
        if !matches!(fault, CutStorage | CutDatabase) {
            wait_until("the moment comes", || self.tasks() > at || client.has_ended());
            sleep(Duration::from_millis(random.random_range(0..60)));
            if !client.has_ended() {
                self.strike(fault, lasts, &mut client);
            }
        }
        let code = if fault == KillClient {
            client.kill();
            None
        } else {
            let run = client.finish(&self.scratch);
            let may_fail =
                matches!(fault, CutStorage | CutDatabase | KillScheduler | PauseScheduler);
            assert!(
                run.code == 0 || (may_fail && run.code == 1 && run.stderr.contains("help: ")),
                "{fault:?}: {}",
                run.stderr
            );
            Some(run.code)
        };
        self.to_bucket.mend();
        self.to_database.mend();

        let (struck, loaded) = (self.latest(&out), self.loaded(job));
        // A cut can also hide from a run that its last write arrived.
        assert!(if code == Some(0) {
            struck != old && loaded == struck
        } else {
            struck == old || loaded == struck
        });
        night(self).finish(&self.scratch).succeeded();
        let next = self.latest(&out);
        assert!(next > struck && self.loaded(job) == next);
        // Only now, so that whatever was paused has had time to write.
        [struck, next].iter().for_each(|id| self.assert_clean(&out, id, job));
        println!(
            "round {seed}: {fault:?} for {lasts:.1?} at {moment:.2} of {tasks} tasks: exit {code:?}"
        );
    }
}

#[test]
fn no_fault_hangs_a_run_or_publishes_a_row_twice_or_a_part_of_a_result() {
    let (Some(bucket), Some(database)) = (Bucket::seaweedfs(), Database::start()) else { return };
    let seeds: Range<u64> = std::env::var("EQLA_CHAOS").map_or(0..5, |text| {
        let (start, end) = text.split_once("..").expect("a range such as 0..200");
        start.parse().unwrap()..end.parse().unwrap()
    });
    let scratch = Scratch::new();
    let (jobs, next) = (jobs(&scratch), AtomicU64::new(seeds.start));
    let lane = |number: u8| {
        let mut lane = Lane::new(number, &bucket, &database);
        for seed in std::iter::repeat_with(|| next.fetch_add(1, SeqCst))
            .take_while(|seed| seeds.contains(seed))
        {
            if let Err(panic) =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| lane.round(seed, &jobs)))
            {
                for node in lane.cluster.executors.iter().chain([&lane.cluster.scheduler]) {
                    node.log()
                        .lines()
                        .filter(|line| !line.contains("INFO"))
                        .rev()
                        .take(8)
                        .for_each(|line| println!("{line:.400}"));
                }
                println!("round {seed} failed; the lines above are its nodes' last, latest first");
                std::panic::resume_unwind(panic);
            }
        }
    };
    std::thread::scope(|scope| {
        (0..LANES).for_each(|number| drop(scope.spawn(move || lane(number))))
    });
}
