//! The input together with its lookups.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use eqla_base::{
    Code, ColumnKind, Error, InputFile, Location, Notice, Progress, ROW_POSITION, Result, Scratch,
};
use eqla_formats::{Holds, Reading};
use eqla_spec::{Catalog, InputSection};

use crate::given::GivenRows;
use crate::staging::StagingJob;
use crate::table::{SourceTable, Storage, TableColumn};

/// What a program adds to a pipeline's input.
#[derive(Clone, Copy)]
pub enum Supplied<'a> {
    /// The path is read as the command reads it.
    Nothing,
    /// The path's rows get their positions. One task reads them all, if those are used.
    Positions,
    /// These rows, with their positions, take the path's place.
    Rows(&'a GivenRows),
}

/// Everything that can be known of the input without reading its rows.
#[derive(Clone)]
pub struct Sources {
    /// The input, then each lookup.
    pub tables: Vec<SourceTable>,
    catalog: Catalog,
    warnings: Vec<Notice>,
    scratch: Arc<LazyLock<Scratch>>,
    /// What was last asked to be staged.
    staging: Staging,
    /// Whether the columns in use have been read whole, to see what they hold.
    pub is_surveyed: bool,
}

impl Sources {
    /// The runs in the folder `out` are taken as input only where a path leads into them.
    pub async fn open(
        input: &InputSection,
        out: Option<&Location>,
        progress: &Arc<Progress>,
    ) -> Result<Self> {
        Self::open_with(input, Supplied::Nothing, out, progress).await
    }

    /// The same, with what a program supplies for the input.
    pub async fn open_with(
        input: &InputSection,
        mut supplied: Supplied<'_>,
        out: Option<&Location>,
        progress: &Arc<Progress>,
    ) -> Result<Self> {
        if input.path.is_none() {
            return Err(Error::pipeline("no input is given")
                .help("set  path  under [input], or pass --input"));
        }
        let (tables, catalog, warnings, scratch, staging) = Default::default();
        let mut sources = Self { tables, catalog, warnings, scratch, staging, is_surveyed: false };
        for source in input.sources() {
            let supplied = std::mem::replace(&mut supplied, Supplied::Nothing);
            let mut table = match supplied {
                Supplied::Rows(rows) => SourceTable::given(source, rows)?,
                _ => {
                    SourceTable::open(
                        source,
                        out,
                        &sources.scratch,
                        progress,
                        &mut sources.warnings,
                    )
                    .await?
                }
            };
            if matches!(supplied, Supplied::Positions)
                && source.pivot.is_none()
                && source.unpivot.is_none()
            {
                table.columns.push(TableColumn {
                    kind: ColumnKind::Position,
                    ..TableColumn::new(ROW_POSITION, DataType::Int64)
                });
            }
            if source.pivot.is_some() || source.unpivot.is_some() {
                let job = sources.job(&table, sources.tables.len(), "long", 1, progress);
                table = table.reshaped(source, &job, &mut sources.warnings).await?;
            }
            sources.catalog.add_table(table.columns.iter().map(|c| (c.name.clone(), c.kind)));
            sources.tables.push(table);
        }
        Ok(sources)
    }

    /// The columns of the input and its lookups.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// What the user should know of how they are read.
    pub fn warnings(&self) -> &[Notice] {
        &self.warnings
    }

    /// The name, form and number of files of the input and of each lookup.
    pub fn descriptions(&self) -> impl Iterator<Item = (&str, &str, usize)> {
        self.tables
            .iter()
            .map(|table| (&table.name[..], &table.description[..], table.inputs.len()))
    }

    /// The column at a position in the catalog.
    pub fn column(&self, at: usize) -> &TableColumn {
        let found = &self.catalog.columns()[at];
        &self.tables[found.table].columns[found.position]
    }

    /// A column's stored type, and how it is read if that is text.
    pub fn storage(&self, at: usize) -> (&DataType, &Reading) {
        (&self.column(at).data_type, &self.column(at).reading)
    }

    /// The input's rows, where the format records them.
    pub fn rows(&self) -> Option<u64> {
        self.tables[0].rows
    }

    /// The size of the input's files.
    pub fn bytes(&self) -> u64 {
        self.tables[0].parts.iter().map(|part| part.file.size).sum()
    }

    /// The input's rows. Where they are not recorded, a guess that errs upward.
    pub fn likely_rows(&self) -> u64 {
        self.rows().unwrap_or(self.bytes() / 50)
    }

    /// Every file that is read. A database has a version only once it is staged.
    pub fn inputs(&self) -> Vec<InputFile> {
        self.tables.iter().flat_map(|table| table.inputs.clone()).collect()
    }

    /// Fails if a file has changed or gone since it was listed.
    pub async fn require_unchanged(&self) -> Result<()> {
        for table in &self.tables {
            table.require_unchanged().await?;
        }
        Ok(())
    }

