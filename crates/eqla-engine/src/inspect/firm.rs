//! One firm-year, taken through the same steps as in a run.

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::compute::{concat_batches, filter_record_batch, sort_to_indices, take_record_batch};
use arrow::datatypes::Int32Type;
use eqla_base::{Result, Stoppable, normalised};
use eqla_ledger::{Amounts, FLOWS, Flow, Item, Position, Status, raw_flows};
use eqla_panel::{
    Arrival, Frame, Mapper, PanelStage, SourceMapping, Wanted, keyed_rows, label, select_rows,
};
use eqla_results::SampleCounts;
use eqla_sources::Sources;
use eqla_spec::Slot;
use eqla_spec::plan::{Mapping, Plan, Sample};
use futures::TryStreamExt;

use crate::diagnose::explained;
use crate::engine::Engine;
use crate::planning;
use crate::sql::compiler::SqlCompiler;
use crate::table_scan::Selection;

/// Everything that the input says of one firm-year.
#[derive(Default)]
pub struct Story {
    /// The years that the firm has past the filter.
    pub years: Vec<i32>,
    /// The firm-year's rows that fail the filter.
    pub filtered: usize,
    /// Its rows that pass the filter. More than one is a duplicate.
    pub rows: Vec<FirmYear>,
}

/// One row, and what became of it.
pub struct FirmYear {
    /// Its status.
    pub status: Status,
    /// Whether a gap within tolerance was closed.
    pub is_repaired: bool,
    /// Each key, and its value in the year before if there is a row for that.
    pub keys: Vec<(String, Option<String>, Option<String>)>,
    /// Its items and flows, if the input has flows.
    pub ledger: Option<Ledgered>,
    /// The models.
    ///
    /// For each model, why it leaves the row out. Empty where that depends on other firms' rows.
    pub models: Vec<(String, Option<String>)>,
}

/// One row's items, and the flows that come from them.
pub struct Ledgered {
    /// The items, or the flows if those are mapped.
    pub amounts: Vec<Amount>,
    /// The flows, before repair and deflation.
    pub flows: [f64; FLOWS],
    /// The cash identity's, and the earnings identity's.
    pub gaps: [f64; 2],
    /// Whether the year before can be differenced against.
    pub has_year_before: bool,
}

/// One item in the year and the year before. NaN is missing.
pub struct Amount {
    /// The item's name.
    pub name: &'static str,
    /// Its value in the year.
    pub now: f64,
    /// Its value in the year before.
    pub before: f64,
}

/// Finds what became of one firm-year.
///
/// `None` if text has to be staged first. The plan is of a panel.
pub async fn find_firm_year(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    firm: &str,
    year: i32,
) -> Result<Option<Story>> {
    explained(
        engine,
        sources,
        plan,
        tell(engine, sources, plan, &normalised(firm.trim()), year).await,
    )
    .await
}

