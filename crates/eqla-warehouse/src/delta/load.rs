//! A folder that runs are loaded into, and one load of it from start to the last commit.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use eqla_base::{Error, Location, Result, hive_values, store_failure};
use eqla_delta::{Added, Commit, Draft, Head, Log};
use eqla_publish::StoredRun;
use eqla_spec::publishing;
use futures::future::try_join_all;
use futures::{Stream, StreamExt, TryStreamExt, stream};

use super::files::write_files;
use super::runs::{self, Entry};
use super::shape::Shape;
use crate::catalogue::{self, RUNS, stored_tables};

/// Commits follow each other closely, so a load that has not ended this long after its first is taken for dead.
const RIVAL_WAIT: Duration = Duration::from_secs(10);
const FILES_AHEAD: usize = 8;

/// A folder, on disk or in object storage, with a Delta table for each table of a run.
pub struct Lake {
    location: Location,
}

/// The lake at one moment.
struct Survey {
    /// The tables that eqla made, `eqla_runs` among them.
    heads: BTreeMap<String, Head>,
    /// The names that other tables have taken.
    foreign: Vec<String>,
    entries: Vec<Entry>,
}

/// A table whose data files are written.
struct Ready {
    name: String,
    draft: Draft,
    files: Vec<Added>,
    rows: u64,
}

/// A load that is not yet committed. Dropping it leaves only files that no version lists.
pub struct LakeLoad<'a> {
    lake: &'a Lake,
    survey: Survey,
    ready: Vec<Ready>,
}

fn now() -> i64 {
    chrono::Utc::now().timestamp_micros()
}

/// Unlike that of any other load, even of the same run.
fn file_prefix(run: &StoredRun) -> String {
    format!("part-{}-{:x}{:x}", run.manifest.run_id, now(), std::process::id())
}

impl Survey {
    fn ticket(&self, table: &str) -> Option<i64> {
        self.heads.get(table)?.ticket
    }

    fn last_ticket(&self) -> Option<i64> {
        self.heads.values().filter_map(|head| head.ticket).max()
    }

    /// The run that every table holds, unless a load was cut short or a table was removed.
    fn current(&self) -> Option<&str> {
        let listed = || self.entries.iter().filter(|entry| entry.is_current);
        let is_whole = listed().all(|entry| self.ticket(&entry.table) == self.ticket(RUNS))
            && self.last_ticket() == self.ticket(RUNS);
        listed().next().filter(|_| is_whole).map(|entry| &entry.run_id[..])
    }
}

impl Lake {
    /// Nothing is read or written yet.
    pub fn new(settings: &publishing::Lake) -> Result<Self> {
        Ok(Self { location: Location::parse(&settings.path)? })
    }

    /// The folder, as it is shown to the user.
    pub fn name(&self) -> String {
        format!("the Delta folder {}", self.location.display(&self.location.path))
    }

    fn log(&self, table: &str) -> Result<Log> {
        let Location { path, local, .. } = &self.location;
        let (path, local) =
            (path.clone().join(table), local.as_ref().map(|folder| folder.join(table)));
        Log::at(&Location { path, local, ..self.location.clone() })
    }

    async fn folders(&self) -> Result<Vec<String>> {
        if self.location.local.as_ref().is_some_and(|folder| folder.is_file()) {
            let name = self.location.display(&self.location.path);
            return Err(Error::pipeline(format!("{name} is a file"))
                .help("give a folder for the Delta tables"));
        }
        let listed = self.location.store.list_with_delimiter(Some(&self.location.path)).await;
        let folders = listed.map_err(|cause| store_failure(&self.name(), cause))?.common_prefixes;
        Ok(folders.iter().filter_map(|folder| folder.filename().map(String::from)).collect())
    }

    /// Lists the folder, and no more.
    pub async fn check(&self) -> Result<()> {
        self.folders().await.map(drop)
    }

