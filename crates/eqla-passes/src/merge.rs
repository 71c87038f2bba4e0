//! Puts the tasks' findings together.

use eqla_base::Error;
use eqla_moments::CellTable;
use eqla_panel::TaskFindings;
use eqla_results::{Findings, Funnel, SampleCounts, SampleFindings};
use eqla_spec::plan::Sample;

/// The findings of a pass that gathered the moments of the samples `asked`.
pub fn merge_tasks(asked: &[Sample], gathered: Vec<TaskFindings>) -> Findings {
    let mut findings = Findings::default();
    let mut samples = vec![(SampleCounts::default(), Vec::new()); asked.len()];
    let mut funnels = Vec::new();
    for task in gathered {
        for ((counts, cells), (more_counts, more_cells)) in samples.iter_mut().zip(task.samples) {
            counts.merge(&more_counts);
            cells.push(more_cells);
        }
        if findings.summaries.is_empty() {
            findings.summaries = task.summaries;
        } else {
            findings
                .summaries
                .iter_mut()
                .zip(&task.summaries)
                .for_each(|(all, more)| all.merge(more));
        }
        for (column, count) in task.tally.missing_words {
            *findings.missing_words.entry(column).or_default() += count;
        }
        findings.gaps.merge(&task.gaps);
        let firms = findings.typographic_firm.take().into_iter().chain(task.typographic_firm);
        findings.typographic_firm = firms.min();
        funnels.extend(task.funnel);
        findings.panel_files.extend(task.files);
    }
    findings.funnel = Funnel::new(funnels);
    findings.panel_files.sort_by(|a, b| a.path.cmp(&b.path));
    for (sample, (counts, cells)) in asked.iter().zip(samples) {
        let keys = sample.cell_keys.iter().map(|key| key.name.clone()).collect();
        findings.samples.push(SampleFindings { counts, cells: CellTable::new(keys, cells) });
    }
    findings
}

pub(crate) fn input_changed() -> Error {
    Error::data("a later pass over the input found other rows than the first")
        .help("run again once nothing is writing to the input, and use no random() or now() in expressions")
}

/// From each task's share of every request, to each request's shares.
pub(crate) fn by_request<T>(tasks: impl Iterator<Item = Vec<T>>, requests: usize) -> Vec<Vec<T>> {
    let mut shares: Vec<Vec<T>> = (0..requests).map(|_| Vec::new()).collect();
    for task in tasks {
        shares.iter_mut().zip(task).for_each(|(all, share)| all.push(share));
    }
    shares
}
