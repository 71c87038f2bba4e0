//! Builds a pass's physical plan by hand. DataFusion's optimiser is left out: it may deal batches
//! to tasks in any order, and the panel stage needs each firm's rows together.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::Partitioning;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use eqla_spec::Plan;
use eqla_spec::plan::{Mapping, Slot};

use crate::Sources;
use crate::failure::Flow;
use crate::operand::SourceColumn;
use crate::operator::{Node, Operator, lookup, map, stamp};
use crate::source::{Format, Selection};

pub(crate) fn used_columns(mapping: &Mapping) -> BTreeSet<usize> {
    let expressions = mapping.filter.iter().chain(mapping.columns.iter().map(|mapped| &mapped.sql));
    expressions.flat_map(|sql| &sql.inputs).map(|input| input.from).collect()
}

/// The source columns that a plan reads.
pub fn wanted_columns(plan: &Plan) -> BTreeSet<usize> {
    let mut wanted = used_columns(&plan.mapping);
    wanted.extend(plan.joins.iter().flatten().flat_map(|key| [key.left, key.right]));
    wanted
}

/// The scan and its lookups, giving at least the `wanted` source columns. Also returns the columns
/// that it gives.
pub(crate) fn joined(
    sources: &Sources,
    plan: &Plan,
    mut wanted: BTreeSet<usize>,
    selection: &Selection,
) -> Flow<(Node, Vec<SourceColumn>)> {
    let catalog = sources.catalog().columns();
    wanted.extend(plan.joins.iter().flatten().flat_map(|key| [key.left, key.right]));
    // Rows must be counted even if every expression is a constant.
    if wanted.first().is_none_or(|&first| catalog[first].table > 0) {
        wanted.insert(0);
    }
    let of_table =
        |table: usize| wanted.iter().copied().filter(move |&at| catalog[at].table == table);
    let scan = |table: usize, selection: &Selection| {
        let positions: Vec<usize> = of_table(table).map(|at| catalog[at].position).collect();
        sources.tables[table].scan(&positions, selection)
    };
    let column = |at: usize| SourceColumn {
        at,
        name: catalog[at].name.clone(),
        reading: sources.column(at).reading.clone(),
        holds: sources.column(at).holds,
        is_surveyed: sources.is_surveyed,
    };
    let mut node = scan(0, selection)?;
    for (table, keys) in (1..).zip(&plan.joins) {
        let key = |key: &eqla_spec::plan::JoinKey| lookup::Key {
            sides: [key.left, key.right].map(column),
            left: wanted.range(..key.left).count(),
            right: of_table(table).take_while(|&at| at < key.right).count(),
            as_numbers: key.as_numbers,
        };
        let source = &sources.tables[table];
        let name = source.name.clone();
        let whole = scan(table, &Selection::one_task(0..source.parts.len()))?;
        let spec = lookup::Spec { name, keys: keys.iter().map(key).collect() };
        node = Operator::Lookup(spec).over(vec![node, whole])?;
    }
    Ok((node, wanted.into_iter().map(column).collect()))
}

/// The source columns that the plan's mapping needs, and that mapping of them.
pub(crate) fn unmapped(
    sources: &Sources,
    plan: &Plan,
    selection: &Selection,
) -> Flow<(Node, map::Spec)> {
    let table = &sources.tables[0];
    let last_csv_column =
        matches!(table.format, Format::Csv(_)).then(|| table.columns_in_files - 1);
    let mut wanted = used_columns(&plan.mapping);
    wanted.extend(last_csv_column);
    let (node, layout) = joined(sources, plan, wanted, selection)?;
    Ok((node, map::Spec { mapping: plan.mapping.clone(), layout, last_csv_column }))
}

pub(crate) fn mapped(sources: &Sources, plan: &Plan, selection: &Selection) -> Flow<Node> {
    let (node, spec) = unmapped(sources, plan, selection)?;
    Operator::Map(spec).over(vec![node])
}

/// Fills in the prepared variables, a round at a time. What one round reads may be a flow or a lag,
/// so it starts with the firms in order; each preparation then sorts by its own groups and values.
pub(crate) fn prepared(mut node: Node, plan: &Plan, tasks: usize) -> Flow<Node> {
    for round in plan.preparations.chunk_by(|a, b| a.round == b.round) {
        if let Some(keys) = plan.stage.keys.panel() {
            node = sorted(node, keys, tasks)?;
        }
        let spec = stamp::Spec { stage: plan.stage.clone(), preparations: round.to_vec() };
        node = Operator::Stamp(Arc::new(spec)).over(vec![node])?;
        for preparation in round {
            let grouped = sorted(node, (preparation.group, preparation.into), tasks)?;
            node = Operator::Prepare(preparation.clone()).over(vec![grouped])?;
        }
    }
    Ok(node)
}

/// Gives the rows of each `outer` value to one of `tasks` tasks, and sorts them by both slots.
pub(crate) fn sorted(mut node: Node, (outer, inner): (Slot, Slot), tasks: usize) -> Flow<Node> {
    let schema = node.schema();
    let column = |slot: Slot| {
        Arc::new(Column::new(schema.field(slot).name(), slot)) as Arc<dyn PhysicalExpr>
    };
    if tasks > 1 {
        node = Arc::new(RepartitionExec::try_new(
            node,
            Partitioning::Hash(vec![column(outer)], tasks),
        )?);
    }
    let order =
        LexOrdering::new([outer, inner].map(|slot| PhysicalSortExpr::new_default(column(slot))));
    Ok(Arc::new(SortExec::new(order.expect("two columns"), node).with_preserve_partitioning(true)))
}

/// `batches` is not empty.
pub(crate) fn in_memory(batches: Vec<RecordBatch>) -> Flow<Node> {
    let schema = batches[0].schema();
    Ok(MemorySourceConfig::try_new_exec(&[batches], schema, None)?)
}
