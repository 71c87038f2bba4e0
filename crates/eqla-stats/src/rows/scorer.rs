//! Answers a sweep's request from batches of whole firms.

use std::collections::HashMap;

use pulp::Arch;

use super::answers::{OpenAnswers, Score};
use super::{GroupRequest, Scope, Scored, SweepRequest};
use crate::Label;
use crate::within::for_each_spell;

pub struct Batch<'a> {
    /// One for each of the system's variables.
    pub columns: &'a [&'a [f64]],
    /// Those in a cell of the request, rising.
    pub rows: &'a [u32],
    /// The rows at which firms begin.
    pub starts: &'a [usize],
    /// Positions in the request's cells.
    pub cell_of_row: &'a [u32],
    /// For each clustering, a number for each row's cluster. With [`Scope::Firm`] it need only
    /// tell one firm's clusters apart.
    pub cluster_of_row: &'a [&'a [u32]],
}

pub struct Residual {
    pub row: u32,
    pub group: usize,
    /// A position in the group's outputs.
    pub output: usize,
    pub fitted: f64,
    pub residual: f64,
}

struct OpenGroup {
    /// The forms' weights transposed: for each feature and then each dummy, one for each form.
    weights: Vec<f64>,
    answers: OpenAnswers,
}

pub struct Scorer<'a> {
    request: &'a SweepRequest,
    groups: Vec<Option<OpenGroup>>,
    /// By group, clustering and cluster.
    kept: HashMap<(usize, usize, u32), Score, foldhash::fast::RandomState>,
    kept_bytes: usize,
    /// For each row of a spell, its features and then its forms.
    values: Vec<f64>,
    order: Vec<usize>,
    score: Score,
}

impl<'a> Scorer<'a> {
    pub fn new(request: &'a SweepRequest) -> Self {
        Self {
            groups: request.groups.iter().map(|_| None).collect(),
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
        let (request, arch) = (self.request, Arch::new());
        let group_of_row =
            |row: u32| request.cells[batch.cell_of_row[row as usize] as usize].group as u32;
        for_each_spell(batch.rows, batch.starts, group_of_row, |spell| {
            if spell.len() > usize::from(request.within_firms) {
                let group = group_of_row(spell[0]) as usize;
                arch.dispatch(
                    #[inline(always)]
                    || self.take_spell(batch, spell, group, residuals),
                );
            }
        });
    }

    #[inline(always)]
    fn take_spell(
        &mut self,
        batch: &Batch<'_>,
        spell: &[u32],
        group: usize,
        residuals: &mut Vec<Residual>,
    ) {
        let sweep = self.request;
        let request = &sweep.groups[group];
        let (features, forms) = (1 + batch.columns.len(), request.forms.len());
        if forms == 0 {
            return;
        }
        let width = features + forms;
        let cell = |row: u32| &sweep.cells[batch.cell_of_row[row as usize] as usize];
        let open =
            self.groups[group].get_or_insert_with(|| open_group(request, sweep.clusterings.len()));
        open.answers.sums.rows += spell.len() as u64;

        self.values.clear();
        self.values.resize(spell.len() * width, 0.0);
        for (values, &row) in self.values.chunks_exact_mut(width).zip(spell) {
            values[0] = 1.0;
            for ((slot, column), centre) in
                values[1..].iter_mut().zip(batch.columns).zip(&cell(row).centre)
            {
                *slot = column[row as usize] - centre;
            }
        }
        if sweep.within_firms {
            for feature in 1..features {
                let mean =
                    self.values[feature..].iter().step_by(width).sum::<f64>() / spell.len() as f64;
                self.values[feature..].iter_mut().step_by(width).for_each(|value| *value -= mean);
            }
        }
        for (values, &row) in self.values.chunks_exact_mut(width).zip(spell) {
            let (own, sums) = values.split_at_mut(features);
            let dummies = cell(row).dummies.iter().map(|dummy| (features + dummy, 1.0));
            for (at, value) in own.iter().copied().enumerate().chain(dummies) {
                let weights = &open.weights[at * forms..][..forms];
                sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += value * weight);
            }
            for (at, output) in request.outputs.iter().enumerate() {
                let residual = sums[output.form];
                let fitted = batch.columns[output.dependent][row as usize] - residual;
                residuals.push(Residual { row, group, output: at, fitted, residual });
            }
            add_higher_moments(&mut open.answers, request, values, features, &cell(row).dummies);
        }

        for (at, clustering) in
            sweep.clusterings.iter().enumerate().filter(|_| !request.probes.is_empty())
        {
            let cluster = |position: usize| batch.cluster_of_row[at][spell[position] as usize];
            self.order.clear();
            self.order.extend(0..spell.len());
            if clustering.scope == Scope::Firm {
                self.order.sort_by_key(|&position| cluster(position));
            }
            for members in self
                .order
                .chunk_by(|&a, &b| clustering.scope != Scope::Row && cluster(a) == cluster(b))
            {
                self.score.clear();
                let score = match clustering.scope {
                    Scope::Anywhere => {
                        self.kept.entry((group, at, cluster(members[0]))).or_default()
                    }
                    Scope::Row | Scope::Firm => &mut self.score,
                };
                let bytes_before = score.bytes();
                for &position in members {
                    let (own, sums) = self.values[position * width..][..width].split_at(features);
                    score.add_row(own, &cell(spell[position]).dummies, sums);
                }
                match clustering.scope {
                    Scope::Anywhere => self.kept_bytes += score.bytes() - bytes_before,
                    Scope::Row | Scope::Firm => {
                        open.answers.add_cluster(request, (at, clustering), score)
                    }
                }
            }
        }
    }

    /// `labels` names a cluster by its clustering and number, alike in every task.
    pub fn finish(self, labels: impl Fn(usize, u32) -> Vec<Label>) -> Scored {
        let open = self
            .kept
            .into_iter()
            .map(|((group, at, cluster), score)| (group, at, labels(at, cluster), score));
        let mut open: Vec<_> = open.collect();
        open.sort_unstable_by(|a, b| (a.0, a.1, &a.2).cmp(&(b.0, b.1, &b.2)));
        Scored {
            groups: self.groups.into_iter().map(|open| Some(open?.answers.close())).collect(),
            open,
        }
    }
}

fn open_group(request: &GroupRequest, clusterings: usize) -> OpenGroup {
    let weights =
        (0..request.forms[0].len()).flat_map(|at| request.forms.iter().map(move |form| form[at]));
    OpenGroup { weights: weights.collect(), answers: OpenAnswers::new(request, clusterings) }
}

#[inline(always)]
fn add_higher_moments(
    answers: &mut OpenAnswers,
    request: &GroupRequest,
    values: &[f64],
    features: usize,
    dummies: &[usize],
) {
    let (Some(higher), Some(gram)) = (&request.higher, &mut answers.sums.higher) else {
        return;
    };
    gram.add(&mut answers.higher_queue, dummies, 1.0, |vector| {
        vector.extend(higher.features.iter().map(|&feature| values[feature]));
        vector.extend(higher.products.iter().map(|&(a, b)| values[a] * values[b]));
        for block in &higher.residuals {
            vector.extend(
                block
                    .features
                    .iter()
                    .map(|&feature| values[feature] * values[features + block.form]),
            );
        }
        for _ in dummies {
            vector.push(1.0);
            vector.extend(higher.residuals.iter().map(|block| values[features + block.form]));
        }
    });
}
