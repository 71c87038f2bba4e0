//! The sums that a pass gathers for a request, and putting the tasks' shares together.

use std::collections::BTreeMap;

use pulp::{Scalar, Simd};
use serde::{Deserialize, Serialize};

use super::gram::{Gram, Queue};
use super::request::{GroupRequest, HigherMoments, Scope, SweepRequest};
use super::score::{Layout, Score};
use super::series::{Series, Shape};
use super::windows::windows;
use crate::cells::Label;
use crate::influence::Influence;
use crate::weights::Weights;

/// What the rows said to one group's request.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GroupAnswers {
    /// The rows that were seen.
    pub rows: u64,
    /// The number of clusters of each clustering.
    pub clusters: Vec<u64>,
    /// The sums for each of the request's probes.
    pub probes: Vec<Gram>,
    /// The higher moments, if they were asked for.
    pub higher: Option<Gram>,
    /// For each of the request's scrutinies, the row that decides the fit, if one does.
    pub influential: Vec<Option<Influence>>,
}

/// A group's answers while they are being gathered.
pub(crate) struct OpenAnswers {
    pub sums: GroupAnswers,
    probe_queues: Vec<Queue>,
    higher_queue: Queue,
    /// The dense values that a dummy repeats in the higher moments: the one, and each residual.
    repeated: Vec<usize>,
    /// Room for a vector's sparse values, and for a run's sums.
    values: Vec<f64>,
    run_sums: Vec<f64>,
}

// No closures in the methods that take `simd`: one that is not inlined loses the vector instructions.
impl OpenAnswers {
    pub fn new(request: &GroupRequest, clusterings: usize) -> Self {
        let sums = GroupAnswers {
            rows: 0,
            clusters: vec![0; clusterings],
            probes: request
                .probes
                .iter()
                .map(|probe| Gram::new(request.probe_shape(probe)))
                .collect(),
            higher: request.higher.as_ref().map(|higher| Gram::new(higher.shape(request.dummies))),
            influential: vec![None; request.scrutinies.len()],
        };
        let probe_queues = sums.probes.iter().map(|_| Queue::default()).collect();
        let repeated = request.higher.as_ref().map(HigherMoments::repeated).unwrap_or_default();
        Self {
            sums,
            probe_queues,
            higher_queue: Queue::default(),
            repeated,
            values: Vec::new(),
            run_sums: Vec::new(),
        }
    }

    /// Adds the square of a cluster of one clustering, `sign` times.
    #[inline(always)]
    pub fn add_cluster<S: Simd>(
        &mut self,
        simd: S,
        request: &GroupRequest,
        (at, sign): (usize, f64),
        score: &Score,
    ) {
        self.sums.clusters[at] += 1;
        let forms = Layout::of(request).forms;
        for ((probe, gram), queue) in
            request.probes.iter().zip(&mut self.sums.probes).zip(&mut self.probe_queues)
        {
            let mut slots = gram.next(simd, queue, sign).iter_mut();
            for block in probe {
                for (feature, slot) in block.features.iter().zip(&mut slots) {
                    *slot = score.dense[feature * forms + block.form];
                }
            }
            self.values.clear();
            for seen in 0..score.dummies.len() {
                for block in probe {
                    self.values.push(score.sparse[seen * forms + block.form]);
                }
            }
            gram.add_sparse(simd, queue, &score.dummies, &self.values);
        }
    }

