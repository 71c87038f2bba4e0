//! Object storage that is slow, busy, silent or away, behind a relay.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::services::*;
use crate::support::*;

struct Faulty {
    bucket: Bucket,
    relay: Relay,
    scratch: Scratch,
}

impl Faulty {
    /// With a ledger of so many rows as `in/rows.parquet`.
    fn start(rows: usize) -> Option<Self> {
        let (bucket, scratch) = (Bucket::moto()?, Scratch::new());
        scratch.write_parquet("upload/rows.parquet", &scratch.generate(rows), rows);
        bucket.upload(&scratch.path("upload"), "in");
        scratch.write("pipeline.toml", "version = 1\noutput.partition_by = ['industry']\n[[model]]\nname = 'm'\npreset = 'accrual_autoregression'");
        Some(Self { relay: Relay::to(&bucket.address), bucket, scratch })
    }

    fn spawn(&self, arguments: &[&str], patience: &str) -> Process {
        let mut command = self.scratch.command(arguments);
        Process::spawn(
            login(self.bucket.access_at(&self.relay.address, &mut command))
                .env("EQLA_RETRY_SECONDS", patience),
        )
    }

    fn night(&self, input: &str, patience: &str) -> Process {
        self.spawn(
            &[
                "run",
                "pipeline.toml",
                "--input",
                &self.bucket.url(input),
                "--out",
                &self.bucket.url("out"),
                "--threads",
                "1",
            ],
            patience,
        )
    }

    #[track_caller]
    fn assert_published_right(&self, run: Process) -> Run {
        let mut run = run.finish(&self.scratch).succeeded();
        run.folder = Some(self.bucket.download_latest("out", &self.scratch));
        assert_same_results(
            &run,
            &self.scratch.eqla(&["run", "pipeline.toml", "--input", "ledger"]),
            1e-8,
        );
        assert_holds_only_its_outputs(&run);
        run
    }
}

#[test]
fn a_passing_fault_of_any_kind_is_waited_out() {
    let Some(faulty) = Faulty::start(2000) else { return };
    let busy_since = OnceLock::new();
    faulty.relay.http_rule(move |line| {
        let is_busy = line.starts_with("PUT")
            && busy_since.get_or_init(Instant::now).elapsed() < Duration::from_secs(8);
        if is_busy { Verdict::Answer(503) } else { Verdict::Pass }
    });
    let run = faulty.assert_published_right(faulty.night("in/rows.parquet", "180"));
    assert!(
        run.stderr.contains("is failing, and is tried for up to 180 seconds: it answers 503"),
        "{}",
        run.stderr
    );

    // Each kind of request fails once in each way.
    let seen = Mutex::new(std::collections::HashMap::<String, usize>::new());
    faulty.relay.http_rule(move |line| {
        let (method, is_listing) = (line.split(' ').next().unwrap(), line.contains("list-type"));
        let mut seen = seen.lock().unwrap();
        let count = seen.entry(format!("{method} {is_listing}")).or_default();
        *count += 1;
        match *count {
            1 => Verdict::Cut,
            3 => Verdict::CutAnswer(0),
            5 if method == "GET" && !is_listing => Verdict::Ignore,
            _ => Verdict::Pass,
        }
    });
    faulty.assert_published_right(faulty.night("in", "12"));
}

#[test]
fn a_response_may_take_any_time_and_break_off_so_long_as_it_moves() {
    let Some(faulty) = Faulty::start(20_000) else { return };
    let (bytes, reads) = (
        faulty.scratch.path("upload/rows.parquet").metadata().unwrap().len() as usize,
        AtomicUsize::new(0),
    );
    assert!(bytes > 2 << 20);
    // After the footer, the rows. The second try takes about twice as long as a silence may.
    faulty.relay.rule(move |piece| {
        let is_read = request_line(piece)
            .is_some_and(|line| line.starts_with("GET") && line.ends_with("rows.parquet"));
        let text = String::from_utf8_lossy(piece);
        let range = text
            .split_once("bytes=")
            .and_then(|(_, rest)| rest.lines().next()?.split_once('-'))
            .filter(|_| is_read);
        match range.is_some_and(|(start, end)| {
            end.parse::<usize>().unwrap() - start.parse::<usize>().unwrap() > 1 << 20
        }) {
            true if reads.fetch_add(1, SeqCst) == 0 => Verdict::CutAnswer(100_000),
            true => Verdict::Trickle(bytes / 11),
            false => Verdict::Pass,
        }
    });
    faulty.assert_published_right(faulty.night("in/rows.parquet", "5"));
}

