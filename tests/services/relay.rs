//! A relay in front of a server, which fails as it is told to.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::Duration;

use super::process::wait_until;

#[derive(Clone, Copy)]
pub enum Verdict {
    Pass,
    /// Closes the connection.
    Cut,
    /// Keeps the connection open, and passes nothing on.
    Ignore,
    /// Answers with this HTTP status.
    Answer(u16),
    /// Passes it on, and the answer at so many bytes a second.
    Trickle(usize),
    /// Passes it on, and closes the connection after so many bytes of the answer.
    CutAnswer(usize),
}

/// It is given each piece that a client sends, which it may change. It may also wait.
type Rule = Arc<dyn Fn(&mut Vec<u8>) -> Verdict + Send + Sync>;

struct Shared {
    rule: Mutex<Rule>,
    is_over: AtomicBool,
}

pub struct Relay {
    pub address: String,
    shared: Arc<Shared>,
}

/// The first line of the HTTP request that a piece starts, if it starts one.
pub fn request_line(piece: &[u8]) -> Option<String> {
    let line = std::str::from_utf8(piece.split(|&byte| byte == b'\r').next()?).ok()?;
    line.strip_suffix(" HTTP/1.1").map(String::from)
}

impl Relay {
    pub fn to(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared = Arc::new(Shared {
            rule: Mutex::new(Arc::new(|_| Verdict::Pass)),
            is_over: false.into(),
        });
        let relay =
            Self { address: listener.local_addr().unwrap().to_string(), shared: shared.clone() };
        let server = server.to_string();
        spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.is_over.load(SeqCst))
            {
                let (server, shared) = (server.clone(), shared.clone());
                spawn(move || carry(client, TcpStream::connect(server)?, &shared));
            }
        });
        relay
    }

    pub fn rule(&self, rule: impl Fn(&mut Vec<u8>) -> Verdict + Send + Sync + 'static) {
        *self.shared.rule.lock().unwrap() = Arc::new(rule);
    }

    /// A rule for the first lines of HTTP requests.
    pub fn http_rule(&self, rule: impl Fn(&str) -> Verdict + Send + Sync + 'static) {
        self.rule(move |piece| request_line(piece).map_or(Verdict::Pass, |line| rule(&line)));
    }

    pub fn mend(&self) {
        self.rule(|_| Verdict::Pass);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.is_over.store(true, SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

fn carry(mut client: TcpStream, mut server: TcpStream, shared: &Shared) -> std::io::Result<()> {
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let answering = Arc::new(Mutex::new(Verdict::Pass));
    let (from, to, way) = (server.try_clone()?, client.try_clone()?, answering.clone());
    spawn(move || answer(from, to, &way));
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = client.read(&mut buffer) {
        let (mut piece, rule) = (buffer[..count].to_vec(), shared.rule.lock().unwrap().clone());
        match rule(&mut piece) {
            Verdict::Cut => break,
            Verdict::Ignore => drop(std::io::copy(&mut client, &mut std::io::sink())),
            Verdict::Answer(status) => {
                write!(
                    client,
                    "HTTP/1.1 {status} No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
                )?;
                let _ = std::io::copy(&mut client, &mut std::io::sink());
            }
            verdict => {
                *answering.lock().unwrap() = verdict;
                if server.write_all(&piece).is_err() {
                    break;
                }
            }
        }
    }
    let _ = server.shutdown(Shutdown::Both);
    client.shutdown(Shutdown::Both)
}

fn answer(
    mut server: TcpStream,
    mut client: TcpStream,
    way: &Mutex<Verdict>,
) -> std::io::Result<()> {
    let (mut buffer, mut sent) = (vec![0; 1 << 14], 0);
    while let Ok(count @ 1..) = server.read(&mut buffer) {
        sent += count;
        let way = *way.lock().unwrap();
        match way {
            Verdict::Trickle(rate) => sleep(Duration::from_secs_f64(count as f64 / rate as f64)),
            Verdict::CutAnswer(bytes) if sent > bytes => break,
            _ => {}
        }
        client.write_all(&buffer[..count])?;
    }
    client.shutdown(Shutdown::Both)
}

/// Where a rule holds up a piece until the test lets it go.
#[derive(Clone, Default)]
pub struct Gate(Arc<[AtomicBool; 2]>);

impl Gate {
    pub fn hold(&self) {
        self.0[0].store(true, SeqCst);
        wait_until("the gate opens", || self.0[1].load(SeqCst));
    }

    #[track_caller]
    pub fn await_arrival(&self) {
        wait_until("something is at the gate", || self.0[0].load(SeqCst));
    }

    pub fn open(&self) {
        self.0[1].store(true, SeqCst);
    }
}
