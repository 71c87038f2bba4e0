//! Answers a sweep's request from batches of whole firms.

use std::collections::HashMap;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::answers::{GroupAnswers, OpenAnswers, Scored};
use super::batch::{Batch, Residual};
use super::direct::Direct;
use super::request::{GroupRequest, Scope, SweepRequest};
use super::score::{Layout, Score};
use super::suspects::scrutinise;
use super::windows::windows;
use crate::cells::Label;
use crate::influence::LEAST_SLACK;
use crate::moments::PADDING;
use crate::spells::for_each_spell;

/// Independent sums keep the processor's multipliers busy. A spell is padded to this with zeros.
const ROWS_AT_ONCE: usize = 4;

struct OpenGroup {
    /// The forms' weights transposed: for each feature and then each dummy, one for each form.
    weights: Vec<f64>,
    answers: OpenAnswers,
}

/// One task's work on a sweep's request.
pub struct Scorer<'a> {
    request: &'a SweepRequest,
    direct: Option<Direct>,
    group_of_cell: Arc<[u32]>,
    groups: Vec<Option<OpenGroup>>,
    /// By group, clustering and cluster.
    kept: HashMap<(usize, usize, u32), Score, foldhash::fast::RandomState>,
    kept_bytes: usize,
    /// The rows of the spell in hand, each as its [`Layout`] has it.
    values: Vec<f64>,
    order: Vec<usize>,
    score: Score,
}

impl<'a> Scorer<'a> {
    /// A scorer that has seen no rows.
    pub fn new(request: &'a SweepRequest) -> Self {
        Self {
            groups: request.groups.iter().map(|_| None).collect(),
            group_of_cell: request.cells.iter().map(|cell| cell.group as u32).collect(),
            direct: Direct::new(request),
            kept: HashMap::default(),
            kept_bytes: 0,
            values: Vec::new(),
            order: Vec::new(),
            score: Score::default(),
            request,
        }
    }

    /// The memory held for clusters that are not within firms.
    pub fn kept_bytes(&self) -> usize {
        self.kept_bytes
    }

    /// Appends to `residuals` those that the request asks for.
    pub fn update(&mut self, batch: &Batch<'_>, residuals: &mut Vec<Residual>) {
        if let Some(direct) = &mut self.direct {
            return direct.update(batch, residuals);
        }
        let (request, arch, group_of_cell) =
            (self.request, Arch::new(), self.group_of_cell.clone());
        let group_of_row = |row: u32| group_of_cell[batch.cell_of_row[row as usize] as usize];
        let (mut done, mut warm) = (0, 0usize);
        for_each_spell(batch.rows, batch.starts, group_of_row, |rows| {
            if warm == 0 {
                warm = warm_up(request, batch, &batch.rows[done..]);
            }
            (done, warm) = (done + rows.len(), warm.saturating_sub(rows.len()));
            let group = group_of_row(rows[0]) as usize;
            if batch.weights.count(rows) > u64::from(request.within_firms)
                && !request.groups[group].is_empty()
            {
                arch.dispatch(Spell { scorer: self, batch, rows, group, residuals });
            }
        });
    }

    /// The task's share of the answers.
    ///
    /// `labels` names a cluster by its clustering and number, alike in every task.
    pub fn finish(self, labels: impl Fn(usize, u32) -> Vec<Label>) -> Scored {
        let open = self
            .kept
            .into_iter()
            .map(|((group, at, cluster), score)| (group, at, labels(at, cluster), score));
        let mut open: Vec<_> = open.collect();
        open.sort_unstable_by(|a, b| (a.0, a.1, &a.2).cmp(&(b.0, b.1, &b.2)));
        let groups = match self.direct {
            Some(direct) => direct
                .rows_of_group
                .into_iter()
                .map(|rows| Some(GroupAnswers { rows, ..GroupAnswers::default() }))
                .collect(),
            None => self.groups.into_iter().map(|open| Some(open?.answers.close())).collect(),
        };
        Scored { groups, open, shapes: Vec::new() }
    }
}

/// Reads what the next rows will need in one sweep, so that the cache misses overlap. Returns
/// how many rows that covers.
fn warm_up(request: &SweepRequest, batch: &Batch<'_>, rows: &[u32]) -> usize {
    let rows = &rows[..rows.len().min(192)];
    let (span, mut bits) = (rows[0] as usize..=rows[rows.len() - 1] as usize, 0);
    let mut touch =
        |values: &[f64]| values.iter().step_by(PADDING).for_each(|value| bits ^= value.to_bits());
    batch.columns.iter().for_each(|column| touch(&column[span.clone()]));
    let cells =
        rows.iter().step_by(4).map(|&row| &request.cells[batch.cell_of_row[row as usize] as usize]);
    let dummies = cells
        .inspect(|cell| touch(&cell.centre))
        .fold(0, |seen, cell| seen ^ cell.dummies.first().unwrap_or(&0));
    std::hint::black_box((bits, dummies));
    rows.len()
}