    async fn survey(&self) -> Result<Survey> {
        let names = self
            .folders()
            .await?
            .into_iter()
            .filter(|name| name == RUNS || catalogue::comment(name).is_some());
        let heads = names.map(async |name| {
            Ok::<_, Error>(self.log(&name)?.head().await?.map(|head| (name, head)))
        });
        let (heads, foreign): (BTreeMap<_, _>, _) = try_join_all(heads)
            .await?
            .into_iter()
            .flatten()
            .partition(|(_, head)| head.ticket.is_some());
        let entries = match heads.get(RUNS) {
            Some(head) => runs::read(&self.log(RUNS)?, head).await?,
            None => Vec::new(),
        };
        Ok(Survey { heads, foreign: foreign.into_keys().collect(), entries })
    }

    /// Whether it was loaded with this run, and all its tables are of one load.
    pub async fn has_loaded(&self, run_id: &str) -> Result<bool> {
        let survey = self.survey().await?;
        Ok(survey.current().is_some() && survey.entries.iter().any(|entry| entry.run_id == run_id))
    }

    /// Looks at the tables that are there.
    pub async fn begin(&self) -> Result<LakeLoad<'_>> {
        Ok(LakeLoad { lake: self, survey: self.survey().await?, ready: Vec::new() })
    }

    /// A ticket is the time at which its load began to commit.
    async fn wait_for_rival(&self, ticket: i64) -> Result<()> {
        let age = Duration::from_micros(now().saturating_sub(ticket).max(0) as u64);
        let (runs, end) = (self.log(RUNS)?, Instant::now() + RIVAL_WAIT.saturating_sub(age));
        while Instant::now() < end && runs.head().await?.and_then(|head| head.ticket) < Some(ticket)
        {
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        Ok(())
    }

    /// Returns the table's new version, or else the ticket of a load that has been there since, if that
    /// is above `yields_above`.
    async fn commit(
        &self,
        table: &Ready,
        mut head: Option<Head>,
        ticket: i64,
        yields_above: Option<i64>,
    ) -> Result<Result<u64, i64>> {
        let log = self.log(&table.name)?;
        loop {
            match head.as_ref().map(|head| (head, head.ticket)) {
                // A commit whose answer was lost is sent again, and meets itself.
                Some((head, Some(last))) if last == ticket => return Ok(Ok(head.version())),
                Some((_, Some(last))) if Some(last) > yields_above => return Ok(Err(last)),
                Some((head, last)) if last.is_none() || !table.draft.suits(head) => {
                    return Err(Error::system(format!(
                        "another writer gave {} other columns meanwhile",
                        log.name()
                    ))
                    .help("run again once it has ended"));
                }
                _ => {}
            }
            let seen = head.as_ref().map(Head::version);
            if let Commit::Done(version) =
                table.draft.commit(head, table.files.clone(), ticket).await?
            {
                return Ok(Ok(version));
            }
            head = log.head().await?;
            if head.as_ref().map(Head::version) <= seen {
                return Err(Error::system(format!(
                    "the log of {} takes no commit, and shows no newer one",
                    log.name()
                ))
                .help("run again; if that fails too, remove that table's folder"));
            }
        }
    }
}