#[test]
fn a_lasting_fault_at_any_request_exits_1_and_never_blames_the_data() {
    let Some(faulty) = Faulty::start(500) else { return };
    faulty.scratch.write(
        "more/titled.csv",
        format!("A title\n\n{}", to_csv(&faulty.scratch.read_parquet("upload/rows.parquet"))),
    );
    faulty.bucket.upload(&faulty.scratch.path("more"), "more");
    faulty.scratch.write("pipeline.toml", "version = 1\noutput.partition_by = []\n[[model]]\nname = 'm'\npreset = 'accrual_autoregression'");
    faulty.assert_published_right(faulty.night("in/rows.parquet", "0"));
    let before = faulty.bucket.latest("out");
    for input in ["in/rows.parquet", "more/titled.csv"] {
        for (sound, fault) in
            (0..9).zip([Verdict::Cut, Verdict::Answer(500), Verdict::Answer(403)].iter().cycle())
        {
            let (count, fault) = (AtomicUsize::new(0), *fault);
            faulty.relay.http_rule(move |_| {
                if count.fetch_add(1, SeqCst) < sound { Verdict::Pass } else { fault }
            });
            let run = faulty.night(input, "0").finish(&faulty.scratch);
            run.assert_fails(1, &["help: "]);
            assert!(
                !run.stderr.contains("truncated") && !run.stderr.contains(SECRET),
                "{}",
                run.stderr
            );
        }
    }
    assert_eq!(faulty.bucket.latest("out"), before);
}

#[test]
fn latest_does_not_stay_with_the_earlier_run_whether_or_not_the_store_has_conditions() {
    let Some(faulty) = Faulty::start(500) else { return };
    for has_conditions in [true, false] {
        let (gate, count) = (Gate::default(), AtomicUsize::new(0));
        let hold = gate.clone();
        faulty.relay.rule(move |piece| {
            if request_line(piece)
                .is_some_and(|line| line.starts_with("PUT") && line.ends_with("LATEST"))
            {
                if !has_conditions {
                    *piece = String::from_utf8_lossy(piece).replace("\nif-", "\nno-").into_bytes();
                }
                if count.fetch_add(1, SeqCst) == 0 {
                    hold.hold();
                }
            }
            Verdict::Pass
        });
        let earlier = faulty.night("in/rows.parquet", "180");
        gate.await_arrival();
        faulty.night("in/rows.parquet", "180").finish(&faulty.scratch).succeeded();
        let later = faulty.bucket.latest("out");
        gate.open();
        earlier.finish(&faulty.scratch).assert_fails(0, &[&format!("run {later} started later")]);
        assert_eq!(faulty.bucket.latest("out"), later);
    }
}

#[test]
fn a_folders_marker_is_no_file_whatever_its_name() {
    let Some(faulty) = Faulty::start(500) else { return };
    // The listing gives `funda.parquet/` and this object as the same name.
    faulty.scratch.write("markers/funda.parquet", "");
    faulty.bucket.upload(&faulty.scratch.path("markers"), "lake");
    faulty.bucket.upload(&faulty.scratch.path("upload"), "lake/funda.parquet");
    for input in ["lake", "lake/funda.parquet", "lake/funda.parquet/"] {
        faulty.assert_published_right(faulty.night(input, "180"));
    }
    faulty.bucket.upload(&faulty.scratch.path("upload"), "lake/other/_delta_log");
    faulty.bucket.upload(&faulty.scratch.path("upload"), "lake/other");
    faulty.assert_published_right(faulty.night("lake/*.parquet", "180"));
    faulty
        .night("lake/other", "180")
        .finish(&faulty.scratch)
        .assert_fails(3, &["cannot read the Delta table"]);
}

#[test]
fn a_load_fetches_each_small_file_once() {
    let (Some(faulty), Some(server)) = (Faulty::start(2000), Database::start()) else { return };
    let run = faulty.assert_published_right(faulty.night("in", "180"));
    let requests = Arc::new(AtomicUsize::new(0));
    let count = requests.clone();
    faulty.relay.http_rule(move |line| {
        count.fetch_add(line.contains("/panel/").into(), SeqCst);
        Verdict::Pass
    });
    faulty
        .spawn(&["load", &faulty.bucket.url("out"), "--to", &server.url()], "180")
        .finish(&faulty.scratch)
        .succeeded();
    assert_eq!(
        server.values("SELECT count(*) FROM eqla.panel"),
        [run.table("panel").len().to_string()]
    );
    // The first is fetched for its columns too.
    assert_eq!(requests.load(SeqCst), files_under(&run.folder.unwrap().join("panel")).len() + 1);
}