fn open_group(request: &GroupRequest, clusterings: usize) -> OpenGroup {
    let forms = Layout::of(request).forms;
    let weight = |at: usize| request.forms.get(at % forms).map_or(0.0, |form| form[at / forms]);
    let weights = (0..(request.features + request.dummies) * forms).map(weight).collect();
    OpenGroup { weights, answers: OpenAnswers::new(request, clusterings) }
}

/// The rows that one firm has in one group.
struct Spell<'s, 'a> {
    scorer: &'s mut Scorer<'a>,
    batch: &'s Batch<'s>,
    rows: &'s [u32],
    group: usize,
    residuals: &'s mut Vec<Residual>,
}

impl WithSimd for Spell<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { scorer, batch, rows, group, residuals } = self;
        let Scorer { request: sweep, groups, kept, kept_bytes, values, order, score, .. } = scorer;
        let request = &sweep.groups[group];
        let layout = Layout::of(request);
        let width = layout.width();
        let open =
            groups[group].get_or_insert_with(|| open_group(request, sweep.clusterings.len()));
        open.answers.sums.rows += batch.weights.count(rows);
        let cell_at = |position: usize| batch.cell_of_row[rows[position] as usize] as usize;

        gather_features(simd, sweep, batch, rows, layout, values);
        if !request.scrutinies.is_empty() {
            let lines = values.chunks_exact(width).map(|line| &line[1..]);
            scrutinise((sweep, request), batch, rows, lines, &mut open.answers.sums.influential);
        }
        if request.forms.is_empty() {
            return;
        }
        orthonormalise(request, &mut values[..rows.len() * width], width);
        evaluate_forms(simd, &open.weights, layout, values);
        let further =
            if request.dummies > 0 || !request.outputs.is_empty() { rows.len() } else { 0 };
        for (position, row) in values.chunks_exact_mut(width).take(further).enumerate() {
            for dummy in &sweep.cells[cell_at(position)].dummies {
                let weights = &open.weights[(layout.features + dummy) * layout.forms..];
                let forms = S::as_mut_simd_f64s(&mut row[layout.padded_features()..]).0;
                for (form, &weight) in forms.iter_mut().zip(S::as_simd_f64s(weights).0) {
                    *form = simd.add_f64s(*form, weight);
                }
            }
            let forms = &row[layout.padded_features()..];
            for output in &request.outputs {
                let outcome = batch.outcomes[output.dependent][rows[position] as usize];
                let mut found = Residual::new(
                    rows[position],
                    group as u32,
                    output.series as u32,
                    outcome,
                    forms[output.form],
                );
                let leverage = output.leverage.iter().map(|&form| forms[form].powi(2)).sum::<f64>();
                let slack =
                    1.0 - leverage * batch.weights.of_copy(rows[position], request.weight_scale);
                if !output.leverage.is_empty() && slack > LEAST_SLACK {
                    found.leave_one_out = found.residual / slack;
                }
                residuals.push(found);
            }
        }
        order.clear();
        order.extend(0..rows.len());
        // Cells matter only for their dummies.
        let are_alike = |a: usize, b: usize| request.dummies == 0 || cell_at(a) == cell_at(b);
        for run in order.chunk_by(|&a, &b| are_alike(a, b)) {
            let run_values = &values[run[0] * width..][..run.len() * width];
            open.answers.add_higher_moments(
                simd,
                request,
                run_values,
                (&rows[run[0]..], batch.weights),
                &sweep.cells[cell_at(run[0])].dummies,
            );
        }
        if request.probes.is_empty() {
            return;
        }

        weigh_forms(sweep, request, batch, rows, values);
        for (at, clustering) in sweep.clusterings.iter().enumerate() {
            if clustering.scope == Scope::FirmWindows {
                let years = batch.keys.years.unwrap_or_default();
                let years = Vec::from_iter(rows.iter().map(|&row| years[row as usize]));
                for (window, share) in windows(&years, request.lags) {
                    score.clear();
                    for run in order[window].chunk_by(|&a, &b| are_alike(a, b)) {
                        let run_values = &values[run[0] * width..][..run.len() * width];
                        score.add_rows(
                            simd,
                            run_values,
                            layout,
                            &sweep.cells[cell_at(run[0])].dummies,
                        );
                    }
                    open.answers.add_cluster(simd, request, (at, share), score);
                }
                continue;
            }
            let cluster = |position: usize| match clustering.scope {
                Scope::Row => position as u32,
                _ => batch.cluster_of_row[at][rows[position] as usize],
            };
            order.clear();
            order.extend(0..rows.len());
            if !order.is_sorted_by_key(|&position| cluster(position)) {
                order.sort_by_key(|&position| cluster(position));
            }
            for members in order.chunk_by(|&a, &b| cluster(a) == cluster(b)) {
                score.clear();
                let sum = match clustering.scope.spans_firms() {
                    true => kept.entry((group, at, cluster(members[0]))).or_default(),
                    false => &mut *score,
                };
                let bytes_before = sum.bytes();
                for run in members.chunk_by(|&a, &b| a + 1 == b && are_alike(a, b)) {
                    let run_values = &values[run[0] * width..][..run.len() * width];
                    sum.add_rows(simd, run_values, layout, &sweep.cells[cell_at(run[0])].dummies);
                }
                match clustering.scope.spans_firms() {
                    true => *kept_bytes += sum.bytes() - bytes_before,
                    false => open.answers.add_cluster(simd, request, (at, clustering.sign()), sum),
                }
            }
        }
    }
}

