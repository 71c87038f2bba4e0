//! Puts the tasks' findings together.

use eqla_base::Error;
use eqla_moments::CellTable;
use eqla_panel::TaskFindings;
use eqla_results::{Described, Findings, Funnel, SampleCounts, SampleFindings};
use eqla_spec::plan::Sample;

/// What the tasks counted of the rows themselves, and the files of the panel.
pub(crate) fn merge_rows(tasks: impl Iterator<Item = TaskFindings>) -> Findings {
    let (mut findings, mut funnels) = (Findings::default(), Vec::new());
    for task in tasks {
        for (column, count) in task.tally.missing_words {
            *findings.missing_words.entry(column).or_default() += count;
        }
        for (at, rows) in task.tally.unmatched {
            findings.unmatched.resize(findings.unmatched.len().max(at / 2 + 1), [0; 2]);
            findings.unmatched[at / 2][at % 2] += rows;
        }
        findings.columns.resize(findings.columns.len().max(task.columns.len()), Default::default());
        for (all, more) in findings.columns.iter_mut().zip(task.columns) {
            all.missing += more.missing;
            all.negative += more.negative;
            all.positive += more.positive;
        }
        for (column, count) in task.tally.filled {
            *findings.filled.entry(column).or_default() += count;
        }
        findings.quarterly_firms += task.quarterly_firms;
        findings.firms += task.firms;
        findings.gaps.merge(&task.gaps);
        let firms = findings.typographic_firm.take().into_iter().chain(task.typographic_firm);
        findings.typographic_firm = firms.min();
        funnels.extend(task.funnel);
        findings.panel_files.extend(task.files);
    }
    findings.funnel = Funnel::new(funnels);
    findings.panel_files.sort_by(|a, b| a.path.cmp(&b.path));
    findings
}

pub(crate) fn take_summaries(tasks: &mut [TaskFindings]) -> Vec<Described> {
    let merged =
        tasks.iter_mut().map(|task| std::mem::take(&mut task.summaries)).reduce(|mut all, more| {
            all.iter_mut().zip(&more).for_each(|(own, more)| own.merge(more));
            all
        });
    merged.unwrap_or_default()
}

/// The findings of the samples `asked`. `None` for one whose cells some task gave up on.
pub(crate) fn take_samples(
    tasks: &mut [TaskFindings],
    asked: &[Sample],
) -> Vec<Option<SampleFindings>> {
    let shares =
        by_request(tasks.iter_mut().map(|task| std::mem::take(&mut task.samples)), asked.len());
    let merged = asked.iter().zip(shares).map(|(sample, shares)| {
        let (mut counts, mut cells) = (SampleCounts::of(sample), Vec::new());
        for share in shares {
            let (more_counts, more_cells) = share?;
            counts.merge(&more_counts);
            cells.push(more_cells);
        }
        let keys = sample.cell_keys.iter().map(|key| key.name.clone()).collect();
        Some(SampleFindings { counts, cells: CellTable::new(keys, cells) })
    });
    merged.collect()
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
