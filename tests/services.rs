//! Cluster nodes and an S3 server, as separate processes on loopback that end with the test.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{ObjectStore, ObjectStoreExt};

use crate::support::{Run, Scratch, files_under, must_run, python};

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
        wait_until("the run ends", || self.child.try_wait().unwrap().is_some());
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
        assert!(address.starts_with("127.0.0.1:"), "{address}");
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

pub const BUCKET: &str = "statements";
pub const SECRET: &str = "dummy-secret-for-tests";

/// moto, with one bucket.
pub struct S3 {
    _server: Process,
    endpoint: String,
    store: AmazonS3,
    runtime: tokio::runtime::Runtime,
}

impl S3 {
    pub fn start() -> Option<Self> {
        let address = free_address();
        let (host, port) = address.split_once(':').unwrap();
        let server = Process::spawn(Command::new(python()?).args([
            "-m",
            "moto.server",
            "-H",
            host,
            "-p",
            port,
        ]));
        wait_until("the S3 server listens", || TcpStream::connect(&address).is_ok());
        let mut connection = TcpStream::connect(&address).unwrap();
        write!(
            connection,
            "PUT /{BUCKET} HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n\r\n"
        )
        .unwrap();
        let mut answer = String::new();
        connection.read_to_string(&mut answer).unwrap();
        assert!(answer.contains("200 OK"), "{answer}");

        let endpoint = format!("http://{address}");
        let store = AmazonS3Builder::new()
            .with_endpoint(&endpoint)
            .with_allow_http(true)
            .with_bucket_name(BUCKET)
            .with_access_key_id("dummy")
            .with_secret_access_key(SECRET)
            .build();
        Some(Self {
            _server: server,
            endpoint,
            store: store.unwrap(),
            runtime: tokio::runtime::Runtime::new().unwrap(),
        })
    }

    /// With the endpoint and credentials given, and no other AWS setting, nothing else is contacted.
    pub fn access<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.envs([
            ("AWS_ENDPOINT_URL", self.endpoint.as_str()),
            ("AWS_ACCESS_KEY_ID", "dummy"),
            ("AWS_SECRET_ACCESS_KEY", SECRET),
            ("AWS_REGION", "us-east-1"),
            ("NO_PROXY", "127.0.0.1"),
        ])
    }

    pub fn upload(&self, folder: &Path, prefix: &str) {
        let puts = futures::stream::iter(files_under(folder)).map(async |file| {
            let key = format!("{prefix}/{}", file.strip_prefix(folder).unwrap().display());
            self.store.put(&key.into(), fs::read(file).unwrap().into()).await
        });
        self.runtime.block_on(puts.buffer_unordered(4).try_collect::<Vec<_>>()).unwrap();
    }

    pub fn list(&self, prefix: &str) -> Vec<String> {
        let files = self.store.list(Some(&prefix.into())).map_ok(|file| file.location.to_string());
        self.runtime.block_on(files.try_collect()).unwrap()
    }

    /// Copies the run that `prefix/LATEST` names into `scratch`, and returns its folder there.
    pub fn download_latest(&self, prefix: &str, scratch: &Scratch) -> PathBuf {
        self.runtime.block_on(async {
            let get = async |key: object_store::path::Path| {
                self.store.get(&key).await.unwrap().bytes().await.unwrap()
            };
            let latest = get(format!("{prefix}/LATEST").into()).await;
            let run = format!("{prefix}/runs/{}", std::str::from_utf8(&latest).unwrap().trim());
            for file in
                self.store.list(Some(&run.as_str().into())).try_collect::<Vec<_>>().await.unwrap()
            {
                scratch.write(file.location.as_ref(), get(file.location.clone()).await);
            }
            scratch.path(&run)
        })
    }
}
