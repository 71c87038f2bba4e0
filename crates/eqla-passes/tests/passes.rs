//! The schedule, run on rows in memory with no query engine. Expected cut-offs come from a sort.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use eqla_base::{ColumnKind, Stoppable};
use eqla_kept::{Budget, Shelf};
use eqla_panel::*;
use eqla_passes::{Pass, Purpose, Reads, RunPass, gather_moments};
use eqla_spec::plan::Plan;
use eqla_spec::{Catalog, PipelineFile, resolve};
use futures::TryStreamExt;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

struct NoSql;

impl Compiler for NoSql {
    fn compile(&self, sql: &str, _: &SchemaRef) -> Result<Evaluator, String> {
        panic!("{sql} is more than a column")
    }
}

/// Runs each pass as three tasks over the one column `x`.
struct InMemory<'a> {
    plan: &'a Plan,
    values: &'a [f64],
    passes: Vec<Pass>,
}

impl InMemory<'_> {
    fn mapped(&self, share: &[f64]) -> Stoppable<RecordBatch> {
        let (name, reading, holds) = Default::default();
        let layout =
            vec![SourceColumn { at: 0, name, reading, holds, has_twins: false, is_surveyed: true }];
        let mapping = SourceMapping { mapping: self.plan.mapping.clone(), layout };
        let batch = RecordBatch::try_from_iter([(
            "x",
            Arc::new(Float64Array::from(share.to_vec())) as ArrayRef,
        )])?;
        let mut mapped = Mapper::new(&mapping, &NoSql, batch.schema_ref())?.map(&batch)?;
        Tally::default().take(&mut mapped)?;
        Ok(mapped)
    }

    async fn task(
        &self,
        request: &PassRequest,
        arrival: Arrival,
        batches: Vec<RecordBatch>,
    ) -> Stoppable<TaskFindings> {
        let (steps, shelf) = (&self.plan.stage, Shelf::in_process(Budget::new(1 << 30)));
        let mut stage = PanelStage::new(
            steps,
            arrival,
            &request.wanted(&steps.keys),
            &NoSql,
            batches[0].schema_ref(),
        )?;
        let destination = Destination { folder: String::new(), prefix: String::new() };
        let task = TaskSetting {
            name: "",
            destination: &destination,
            shelf: &shelf,
            write_buffer_bytes: 1 << 30,
            executor: None,
        };
        let mut consumers = Consumers::new(request, &steps.keys, stage.slots(), task)?;
        batches
            .into_iter()
            .try_for_each(|batch| stage.push(batch, &mut |frame| consumers.consume(frame)))?;
        let mut found = consumers.finish().await?;
        found.kept.iter_mut().flat_map(|(_, part)| part).for_each(|part| part.claim(&shelf));
        Ok(found)
    }
}

impl RunPass for InMemory<'_> {
    async fn run(&mut self, pass: Pass) -> Stoppable<Vec<TaskFindings>> {
        let mut tasks = Vec::new();
        if let Reads::Kept(kept) = &pass.reads {
            let replay = kept.replay(&pass.request.wanted(&kept.stage.keys).slots);
            for part in 0..replay.parts.len() {
                let batches = replay.read(part)?.try_collect().await?;
                tasks.push(
                    self.task(&pass.request, Arrival::Kept(replay.slots.clone()), batches).await?,
                );
            }
        } else {
            for share in self.values.chunks(self.values.len().div_ceil(3)) {
                tasks.push(
                    self.task(&pass.request, Arrival::WholeFirms, vec![self.mapped(share)?])
                        .await?,
                );
            }
        }
        self.passes.push(pass);
        Ok(tasks)
    }
}

/// What prepares `x` so, and the number of passes that found it. Only the first reads the input.
fn bounds(values: &[f64], preparation: &str) -> ((f64, f64), usize) {
    let text = format!("version = 1\noutput.panel = false\nvariables.w = '{preparation}'");
    let mut catalog = Catalog::default();
    catalog.add_table([("x".into(), ColumnKind::Number)]);
    let plan = resolve(&PipelineFile::parse(&text).unwrap(), &catalog).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let mut runner = InMemory { plan: &plan, values, passes: Vec::new() };
    futures::executor::block_on(gather_moments(
        &mut plan.clone(),
        &pool,
        &Default::default(),
        &mut runner,
    ))
    .unwrap();
    assert!(runner.passes[1..].iter().all(|pass| matches!(pass.reads, Reads::Kept(_))));
    let last = runner.passes.pop().unwrap();
    assert_eq!(last.purpose, Purpose::Moments);
    let marks = &last.request.tables[0].groups[&Vec::new()];
    ((marks[0], marks[marks.len() - 1]), runner.passes.len())
}

fn cut_offs(values: &[f64], low: usize, high: usize) -> ((f64, f64), usize) {
    bounds(values, &format!("winsorise(x, {low}, {high})"))
}

/// Stata's rule: the mean of two neighbours where the position is whole, and else the next value.
fn by_sorting(values: &[f64], low: usize, high: usize) -> (f64, f64) {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let at = |percent: usize| match (sorted.len() * percent / 100, sorted.len() * percent % 100) {
        (0, 0) => sorted[0],
        (whole, 0) => sorted[whole - 1].midpoint(sorted[whole.min(sorted.len() - 1)]),
        (whole, _) => sorted[whole],
    };
    (at(low), at(high))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default() })]

    #[test]
    fn two_passes_find_the_cut_offs_of_a_sort(
        values in prop::collection::vec(prop_oneof![
            prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO,
            (-3..3).prop_map(f64::from),
            1.0..1.001,
        ], 1..220),
        low in 0..50usize,
        high in 50..=100usize,
    ) {
        prop_assert_eq!(cut_offs(&values, low, high), (by_sorting(&values, low, high), 2));
    }
}

#[test]
fn a_crowded_bracket_is_narrowed_before_its_values_are_counted() {
    let crowded =
        Vec::from_iter((0..1_100_000u64).map(|at| 1.0 + (at * 7919 % 300_007) as f64 / 1e7));
    assert_eq!(cut_offs(&crowded, 1, 99), (by_sorting(&crowded, 1, 99), 3));
}

#[test]
fn a_group_mean_takes_one_pass_and_loses_no_digits() {
    assert_eq!(bounds(&[0.1; 1000], "group_mean(x)"), ((0.1, 0.1), 1));
    assert_eq!(bounds(&[1e17, 3.0, -1e17, 5.0], "group_mean(x)").0, (2.0, 2.0));
    assert_eq!(bounds(&[f64::MAX / 2.0; 8], "group_mean(x)").0.0, f64::MAX / 2.0);
}
