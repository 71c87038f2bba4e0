//! The tables that describe the rows: the funnel, each model's sample, and the summary.

use crate::table::Kind::{Count, Number, Text, Year};
use crate::table::{Table, row};
use crate::{Results, sample_lines};

pub(crate) const BUILDERS: [fn(&Results<'_>) -> Table; 4] = [funnel, gaps, samples, summary];

fn funnel(results: &Results<'_>) -> Table {
    let keys = [("jurisdiction", Text), ("industry", Text), ("year", Year)];
    let counts = [("status", Text), ("rows", Count), ("repaired", Count), ("truncated", Count)];
    let mut table = Table::new("funnel", keys.into_iter().chain(counts));
    for cell in results.findings.funnel.cells() {
        let keys = row![cell.jurisdiction.as_deref(), cell.industry.as_deref()];
        for line in &cell.lines {
            table.push(keys.into_iter().chain(row![
                line.year,
                line.status.name(),
                line.rows,
                line.repaired,
                line.truncated
            ]));
        }
    }
    table
}

fn gaps(results: &Results<'_>) -> Table {
    let columns = [("identity", Text), ("low", Number), ("high", Number), ("rows", Count)];
    let mut table = Table::new("gaps", columns);
    for (identity, low, high, rows) in results.findings.gaps.bins() {
        table.push(row![identity, low, high, rows]);
    }
    table
}

fn samples(results: &Results<'_>) -> Table {
    let columns = [("model", Text), ("reason", Text), ("variable", Text), ("rows", Count)];
    let mut table = Table::new("samples", columns);
    for model in &results.plan.models {
        for line in sample_lines(results.plan, &results.findings, model) {
            table.push(row![model.name.as_str(), line.reason, line.variable, line.rows]);
        }
    }
    table
}

fn summary(results: &Results<'_>) -> Table {
    let measures = ["mean", "std_dev", "min", "max"].map(|name| (name, Number));
    let columns = [("variable", Text), ("part", Text), ("count", Count)];
    let mut table = Table::new("summary", columns.into_iter().chain(measures));
    let summaries = results.plan.summaries.iter().zip(&results.findings.summaries);
    for (summary, described) in summaries.filter(|(_, described)| described.is_numeric) {
        for (part, of) in &described.parts {
            let name = summary.variable.name.as_str();
            table.push(row![
                name,
                part.name(),
                of.count(),
                of.mean(),
                of.std_dev(),
                of.min(),
                of.max()
            ]);
        }
    }
    table
}