async fn tell(
    engine: &Engine,
    sources: &Sources,
    plan: &Plan,
    firm: &str,
    year: i32,
) -> Stoppable<Story> {
    let (firm_slot, year_slot) = plan.stage.keys.panel().expect("only a panel has firm-years");
    let (node, source_mapping) =
        planning::unmapped(sources, plan, &Selection::one_task(0..sources.tables[0].parts.len()))?;
    let only = |slot: Slot, filter| {
        let mapping = Mapping {
            joins: Vec::new(),
            filter,
            columns: vec![plan.mapping.columns[slot.column()].clone()],
        };
        Mapper::new(
            &SourceMapping { mapping, ..source_mapping.clone() },
            &SqlCompiler,
            &node.schema(),
        )
    };
    let (mut firms, mut years, mut mapper) = (
        only(firm_slot, None)?,
        only(year_slot, None)?,
        Mapper::new(&source_mapping, &SqlCompiler, &node.schema())?,
    );
    let (mut batches, mut mapped, mut in_year) = (engine.stream(&node)?, Vec::new(), 0);
    while let Some(batch) = batches.try_next().await? {
        engine.progress.advance(batch.num_rows());
        let batch = firms.admit(batch)?;
        let labels = label(firms.map(&batch)?.column(0)).map_err(|bad| bad.error)?;
        let own = filter_record_batch(
            &batch,
            &BooleanArray::from_iter(labels.iter().map(|text| text == Some(firm))),
        )?;
        // A row that the filter rejects may have no readable year.
        let is_in_year = |row: &usize| {
            let found = years.map(&own.slice(*row, 1));
            found.is_ok_and(|found| {
                found.column(0).as_primitive::<Int32Type>().iter().eq([Some(year)])
            })
        };
        in_year += (0..own.num_rows()).filter(is_in_year).count();
        if own.num_rows() > 0 {
            let admitted = mapper.admit(own)?;
            mapped.push(mapper.map(&admitted)?);
        }
    }
    let mut rows = concat_batches(&mapper.schema(), &mapped)?;
    mapper.tally.take(&mut rows)?;
    let rows: RecordBatch =
        take_record_batch(&rows, &sort_to_indices(rows.column(year_slot.column()), None, None)?)?;

    let mut story = Story::default();
    story
        .years
        .extend(rows.column(year_slot.column()).as_primitive::<Int32Type>().iter().flatten());
    story.years.dedup();
    let mut stage = PanelStage::new(
        &plan.stage,
        Arrival::WholeFirms,
        &Wanted::everything(&plan.stage),
        &SqlCompiler,
        rows.schema_ref(),
    )?;
    let mut sink = |frame: &Frame| {
        let years: Vec<Option<i32>> =
            frame.slots[year_slot].as_primitive::<Int32Type>().iter().collect();
        for row in (0..years.len()).filter(|&row| years[row] == Some(year)) {
            let before = row.checked_sub(1).filter(|&before| years[before] == Some(year - 1));
            story.rows.push(describe(plan, frame, row, before));
        }
        Ok(())
    };
    stage.push(rows, &mut sink)?;
    stage.finish(&mut sink)?;
    story.filtered = in_year - story.rows.len();
    Ok(story)
}

fn describe(plan: &Plan, frame: &Frame, row: usize, before: Option<usize>) -> FirmYear {
    let text = |column: &ArrayRef, row: usize| {
        label(&column.slice(row, 1))
            .ok()
            .filter(|text| text.is_valid(0))
            .map(|text| text.value(0).to_string())
    };
    let keys = plan.stage.keys.named().into_iter().map(|key| {
        let column = &frame.slots[key.slot];
        (key.name, text(column, row), before.and_then(|before| text(column, before)))
    });
    let status = frame.status[row];
    let ledger = plan.stage.ledger.as_ref().filter(|_| status > Status::Duplicate).map(|ledger| {
        let column = |at: usize| frame.numbers(ledger.amounts[at]);
        let (amounts, names) = match ledger.flows_are_mapped {
            true => {
                (Amounts::Flows(std::array::from_fn(column)), Flow::ALL.map(Flow::name).to_vec())
            }
            false => (
                Amounts::Statements(std::array::from_fn(column)),
                Item::ALL.map(Item::name).to_vec(),
            ),
        };
        let position =
            if status > Status::NoPriorYear { Position::Follows } else { Position::First };
        let amount = |(at, name)| Amount {
            name,
            now: column(at)[row],
            before: before.map_or(f64::NAN, |before| column(at)[before]),
        };
        let flows = raw_flows(&amounts, row, position);
        Ledgered {
            amounts: names.into_iter().enumerate().map(amount).collect(),
            gaps: [
                frame.gaps[0][row],
                frame.gaps.get(1).map_or(0.0 * frame.gaps[0][row], |gaps| gaps[row]),
            ],
            has_year_before: before.is_some(),
            flows,
        }
    });
    let models = plan.models.iter().filter(|_| plan.stage.rounds() == 0 && frame.placed.value(row));
    let models = models.map(|model| {
        (model.name.clone(), left_out(&plan.samples[model.sweeps[0].sample], frame, row))
    });
    FirmYear {
        status,
        is_repaired: frame.repaired[row],
        keys: keys.collect(),
        ledger,
        models: models.collect(),
    }
}

fn left_out(sample: &Sample, frame: &Frame, row: usize) -> Option<String> {
    if !keyed_rows(sample, frame).value(row) {
        return Some("it lacks a key that the model or the flows need".to_string());
    }
    let (_, passing) = select_rows(sample, frame, &mut SampleCounts::of(sample));
    if !passing.value(row) {
        return Some("it fails the model's `where`".to_string());
    }
    let at = sample.needs.iter().position(|need| frame.slots[need.slot].is_null(row))?;
    let name = &sample.needs[at].name;
    Some(if at < sample.reasons {
        format!("it is dropped as {name}")
    } else {
        format!("it lacks {name}")
    })
}
