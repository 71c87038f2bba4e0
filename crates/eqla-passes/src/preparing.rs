//! The passes that come before the moments, if some variable depends on other firms' rows.

use std::sync::Arc;

use eqla_base::{Error, Stoppable};
use eqla_panel::{KeepRequest, Keeping, KeptRows, PassRequest, TaskFindings};
use eqla_spec::Slot;
use eqla_spec::plan::{Plan, Preparation, Treatment};

use crate::cut_offs::{count, find_tables, first_count, take_counts};
use crate::pass::{Pass, Purpose, Reads, RunPass};
use crate::reader::{Reader, take_parts, worth_keeping};

/// Derives the rows once, and then finds what prepares them, round by round.
pub(crate) struct Preparing<'a> {
    plan: &'a Plan,
    /// The request for the pass over the input, until that is made.
    first: Option<PassRequest>,
    /// What the tasks found for it.
    pub found: Vec<TaskFindings>,
    moments: &'a PassRequest,
    /// What that pass keeps, and all that the later ones read.
    keeps: KeepRequest,
    all: KeepRequest,
    has_all: bool,
}

impl<'a> Preparing<'a> {
    /// `moments` is the request of the pass that is to follow, and `later` are the slots that those after it read.
    pub fn new(
        plan: &'a Plan,
        first: PassRequest,
        moments: &'a PassRequest,
        later: Vec<Slot>,
    ) -> Self {
        let keeping = |request: &PassRequest, is_needed| {
            let mut wanted = [request.wanted(&plan.stage.keys).slots, later.clone()].concat();
            wanted.extend(plan.preparations.iter().map(|own| own.into));
            KeepRequest {
                slots: worth_keeping(&plan.stage, wanted),
                has_status: request.needs_status(),
                is_needed,
            }
        };
        // The panel is wide, and is derived again sooner than it is kept. But an ordered column fits
        // only the rows that were kept, and a volatile expression would not give the same values twice.
        let all = keeping(moments, true);
        let has_all = plan.is_volatile()
            || plan.preparations.iter().any(|own| own.treatment == Treatment::Rank);
        let keeps = if has_all {
            all.clone()
        } else {
            keeping(&PassRequest { panel: None, ..moments.clone() }, false)
        };
        Self { plan, first: Some(first), found: Vec::new(), moments, keeps, all, has_all }
    }

    /// Leaves `reader` able to give the preparations of a round.
    pub async fn prepare(
        &mut self,
        round: usize,
        reader: &mut Reader<'_, impl RunPass>,
    ) -> Stoppable<()> {
        let (stage, preparations) =
            (&self.plan.stage, self.plan.preparations.iter().filter(|own| own.round == round));
        let (mut ordered, counted): (Vec<_>, Vec<_>) =
            preparations.partition(|own| own.treatment == Treatment::Rank);
        let requests = Vec::from_iter(counted.iter().map(|own| first_count(own)));
        let counts = match self.first.take() {
            Some(first) => {
                let request = PassRequest { counts: requests.clone(), ..first };
                self.found = reader
                    .read_and_keep(Purpose::Deriving, request, stage, self.keeps.clone())
                    .await?;
                take_counts(&mut self.found, requests.len())
            }
            None => count(requests.clone(), reader).await?,
        };
        for (own, table) in
            counted.iter().zip(find_tables(&counted, &requests, counts, reader).await?)
        {
            match table {
                Some(table) => reader.rows.tables.push(Arc::new(table)),
                None => ordered.push(own),
            }
        }
        if !ordered.is_empty()
            && !std::mem::replace(&mut self.has_all, true)
            && reader.kept_for(self.moments).is_none()
        {
            reader
                .read_and_keep(Purpose::Deriving, PassRequest::default(), stage, self.all.clone())
                .await?;
        }
        for own in ordered {
            order(own, reader).await?;
        }
        Ok(())
    }
}

/// Adds to the kept rows what a preparation makes of them.
async fn order(preparation: &Preparation, reader: &mut Reader<'_, impl RunPass>) -> Stoppable<()> {
    // Then no row has its keys, and there is nothing to prepare.
    let Some(kept) = reader.rows.kept.clone() else { return Ok(()) };
    let request = reader.prepared(PassRequest { keeps_ordered: true, ..PassRequest::default() });
    let reads = Reads::Ordered(kept.clone(), preparation.clone());
    let mut tasks = reader.runner.run(Pass { purpose: Purpose::Ordering, reads, request }).await?;
    let columns = (0..).zip(&kept.parts).map(|(at, frames)| {
        take_parts(&mut tasks, Keeping::Ordered(at))?
            .pop()
            .filter(|column| column.rows == frames.rows)
    });
    let uneven =
        || Error::system("an ordered column is not as long as its rows, which is a bug in eqla");
    let mut kept = KeptRows::clone(&kept);
    kept.ordered.push((preparation.into, columns.collect::<Option<_>>().ok_or_else(uneven)?));
    reader.rows.kept = Some(Arc::new(kept));
    Ok(())
}