impl LakeLoad<'_> {
    /// The run whose rows are all there now.
    pub fn current(&self) -> Option<&str> {
        self.survey.current()
    }

    async fn prepare(
        &self,
        name: &str,
        shape: &Shape,
        prefix: &str,
        rows: impl Stream<Item = Result<RecordBatch>>,
    ) -> Result<Ready> {
        let head = self.survey.heads.get(name).cloned();
        let draft =
            self.lake.log(name)?.draft(head, &shape.columns, shape.partition_names()).await?;
        let (files, rows) = write_files(&draft, shape, prefix, rows).await?;
        Ok(Ready { name: name.to_string(), draft, files, rows })
    }

    fn shape(&self, name: &str, columns: &Schema, keys: usize) -> Result<Shape> {
        let table = self.lake.log(name)?.name();
        if self.survey.foreign.iter().any(|foreign| foreign == name) {
            return Err(Error::pipeline(format!(
                "{table} is a Delta table that eqla did not make"
            ))
            .help("give another path, or move that table"));
        }
        Shape::new(&table, self.survey.heads.get(name), columns, keys)
    }

    /// Writes the data files, and returns each table with its rows. `advance` is told of the rows as they are read.
    pub async fn fill(
        &mut self,
        run: &StoredRun,
        advance: &(dyn Fn(usize) + Sync),
    ) -> Result<Vec<(String, u64)>> {
        self.shape(RUNS, &runs::as_batch(&[]).schema(), 0)?;
        let mut tables = Vec::new();
        // Every run has this table, so two loads always meet at it.
        let mut stored = stored_tables(run);
        stored.sort_by_key(|(name, _)| *name != "funnel");
        for (name, mut files) in stored {
            files.sort();
            let columns = run.columns(files[0]).await?;
            tables.push((
                name,
                self.shape(name, &columns, hive_values(files[0]).len())?,
                columns,
                files,
            ));
        }
        for (name, shape, columns, files) in tables {
            // The first batch of a file costs a request, so those of the next files are fetched meanwhile.
            let opened = stream::iter(files)
                .map(|file| tokio::spawn(run.stream(file, columns.clone()).into_future()));
            let rows = opened
                .buffered(FILES_AHEAD)
                .map_err(super::files::unencodable)
                .map_ok(|(first, rest)| stream::iter(first).chain(rest));
            let rows = rows.try_flatten().inspect_ok(|batch| advance(batch.num_rows()));
            let table = self.prepare(name, &shape, &file_prefix(run), rows).await?;
            self.ready.push(table);
        }
        Ok(self.ready.iter().map(|table| (table.name.clone(), table.rows)).collect())
    }

    /// Commits every table. If another load gets in between, this one waits for it and commits again,
    /// unless the run that is then there `stays`. Returns whether this run is there.
    pub async fn commit(mut self, run: &StoredRun, stays: impl Fn(&str) -> bool) -> Result<bool> {
        let mut awaited = None;
        loop {
            self.survey = self.lake.survey().await?;
            if self.current().is_some_and(&stays) {
                return Ok(false);
            }
            let rival = match self.survey.last_ticket() {
                Some(last) if Some(last) > self.survey.ticket(RUNS).max(awaited) => last,
                _ => match self.commit_all(run).await? {
                    Ok(()) => return Ok(true),
                    Err(rival) => rival,
                },
            };
            self.lake.wait_for_rival(rival).await?;
            awaited = Some(rival);
        }
    }

    /// Gives way, and returns its ticket, to a load that is first at the first table or has a higher ticket.
    async fn commit_all(&self, run: &StoredRun) -> Result<Result<(), i64>> {
        let Survey { heads, entries, .. } = &self.survey;
        // Above all that were seen, even if another machine's clock is ahead.
        let ticket = self.survey.last_ticket().map_or(0, |last| last.saturating_add(1)).max(now());
        let mut emptied = Vec::new();
        for name in heads
            .keys()
            .filter(|name| *name != RUNS && self.ready.iter().all(|table| table.name != **name))
        {
            if !self.lake.log(name)?.contents(&heads[name]).await?.files.is_empty() {
                emptied.push(
                    self.prepare(
                        name,
                        &self.shape(name, &Schema::empty(), 0)?,
                        "",
                        stream::empty(),
                    )
                    .await?,
                );
            }
        }
        let tables = Vec::from_iter(self.ready.iter().chain(&emptied));
        let commit = async |table: &Ready, yields_above| {
            self.lake.commit(table, heads.get(&table.name).cloned(), ticket, yields_above).await
        };
        let mut versions = vec![commit(tables[0], self.survey.ticket(&tables[0].name)).await?];
        if versions[0].is_ok() {
            versions.extend(
                try_join_all(tables[1..].iter().map(|table| commit(table, Some(ticket)))).await?,
            );
        }
        let mut entries = Vec::from_iter(
            entries.iter().map(|entry| Entry { is_current: false, ..entry.clone() }),
        );
        let loaded_at = now();
        for (table, version) in tables.iter().zip(versions) {
            let version = match version {
                Ok(version) => version as i64,
                Err(rival) => return Ok(Err(rival)),
            };
            let (run_id, name, rows) =
                (run.manifest.run_id.clone(), table.name.clone(), table.rows as i64);
            entries.push(Entry { run_id, is_current: true, loaded_at, table: name, version, rows });
        }
        let listed = runs::as_batch(&entries);
        let shape = self.shape(RUNS, &listed.schema(), 0)?;
        let listed =
            self.prepare(RUNS, &shape, &file_prefix(run), stream::iter([Ok(listed)])).await?;
        Ok(commit(&listed, Some(ticket)).await?.map(drop))
    }
}
