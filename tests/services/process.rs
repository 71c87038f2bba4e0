//! Nodes and servers as separate processes, which end with the test.

use std::fs::{self, File};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Run, Scratch, must_run};

#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_so() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub struct Process {
    child: Child,
    folder: Scratch,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let folder = Scratch::new();
        let file = |name: &str| Stdio::from(File::create(folder.path(name)).unwrap());
        command.env("TMPDIR", folder.path("")).stdout(file("stdout")).stderr(file("stderr"));
        Self { child: command.spawn().unwrap(), folder }
    }

    /// Waits for the line by which a node says that it is up, and returns it.
    pub fn announcement(&mut self) -> String {
        let path = self.folder.path("stdout");
        wait_until("the node is up", || {
            assert!(self.child.try_wait().unwrap().is_none(), "{}", self.log());
            fs::read_to_string(&path).unwrap().ends_with('\n')
        });
        fs::read_to_string(path).unwrap().trim().to_string()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path("stderr")).unwrap()
    }

    /// How often an executor has said that it is ready.
    pub fn announcements(&self) -> usize {
        fs::read_to_string(self.folder.path("stdout")).unwrap().lines().count()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, name: &str) {
        must_run(Command::new("sh").args([
            "-c",
            "kill -s $0 $1",
            name,
            &self.child.id().to_string(),
        ]));
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Waits for an `eqla run` that was started in `scratch`.
    pub fn finish(mut self, scratch: &Scratch) -> Run {
        let deadline = Instant::now() + Duration::from_secs(240);
        while !self.has_ended() {
            assert!(Instant::now() < deadline, "the run hangs:\n{}", self.log());
            std::thread::sleep(Duration::from_millis(5));
        }
        let read = |name: &str| fs::read(self.folder.path(name)).unwrap();
        let (stdout, stderr) = (read("stdout"), read("stderr"));
        scratch.ended(std::process::Output { status: self.child.wait().unwrap(), stdout, stderr })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Cluster {
    pub address: String,
    pub scheduler: Process,
    pub executors: Vec<Process>,
}

impl Cluster {
    pub fn start(scratch: &Scratch, executors: usize) -> Self {
        let mut cluster = Self::with_scheduler(&mut scratch.command(&["scheduler", "--port", "0"]));
        for _ in 0..executors {
            cluster.add(&mut scratch.command(&[
                "executor",
                "--scheduler",
                &cluster.address,
                "--threads",
                "1",
            ]));
        }
        cluster
    }

    pub fn with_scheduler(command: &mut Command) -> Self {
        let mut scheduler = Process::spawn(command);
        let address = scheduler.announcement().rsplit(' ').next().unwrap().to_string();
        assert!(address.starts_with("127.0.0."), "{address}");
        Self { address, scheduler, executors: Vec::new() }
    }

    pub fn add(&mut self, executor: &mut Command) {
        let mut executor = Process::spawn(executor);
        executor.announcement();
        self.executors.push(executor);
    }
}

/// An address at which nothing listens.
pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
