//! The schedule, run on rows in memory with no query engine. Expected cut-offs come from a sort.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use eqla_base::ColumnKind;
use eqla_panel::*;
use eqla_passes::{Pass, Purpose, Reads, RunPass, gather_moments};
use eqla_spec::plan::Plan;
use eqla_spec::{Catalog, PipelineFile, resolve};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Knows only the expression that leaves a slot blank.
struct NoSql;

impl Compiler for NoSql {
    fn compile(&self, sql: &str, inputs: &SchemaRef) -> Result<Evaluator, String> {
        assert!(inputs.fields().is_empty(), "{sql}");
        Ok(Box::new(|batch| Ok(Arc::new(Float64Array::new_null(batch.num_rows())))))
    }
}

/// Runs each pass as three tasks over the one column `x`.
struct InMemory<'a> {
    plan: &'a Plan,
    values: &'a [f64],
    purposes: Vec<Purpose>,
}

impl RunPass for InMemory<'_> {
    async fn run(&mut self, pass: Pass) -> Stoppable<Vec<TaskFindings>> {
        let Reads::Input(request) = pass.reads else { panic!("there are no residuals") };
        self.purposes.push(pass.purpose);
        let (name, reading, holds) = Default::default();
        let layout = vec![SourceColumn { at: 0, name, reading, holds, is_surveyed: true }];
        let mapping =
            SourceMapping { mapping: self.plan.mapping.clone(), layout, last_csv_column: None };
        let destination = Destination { folder: String::new(), prefix: String::new() };
        let mut tasks = Vec::new();
        for share in self.values.chunks(self.values.len().div_ceil(3)) {
            let column = Arc::new(Float64Array::from(share.to_vec())) as ArrayRef;
            let batch = RecordBatch::try_from_iter([("x", column)])?;
            let mut mapper = Mapper::new(&mapping, &NoSql, batch.schema_ref())?;
            let mut mapped = mapper.map(&batch)?;
            Tally::default().take(&mut mapped)?;
            let mut stage =
                PanelStage::new(&self.plan.stage, Arrival::WholeFirms, &NoSql, &mapped.schema())?;
            stage.trim_by(request.cut_offs.as_deref().unwrap_or_default());
            let task = TaskSetting {
                name: "",
                destination: &destination,
                write_buffer_bytes: 1 << 30,
                executor: None,
            };
            let mut consumers =
                Consumers::new(&request, &self.plan.stage.keys, stage.slots(), task)?;
            stage.push(mapped, &mut |frame| consumers.consume(frame))?;
            tasks.push(consumers.finish().await?);
        }
        Ok(tasks)
    }
}

/// The cut-offs at two whole percentiles, and the number of passes that found them.
fn cut_offs(values: &[f64], low: usize, high: usize) -> ((f64, f64), usize) {
    let text =
        format!("version = 1\noutput.panel = false\nvariables.w = 'winsorise(x, {low}, {high})'");
    let mut catalog = Catalog::default();
    catalog.add_table([("x".into(), ColumnKind::Number)]);
    let plan = resolve(&PipelineFile::parse(&text).unwrap(), &catalog).unwrap();
    let mut runner = InMemory { plan: &plan, values, purposes: Vec::new() };
    let found = futures::executor::block_on(gather_moments(&plan, &mut runner)).unwrap();
    assert_eq!(runner.purposes.pop(), Some(Purpose::Moments));
    (found.unwrap().cut_offs.unwrap()[0].groups[0].1, runner.purposes.len())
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
        Vec::from_iter((0..300_000u64).map(|at| 1.0 + (at * 7919 % 300_007) as f64 / 1e7));
    assert_eq!(cut_offs(&crowded, 1, 99), (by_sorting(&crowded, 1, 99), 3));
}
