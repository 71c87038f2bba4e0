//! Sends each pass to the rows that it can have soonest: those that were kept, or else the input.

use std::collections::BTreeSet;
use std::sync::Arc;

use eqla_base::{Error, Stoppable};
use eqla_kept::Part;
use eqla_panel::{GroupTable, KeepRequest, Keeping, KeptRows, PassRequest, TaskFindings};
use eqla_spec::Slot;
use eqla_spec::plan::{Stage, Step};

use crate::pass::{Pass, Purpose, Reads, RunPass};

/// What it takes to have the same prepared rows again.
#[derive(Default)]
pub(crate) struct Rows {
    pub tables: Vec<Arc<GroupTable>>,
    pub kept: Option<Arc<KeptRows>>,
}

pub(crate) struct Reader<'a, R> {
    pub runner: &'a mut R,
    pub rows: Rows,
}

impl<'a, R: RunPass> Reader<'a, R> {
    /// A reader of nothing but a table that was kept.
    pub fn of_table(runner: &'a mut R, table: Arc<KeptRows>) -> Self {
        Self { runner, rows: Rows { tables: Vec::new(), kept: Some(table) } }
    }

    /// The kept rows, if they have all that a request reads.
    pub fn kept_for(&self, request: &PassRequest) -> Option<Arc<KeptRows>> {
        let suffices = |kept: &Arc<KeptRows>| {
            (kept.has_status || !request.needs_status())
                && kept.gives(&request.wanted(&kept.stage.keys).slots)
        };
        self.rows.kept.clone().filter(suffices).filter(|_| !request.counts_rows)
    }

    pub fn prepared(&self, request: PassRequest) -> Arc<PassRequest> {
        Arc::new(PassRequest { tables: self.rows.tables.clone(), ..request })
    }

    pub async fn read(
        &mut self,
        purpose: Purpose,
        request: PassRequest,
    ) -> Stoppable<Vec<TaskFindings>> {
        self.read_prepared(purpose, self.prepared(request)).await
    }

    pub async fn read_prepared(
        &mut self,
        purpose: Purpose,
        request: Arc<PassRequest>,
    ) -> Stoppable<Vec<TaskFindings>> {
        let reads = match (self.kept_for(&request), &self.rows.kept) {
            (Some(kept), _) => Reads::Kept(kept),
            (None, Some(kept)) if !kept.ordered.is_empty() => {
                return Err(Error::system(
                    "a pass reads a column that was not kept, which is a bug in eqla",
                )
                .into());
            }
            (None, _) => Reads::Input,
        };
        self.runner.run(Pass { purpose, reads, request }).await
    }

    /// Reads the input, and keeps its frames in place of any that were kept before.
    pub async fn read_and_keep(
        &mut self,
        purpose: Purpose,
        request: PassRequest,
        stage: &Stage,
        keeps: KeepRequest,
    ) -> Stoppable<Vec<TaskFindings>> {
        self.rows.kept = None;
        let mut tasks =
            self.read(purpose, PassRequest { keeps: Some(keeps.clone()), ..request }).await?;
        let KeepRequest { slots, has_status, .. } = keeps;
        self.rows.kept = take_parts(&mut tasks, Keeping::Frames).map(|parts| {
            Arc::new(KeptRows {
                stage: stage.clone(),
                slots,
                has_status,
                parts,
                ordered: Vec::new(),
            })
        });
        Ok(tasks)
    }
}

/// The parts that the tasks kept of one table. `None` if there are none, or if one found no room.
pub(crate) fn take_parts(tasks: &mut [TaskFindings], what: Keeping) -> Option<Vec<Part>> {
    let parts = tasks.iter_mut().flat_map(|task| task.kept.extract_if(.., |(own, _)| *own == what));
    let parts = Vec::from_iter(parts.map(|(_, part)| part));
    parts.into_iter().collect::<Option<Vec<Part>>>().filter(|parts| !parts.is_empty())
}

/// The slots to keep so that the `wanted` ones can be had again, whatever tables prepare them.
pub(crate) fn worth_keeping(stage: &Stage, wanted: Vec<Slot>) -> Vec<Slot> {
    let mut kept: BTreeSet<Slot> = stage.slots_behind(wanted, |slot| !stage.is_prepared(slot));
    kept.retain(|&slot| !stage.is_prepared(slot));
    // A lag is taken again sooner than it is stored and read.
    for slot in kept.clone().into_iter().rev() {
        if matches!(stage.step_of(slot), Some(Step::Shift { of, .. }) if kept.contains(of)) {
            kept.remove(&slot);
            kept.extend(stage.inputs_of(slot));
        }
    }
    Vec::from_iter(kept)
}