    /// Stages the tables that need it and have not been, so many files at a time. Returns new warnings.
    pub async fn stage(
        &mut self,
        staging: &Staging,
        threads: usize,
        progress: &Arc<Progress>,
    ) -> Result<Vec<Notice>> {
        let mut warnings = Vec::new();
        self.staging = staging.clone();
        for number in 0..self.tables.len() {
            let table = &self.tables[number];
            match table.format {
                Storage::Staged if table.parts.is_empty() => {}
                Storage::Csv(_) if staging.all_text => {}
                Storage::Held if staging.is_shared => {}
                _ => continue,
            }
            progress.begin("converting", None);
            warnings.extend(self.stage_table(number, "staged", threads, progress).await?);
        }
        self.warnings.extend(warnings.clone());
        Ok(warnings)
    }

    async fn stage_table(
        &mut self,
        number: usize,
        tag: &str,
        threads: usize,
        progress: &Arc<Progress>,
    ) -> Result<Vec<Notice>> {
        let table = &self.tables[number];
        let wanted = self.staging.columns.iter().map(|&at| &self.catalog.columns()[at]);
        let wanted = wanted.filter(|column| column.table == number).map(|column| column.position);
        let is_readable =
            |&at: &usize| at < table.columns_in_files && table.columns[at].conflict.is_none();
        let mut columns = Vec::from_iter(wanted.filter(is_readable));
        // Rows must be counted even if no column is used.
        if columns.is_empty() {
            columns.extend((0..table.columns.len()).find(is_readable));
        }
        let limit = self.staging.limit.filter(|_| number == 0);
        let job = StagingJob { columns, limit, ..self.job(table, number, tag, threads, progress) };
        self.tables[number].stage(job).await
    }

    /// For no columns yet, and all the rows.
    fn job(
        &self,
        table: &SourceTable,
        number: usize,
        tag: &str,
        threads: usize,
        progress: &Arc<Progress>,
    ) -> StagingJob {
        StagingJob {
            columns: Vec::new(),
            limit: None,
            prefix: self.scratch.path().join(format!("{tag}-{}-{number}", std::process::id())),
            progress: progress.clone(),
            reading: table.stated_reading(),
            scratch: self.scratch.clone(),
            memory_limit: self.staging.memory_limit,
            threads,
        }
    }

    /// The same, with a staged input's first columns read too. Vendors put there the ones that tell a
    /// repeated firm-year's rows apart. `None` if it is not staged, or if those cannot be read.
    pub async fn with_leading_columns(
        &self,
        threads: usize,
        progress: &Arc<Progress>,
    ) -> Option<Self> {
        let mut wider = (self.tables[0].format == Storage::Staged).then(|| self.clone())?;
        wider.staging.columns.extend(0..LEADING_COLUMNS.min(self.tables[0].columns.len()));
        wider.stage_table(0, "wider", threads, progress).await.ok().map(|_| wider)
    }

    /// Moves what is staged to `folder`, where a cluster's executors can read it.
    pub async fn share_staged(&mut self, folder: &Location) -> Result<()> {
        for table in &mut self.tables {
            table.share_staged(folder).await.map_err(|cause| {
                Error::system(format!("cannot write to {}: {cause}", folder.display(&folder.path)))
                    .help("check the space and permissions there")
            })?;
        }
        Ok(())
    }

    /// Records what all of a column's values have shown: what it holds, and whether it is long.
    pub fn record_survey(&mut self, at: usize, holds: Holds, is_long: bool) {
        let found = &self.catalog.columns()[at];
        let column = &mut self.tables[found.table].columns[found.position];
        if column.holds == Holds::Unknown {
            column.holds = if holds == Holds::Numbers { holds } else { Holds::Words };
        }
        if is_long {
            self.catalog.mark_long(at);
        }
    }

    /// Records two values of a join's key that differ only in their leading zeros.
    pub fn record_twins(&mut self, at: usize, [first, second]: [String; 2]) -> Notice {
        let found = &self.catalog.columns()[at];
        let table = &mut self.tables[found.table];
        table.columns[found.position].has_twins = true;
        let message = format!(
            "`{first}` and `{second}` are both in column `{}` of {}, so the join matches its keys only as they are written; if they are one, mend the file",
            found.name, table.name
        );
        let notice = Code::KeysLookAlike.warning(message).about(&found.name);
        self.warnings.push(notice.clone());
        notice
    }

    /// Whether some text has been taken for plain on the strength of its start.
    pub fn trusts_text(&self) -> bool {
        self.tables.iter().any(|table| matches!(table.format, Storage::Csv(_)))
    }
}

const LEADING_COLUMNS: usize = 16;

/// What to copy to temporary Parquet, of the tables that cannot be scanned where they lie.
#[derive(Clone, Debug, Default)]
pub struct Staging {
    /// Positions in the catalog.
    pub columns: BTreeSet<usize>,
    /// Stages text that was taken for plain too.
    pub all_text: bool,
    /// Stages what is in this process's memory too, for others to read.
    pub is_shared: bool,
    /// The rows of the input that are roughly enough. Lookups are staged whole.
    pub limit: Option<u64>,
    /// The bytes that the process may use, of which a pivot takes a part.
    pub memory_limit: usize,
}
