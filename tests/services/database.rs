//! A PostgreSQL server with TLS and a password, and psql to read it with.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use super::process::free_address;
use crate::support::*;

pub const PASSWORD: &str = "s3cret:with\\marks";
const NOBODY: u32 = 65534;

pub struct Database {
    pub folder: Scratch,
    pub programs: PathBuf,
    pub address: String,
    /// PostgreSQL refuses to run as root.
    is_root: bool,
}

impl Database {
    pub fn start() -> Option<Self> {
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let Some(programs) = versions
            .map(|version| version.path().join("bin"))
            .filter(|bin| bin.join("initdb").exists())
            .max()
        else {
            skip("Debian's package postgresql");
            return None;
        };
        has_program("openssl").then_some(())?;
        let folder = Scratch::new();
        folder.write("password", PASSWORD);
        let openssl = |line: &str| {
            must_run(Command::new("openssl").args(line.split(' ')).current_dir(folder.path("")))
        };
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
        openssl(&format!("{request} -subj /CN=authority -keyout ca.key -out ca.crt"));
        openssl(&format!("{request} -subj /CN=stranger -keyout other.key -out other.crt"));
        openssl(&format!(
            "{request} -subj /CN=server -keyout server.key -out server.crt -CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        ));
        let is_root = folder.path("").metadata().unwrap().uid() == 0;
        for path in
            files_under(&folder.path("")).into_iter().chain([folder.path("")]).filter(|_| is_root)
        {
            chown(path, Some(NOBODY), None).unwrap();
        }
        let server = Self { folder, programs, address: free_address(), is_root };
        must_run(
            server.program("initdb").args(
                "-D data -U eqla -E UTF8 --locale C -A scram-sha-256 --pwfile password --no-sync"
                    .split(' '),
            ),
        );
        let port = server.address.split_once(':').unwrap().1;
        let options = format!(
            "-h 127.0.0.1 -p {port} -k {} -F -c wal_level=logical -c ssl=on -c ssl_cert_file=../server.crt -c ssl_key_file=../server.key",
            server.folder.path("").display()
        );
        must_run(
            server
                .program("pg_ctl")
                .args(["start", "-w", "-D", "data", "-l", "log", "-o", &options]),
        );
        Some(server)
    }

    fn program(&self, name: &str) -> Command {
        let mut command = Command::new(self.programs.join(name));
        if self.is_root {
            command.uid(NOBODY);
        }
        command.current_dir(self.folder.path(""));
        command
    }

    /// Replaces one of its files, such as `server.key`, and has it read them all again.
    pub fn reconfigure(&self, files: &[(&str, &[u8])]) {
        let loaded = || self.values("SELECT pg_conf_load_time()");
        let before = loaded();
        files.iter().for_each(|(name, content)| self.folder.write(name, content));
        must_run(self.program("pg_ctl").args(["reload", "-D", "data"]));
        super::process::wait_until("the server has read its files", || loaded() != before);
    }

    pub fn url(&self) -> String {
        format!("postgresql://eqla@{}/postgres", self.address)
    }

    /// Returns CSV. A reader that a load blocked would fail here, and not wait.
    pub fn sql(&self, sql: &str) -> String {
        let mut psql = Command::new(self.programs.join("psql"));
        must_run(
            login(&mut psql)
                .env("PGOPTIONS", "-c lock_timeout=20s")
                .env("PGCLIENTENCODING", "UTF8")
                .args(["-Xq", "--csv", "-v", "ON_ERROR_STOP=1", &self.url(), "-c", sql]),
        )
    }

    pub fn values(&self, sql: &str) -> Vec<String> {
        parse_csv(&self.sql(sql))
            .into_iter()
            .map(|row| row.0.into_values().collect::<Vec<_>>().join(" "))
            .collect()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = self.program("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]).output();
    }
}

pub fn login(command: &mut Command) -> &mut Command {
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PG")) {
        command.env_remove(name);
    }
    command.env("PGPASSWORD", PASSWORD)
}
