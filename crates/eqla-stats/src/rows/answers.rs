//! The sums that a pass gathers for a request, and putting the tasks' shares together.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::gram::{Gram, Queue};
use super::{Clustering, GroupRequest, SweepRequest};
use crate::Label;

/// The sum over one cluster of every form times every feature and dummy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Score {
    /// Feature by feature, a value for each form.
    dense: Vec<f64>,
    /// Those seen, rising, and then for each a value for each form.
    dummies: Vec<usize>,
    sparse: Vec<f64>,
}

impl Score {
    pub fn clear(&mut self) {
        self.dense.clear();
        self.dummies.clear();
        self.sparse.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (self.dense.len() + self.sparse.len())
    }

    #[inline(always)]
    pub fn add_row(&mut self, features: &[f64], dummies: &[usize], forms: &[f64]) {
        self.dense.resize(features.len() * forms.len(), 0.0);
        for (sums, feature) in self.dense.chunks_exact_mut(forms.len()).zip(features) {
            sums.iter_mut().zip(forms).for_each(|(sum, form)| *sum += feature * form);
        }
        for &dummy in dummies {
            self.add_to_dummy(dummy, forms);
        }
    }

    #[inline(always)]
    fn add_to_dummy(&mut self, dummy: usize, values: &[f64]) {
        let at = self.dummies.binary_search(&dummy).unwrap_or_else(|at| {
            self.dummies.insert(at, dummy);
            self.sparse.resize(self.sparse.len() + values.len(), 0.0);
            self.sparse[at * values.len()..].rotate_right(values.len());
            at
        });
        self.sparse[at * values.len()..]
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value);
    }

    fn merge(&mut self, other: &Self) {
        self.dense.resize(other.dense.len(), 0.0);
        self.dense.iter_mut().zip(&other.dense).for_each(|(own, more)| *own += more);
        let forms = (other.sparse.len() / other.dummies.len().max(1)).max(1);
        for (&dummy, values) in other.dummies.iter().zip(other.sparse.chunks(forms)) {
            self.add_to_dummy(dummy, values);
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GroupAnswers {
    pub rows: u64,
    /// For each clustering.
    pub clusters: Vec<u64>,
    pub probes: Vec<Gram>,
    pub higher: Option<Gram>,
}

/// A group's answers while they are being gathered.
pub(crate) struct OpenAnswers {
    pub sums: GroupAnswers,
    probe_queues: Vec<Queue>,
    pub higher_queue: Queue,
}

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
        };
        let probe_queues = sums.probes.iter().map(|_| Queue::default()).collect();
        Self { sums, probe_queues, higher_queue: Queue::default() }
    }

    #[inline(always)]
    pub fn add_cluster(
        &mut self,
        request: &GroupRequest,
        (at, clustering): (usize, &Clustering),
        score: &Score,
    ) {
        self.sums.clusters[at] += 1;
        let (forms, sign) =
            (request.forms.len(), if clustering.is_intersection { -1.0 } else { 1.0 });
        for ((probe, gram), queue) in
            request.probes.iter().zip(&mut self.sums.probes).zip(&mut self.probe_queues)
        {
            gram.add(queue, &score.dummies, sign, |vector| {
                for block in probe {
                    vector.extend(
                        block
                            .features
                            .iter()
                            .map(|feature| score.dense[feature * forms + block.form]),
                    );
                }
                for values in score.sparse.chunks_exact(forms) {
                    vector.extend(probe.iter().map(|block| values[block.form]));
                }
            });
        }
    }

    pub fn close(mut self) -> GroupAnswers {
        self.sums
            .probes
            .iter_mut()
            .zip(&mut self.probe_queues)
            .for_each(|(gram, queue)| gram.drain(queue));
        self.sums.higher.iter_mut().for_each(|gram| gram.drain(&mut self.higher_queue));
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
}

pub struct Answers {
    pub(crate) request: SweepRequest,
    pub(crate) groups: Vec<GroupAnswers>,
}

impl Answers {
    pub fn new(request: SweepRequest, shares: impl IntoIterator<Item = Scored>) -> Self {
        let empty = |group| OpenAnswers::new(group, request.clusterings.len());
        let mut groups: Vec<OpenAnswers> = request.groups.iter().map(empty).collect();
        let mut open: BTreeMap<(usize, usize, Vec<Label>), Score> = BTreeMap::new();
        for share in shares {
            for (OpenAnswers { sums, .. }, more) in groups.iter_mut().zip(share.groups) {
                let Some(more) = more else { continue };
                sums.rows += more.rows;
                sums.clusters.iter_mut().zip(more.clusters).for_each(|(own, more)| *own += more);
                let grams = sums.probes.iter_mut().chain(&mut sums.higher);
                grams
                    .zip(more.probes.iter().chain(&more.higher))
                    .for_each(|(own, more)| own.merge(more));
            }
            for (group, clustering, labels, score) in share.open {
                open.entry((group, clustering, labels)).or_default().merge(&score);
            }
        }
        for ((group, at, _), score) in open {
            groups[group].add_cluster(
                &request.groups[group],
                (at, &request.clusterings[at]),
                &score,
            );
        }
        Self { groups: groups.into_iter().map(OpenAnswers::close).collect(), request }
    }

    /// Whether the pass found in each group as many rows as its moments came from.
    pub fn cover_the_same_rows(&self) -> bool {
        let mut groups = self.request.groups.iter().zip(&self.groups);
        groups.all(|(asked, found)| asked.forms.is_empty() || asked.rows == found.rows)
    }
}