    /// Adds the `values` of rows that are in one cell.
    #[inline(always)]
    pub fn add_higher_moments<S: Simd>(
        &mut self,
        simd: S,
        request: &GroupRequest,
        values: &[f64],
        (rows, weights): (&[u32], Weights<'_>),
        dummies: &[usize],
    ) {
        let (Some(higher), Some(gram)) = (&request.higher, &mut self.sums.higher) else {
            return;
        };
        let layout = Layout::of(request);
        let first_form = layout.padded_features();
        self.values.clear();
        self.values.resize(self.repeated.len(), 1.0);
        self.run_sums.clear();
        self.run_sums.resize(self.repeated.len() * gram.shape.stride(), 0.0);
        for (row, &position) in values.chunks_exact(layout.width()).zip(rows) {
            let copies = weights.copies(position) as f64;
            let mut slots = gram.next(simd, &mut self.higher_queue, copies).iter_mut();
            for (&feature, slot) in higher.features.iter().zip(&mut slots) {
                *slot = row[feature];
            }
            for (factors, slot) in higher.products.iter().zip(&mut slots) {
                *slot = row[factors.0.position(first_form)] * row[factors.1.position(first_form)];
            }
            for (which, block) in higher.residuals.iter().enumerate() {
                let residual = row[first_form + block.form];
                for (&feature, slot) in block.features.iter().zip(&mut slots) {
                    *slot = row[feature] * residual;
                }
                self.values[1 + which] = residual;
            }
            self.higher_queue.add_last_times(simd, &self.values, &mut self.run_sums);
        }
        gram.add_repeated(dummies, &self.repeated, &self.run_sums);
    }

    pub fn close(mut self) -> GroupAnswers {
        let grams = self.sums.probes.iter_mut().zip(&mut self.probe_queues);
        for (gram, queue) in
            grams.chain(self.sums.higher.as_mut().zip(Some(&mut self.higher_queue)))
        {
            gram.drain(Scalar::new(), queue);
        }
        self.sums
    }
}

/// One task's share of the answers to a request.
#[derive(Serialize, Deserialize)]
pub struct Scored {
    /// `None` for a group that the task saw no row of.
    pub(crate) groups: Vec<Option<GroupAnswers>>,
    /// Clusters that other tasks may have rows of: group, clustering, labels and sum.
    pub(crate) open: Vec<(usize, usize, Vec<Label>, Score)>,
    /// Its share of the shape of each of the request's series.
    pub shapes: Vec<Shape>,
}

/// What the rows said to one sweep's request.
pub struct Answers {
    /// The request.
    pub request: SweepRequest,
    /// The answers for each of its groups.
    pub groups: Vec<GroupAnswers>,
    shapes: Vec<Shape>,
}

impl Answers {
    /// Adds up the tasks' shares.
    pub fn new(request: SweepRequest, shares: impl IntoIterator<Item = Scored>) -> Self {
        let empty = |group| OpenAnswers::new(group, request.clusterings.len());
        let mut groups: Vec<OpenAnswers> = request.groups.iter().map(empty).collect();
        let mut open: BTreeMap<(usize, usize, Vec<Label>), Score> = BTreeMap::new();
        let mut shapes = vec![Shape::default(); request.series.len()];
        for share in shares {
            shapes.iter_mut().zip(&share.shapes).for_each(|(own, more)| own.merge(more));
            for (OpenAnswers { sums, .. }, more) in groups.iter_mut().zip(share.groups) {
                let Some(more) = more else { continue };
                sums.rows += more.rows;
                sums.clusters.iter_mut().zip(more.clusters).for_each(|(own, more)| *own += more);
                for (known, more) in sums.influential.iter_mut().zip(more.influential) {
                    more.into_iter().for_each(|row| row.challenge(known));
                }
                let grams = sums.probes.iter_mut().chain(&mut sums.higher);
                grams
                    .zip(more.probes.iter().chain(&more.higher))
                    .for_each(|(own, more)| own.merge(more));
            }
            for (group, clustering, labels, score) in share.open {
                open.entry((group, clustering, labels)).or_default().merge(&score);
            }
        }
        let open = Vec::from_iter(open);
        for clusters in open.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
            let (group, at, _) = clusters[0].0;
            let (answers, asked, clustering) =
                (&mut groups[group], &request.groups[group], request.clusterings[at]);
            if clustering.scope == Scope::Anywhere {
                clusters.iter().for_each(|(_, score)| {
                    answers.add_cluster(Scalar::new(), asked, (at, clustering.sign()), score)
                });
                continue;
            }
            let year = |labels: &[Label]| {
                labels[0]
                    .as_deref()
                    .and_then(|year| year.parse().ok())
                    .expect("these clusters are years")
            };
            let mut by_year: Vec<(i32, &Score)> =
                clusters.iter().map(|(key, score)| (year(&key.2), score)).collect();
            by_year.sort_by_key(|(year, _)| *year);
            for (window, share) in
                windows(&Vec::from_iter(by_year.iter().map(|(year, _)| *year)), asked.lags)
            {
                let mut sum = Score::default();
                by_year[window].iter().for_each(|(_, score)| sum.merge(score));
                answers.add_cluster(Scalar::new(), asked, (at, share), &sum);
            }
            answers.sums.clusters[at] = by_year.len() as u64;
        }
        Self { groups: groups.into_iter().map(OpenAnswers::close).collect(), request, shapes }
    }

    /// Whether they hold sums that the fits have to be made again with.
    pub fn needs_refit(&self) -> bool {
        self.request.needs_sums()
    }

    /// The shape of each series of residuals.
    pub fn residual_shapes(self) -> Vec<(Series, Shape)> {
        self.request
            .series
            .into_iter()
            .zip(self.shapes)
            .filter(|(_, shape)| shape.rows() > 0)
            .collect()
    }

    /// Whether the pass found in each group as many rows as its moments came from.
    pub fn cover_the_same_rows(&self) -> bool {
        let mut groups = self.request.groups.iter().zip(&self.groups);
        groups.all(|(asked, found)| asked.is_empty() || asked.rows == found.rows)
    }
}
