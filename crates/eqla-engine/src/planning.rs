//! Builds a pass's physical plan by hand. DataFusion's optimiser is left out: it may deal batches
//! to tasks in any order, and the panel stage needs each firm's rows together.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};
use eqla_base::Stoppable;
use eqla_panel::{SourceColumn, SourceMapping};
use eqla_sources::Sources;
use eqla_spec::Slot;
use eqla_spec::plan::{JoinKey, Plan};

use crate::operator::Operator;
use crate::operator::lookup::{LookupJoin, LookupKey};
use crate::operator::node::Node;
use crate::table_scan::{Selection, scan_table};

/// The scan and its lookups, giving at least the `wanted` source columns. Also returns the columns
/// that it gives.
pub(crate) fn joined(
    sources: &Sources,
    plan: &Plan,
    mut wanted: BTreeSet<usize>,
    selection: &Selection,
) -> Stoppable<(Node, Vec<SourceColumn>)> {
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
        scan_table(&sources.tables[table], &positions, selection)
    };
    let column = |at: usize| SourceColumn {
        at,
        name: catalog[at].name.clone(),
        reading: sources.column(at).reading.clone(),
        holds: sources.column(at).holds,
        is_surveyed: sources.is_surveyed,
        has_twins: sources.column(at).has_twins,
    };
    let mut node = scan(0, selection)?;
    for (table, keys) in (1..).zip(&plan.joins) {
        let key = |key: &JoinKey| LookupKey {
            sides: [key.left, key.right].map(column),
            left: wanted.range(..key.left).count(),
            right: of_table(table).take_while(|&at| at < key.right).count(),
            as_numbers: key.as_numbers,
        };
        let source = &sources.tables[table];
        let name = source.name.clone();
        let whole = scan(table, &Selection::one_task(0..source.parts.len()))?;
        node = Operator::Lookup(LookupJoin { name, keys: keys.iter().map(key).collect() })
            .over(vec![node, whole])?;
    }
    Ok((node, wanted.into_iter().map(column).collect()))
}

/// The source columns that the plan's mapping needs, and that mapping of them.
pub(crate) fn unmapped(
    sources: &Sources,
    plan: &Plan,
    selection: &Selection,
) -> Stoppable<(Node, SourceMapping)> {
    let (node, layout) = joined(sources, plan, plan.mapping.source_columns(), selection)?;
    Ok((node, SourceMapping { mapping: plan.mapping.clone(), layout }))
}

pub(crate) fn mapped(sources: &Sources, plan: &Plan, selection: &Selection) -> Stoppable<Node> {
    let (node, mapping) = unmapped(sources, plan, selection)?;
    Operator::Map(mapping).over(vec![node])
}

/// Gives the rows of each `outer` value to one of `tasks` tasks, and sorts them by both slots.
pub(crate) fn sorted(node: Node, (outer, inner): (Slot, Slot), tasks: usize) -> Stoppable<Node> {
    sorted_by_columns(node, (outer.column(), inner.column()), tasks)
}

pub(crate) fn sorted_by_columns(
    node: Node,
    (outer, inner): (usize, usize),
    tasks: usize,
) -> Stoppable<Node> {
    let order =
        LexOrdering::new([outer, inner].map(|at| PhysicalSortExpr::new_default(column(&node, at))));
    let sort = SortExec::new(order.expect("two columns"), shuffled(node, outer, tasks)?);
    Ok(Arc::new(sort.with_preserve_partitioning(true)))
}

fn column(node: &Node, at: usize) -> Arc<dyn PhysicalExpr> {
    Arc::new(Column::new(node.schema().field(at).name(), at))
}

/// Gives the rows of each value in one column to one of `tasks` tasks.
pub(crate) fn shuffled(node: Node, by: usize, tasks: usize) -> Stoppable<Node> {
    if tasks == 1 && node.output_partitioning().partition_count() == 1 {
        return Ok(node);
    }
    let partitioning = Partitioning::Hash(vec![column(&node, by)], tasks);
    Ok(Arc::new(RepartitionExec::try_new(node, partitioning)?))
}

/// `batches` is not empty.
pub(crate) fn in_memory(batches: Vec<RecordBatch>) -> Stoppable<Node> {
    let schema = batches[0].schema();
    Ok(MemorySourceConfig::try_new_exec(&[batches], schema, None)?)
}