/// Puts the rows' weights into their scores.
#[inline(always)]
fn weigh_forms(
    sweep: &SweepRequest,
    request: &GroupRequest,
    batch: &Batch<'_>,
    rows: &[u32],
    values: &mut [f64],
) {
    let (Some(weights), layout) = (batch.weights.values, Layout::of(request)) else { return };
    // A row's copies are one cluster's, but under robust errors each is its own.
    let are_apart = batch.weights.are_frequencies && sweep.clusterings[0].scope == Scope::Row;
    for (own, &row) in values.chunks_exact_mut(layout.width()).zip(rows) {
        let weight = request.weight_scale * weights[row as usize];
        let factor = if are_apart { weight.sqrt() } else { weight };
        own[layout.padded_features()..].iter_mut().for_each(|form| *form *= factor);
    }
}

#[inline(always)]
fn gather_features<S: Simd>(
    simd: S,
    sweep: &SweepRequest,
    batch: &Batch<'_>,
    rows: &[u32],
    layout: Layout,
    values: &mut Vec<f64>,
) {
    let width = layout.width();
    values.clear();
    values.resize(rows.len().next_multiple_of(ROWS_AT_ONCE) * width, 0.0);
    let values = &mut values[..rows.len() * width];
    for (feature, column) in (1..width).zip(batch.columns) {
        // Measured from the firm's first row, a value far from zero keeps its digits.
        let origin = if sweep.within_firms { column[rows[0] as usize] } else { 0.0 };
        for (at, &row) in rows.iter().enumerate() {
            values[at * width + feature] = column[row as usize] - origin;
        }
    }
    for (at, &row) in rows.iter().enumerate() {
        let centre = &sweep.cells[batch.cell_of_row[row as usize] as usize].centre;
        let ((centre, lost), features) =
            (centre.split_at(batch.columns.len()), &mut values[at * width + 1..]);
        for part in [centre, lost] {
            features.iter_mut().zip(part).for_each(|(slot, part)| *slot -= part);
        }
    }
    let (vectors, lines) = (width / S::F64_LANES, S::as_mut_simd_f64s(values).0);
    for at in (0..layout.padded_features() / S::F64_LANES).take_while(|_| sweep.within_firms) {
        let (mut sum, mut total) = (simd.splat_f64s(0.0), 0.0);
        for (line, &row) in rows.iter().enumerate() {
            let weight = batch.weights.of(row);
            sum = simd
                .add_f64s(sum, simd.mul_f64s(simd.splat_f64s(weight), lines[line * vectors + at]));
            total += weight;
        }
        let mean = simd.div_f64s(sum, simd.splat_f64s(total));
        for line in 0..rows.len() {
            lines[line * vectors + at] = simd.sub_f64s(lines[line * vectors + at], mean);
        }
    }
    (0..rows.len()).for_each(|at| values[at * width] = 1.0);
}

#[inline(always)]
fn orthonormalise(request: &GroupRequest, values: &mut [f64], width: usize) {
    let steps = &request.orthonormalising;
    for step in steps {
        for row in values.chunks_exact_mut(width) {
            let along =
                step.parts.iter().zip(steps).map(|(part, earlier)| part * row[earlier.feature]);
            row[step.feature] =
                along.fold(row[step.feature], |rest, part| rest - part) / step.length;
        }
    }
}

/// The part of the forms that comes from the features.
#[inline(always)]
fn evaluate_forms<S: Simd>(simd: S, weights: &[f64], layout: Layout, values: &mut [f64]) {
    let (weights, vectors, width) =
        (S::as_simd_f64s(weights).0, layout.forms / S::F64_LANES, layout.width());
    for rows in values.chunks_exact_mut(ROWS_AT_ONCE * width) {
        for at in 0..vectors {
            let mut sums = [simd.splat_f64s(0.0); ROWS_AT_ONCE];
            let mut features = [&rows[..0]; ROWS_AT_ONCE];
            for (row, own) in features.iter_mut().enumerate() {
                *own = &rows[row * width..][..layout.features];
            }
            for feature in 0..layout.features {
                let weight = weights[feature * vectors + at];
                for row in 0..ROWS_AT_ONCE {
                    sums[row] = simd.mul_add_e_f64s(
                        simd.splat_f64s(features[row][feature]),
                        weight,
                        sums[row],
                    );
                }
            }
            for (row, sum) in sums.into_iter().enumerate() {
                S::as_mut_simd_f64s(&mut rows[row * width + layout.padded_features()..]).0[at] =
                    sum;
            }
        }
    }
}
