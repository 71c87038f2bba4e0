//! The passes over rows that an earlier one kept.

use std::sync::Arc;

use eqla_base::{Stop, Stoppable};
use eqla_panel::narrow::{GROUP, PART, ROW, VALUE};
use eqla_panel::{Arrival, KeptRows, TaskFindings};
use eqla_spec::Slot;
use eqla_spec::plan::{Preparation, Stage};

use crate::attempt::{Attempt, Order, Setting};
use crate::failure::naming_lack_of_memory;
use crate::operator::Operator;
use crate::operator::node::Node;
use crate::operator::parts::part_numbers;
use crate::operator::replay::Values;
use crate::operator::walk::Walk;
use crate::planning;

/// About what a row of a narrow table takes, for sharing the table among tasks.
const NARROW_ROW_BYTES: u64 = 48;

pub(crate) struct Replaying<'a> {
    pub setting: Setting<'a>,
    pub kept: &'a KeptRows,
    /// The words that show it in progress.
    pub doing: &'static str,
}

impl Replaying<'_> {
    fn rows(&self) -> u64 {
        self.kept.parts.iter().map(|part| part.rows).sum()
    }

    fn tasks(&self) -> usize {
        self.setting.engine.tasks(self.rows() * NARROW_ROW_BYTES)
    }

    fn leaf(&self, operator: Operator) -> Stoppable<Node> {
        operator.over(vec![part_numbers(self.kept.parts.len())?])
    }

    /// The columns that the request reads, and their slots.
    fn frames(&self) -> Stoppable<(Node, Arrival)> {
        let replay = self.kept.replay(&self.setting.request.wanted(&self.kept.stage.keys).slots);
        let arrival = Arrival::Kept(replay.slots.clone());
        Ok((self.leaf(Operator::Replay(Arc::new(replay)))?, arrival))
    }

    fn walked(&self, attempt: &Attempt<'_>, narrow: Node, walk: Walk) -> Stoppable<Node> {
        Operator::Walk(walk).over(vec![attempt.ordered(
            narrow,
            (GROUP, VALUE),
            self.tasks(),
            self.rows(),
        )?])
    }

    /// A group too large to regroup in memory has the pass made again with a sort.
    async fn run(
        &self,
        mut order: Order,
        plan: impl Fn(&Attempt<'_>) -> Stoppable<Node>,
    ) -> Stoppable<Vec<TaskFindings>> {
        loop {
            self.setting.engine.progress.begin(self.doing, Some(self.rows()));
            let attempt = Attempt::new(&self.setting, order);
            match attempt.run(plan(&attempt)?).await {
                Ok(reports) => return Ok(reports.into_iter().map(|report| report.found).collect()),
                Err(Stop::Unordered) if order == Order::Regrouped => order = Order::Sorted,
                Err(stop) => return Err(naming_lack_of_memory(stop)),
            }
        }
    }

    pub async fn as_kept(&self) -> Stoppable<Vec<TaskFindings>> {
        self.run(Order::NotNeeded, |attempt| {
            let (rows, arrival) = self.frames()?;
            attempt.consuming(rows, &self.kept.stage, arrival, "")
        })
        .await
    }

    pub async fn matched(&self) -> Stoppable<Vec<TaskFindings>> {
        self.run(Order::Regrouped, |attempt| {
            let (rows, arrival) = self.frames()?;
            attempt.consuming(
                self.walked(attempt, rows, Walk::Match)?,
                &self.kept.stage,
                arrival,
                "",
            )
        })
        .await
    }

    /// It sorts from the start: a variable's groups may be as few as one, and its second order is by row.
    pub async fn ordered(&self, preparation: &Preparation) -> Stoppable<Vec<TaskFindings>> {
        let values = Arc::new(Values {
            replay: self.kept.replay(&Vec::from_iter(preparation.reads())),
            stage: self.kept.stage.clone(),
            tables: self.setting.request.tables.clone(),
            preparation: preparation.clone(),
        });
        self.run(Order::Sorted, |attempt| {
            let walked = self.walked(
                attempt,
                self.leaf(Operator::Values(values.clone()))?,
                Walk::Prepare(preparation.treatment),
            )?;
            let arrival = Arrival::Kept((0..=ROW.column()).map(Slot::mapped).collect());
            attempt.consuming(
                planning::sorted(walked, (PART, ROW), self.tasks())?,
                &Stage::bare(),
                arrival,
                "",
            )
        })
        .await
    }
}
