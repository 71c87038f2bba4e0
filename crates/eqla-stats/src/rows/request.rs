//! What a sweep needs from the rows, as plain data.
//!
//! A row is seen as its *features*: a one, then the system's variables less their cell's centre.
//! In a refined group those are then made orthonormal, as nearly collinear ones would lose the
//! sums their digits. Its dummies follow from its cell. A *form* is a linear function of both, such as a residual.

use serde::{Deserialize, Serialize};

use crate::Label;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SweepRequest {
    /// Rows in other cells are in no fit, and are passed over.
    pub cells: Vec<CellRequest>,
    pub groups: Vec<GroupRequest>,
    pub clusterings: Vec<Clustering>,
    /// Whether features are also taken from their firm's mean.
    pub within_firms: bool,
    pub series: Vec<super::Series>,
    /// Whether the outputs are written, or only described.
    pub writes: bool,
}

impl SweepRequest {
    pub fn needs_sums(&self) -> bool {
        self.groups.iter().any(|group| !group.probes.is_empty() || group.higher.is_some())
    }

    pub fn has_outputs(&self) -> bool {
        self.groups.iter().any(|group| !group.outputs.is_empty())
    }

    /// Fills in each series' count, mean and spread from its groups'.
    pub(crate) fn total_series(&mut self) {
        for group in &self.groups {
            for output in &group.outputs {
                let series = &mut self.series[output.series];
                series.n += group.rows;
                series.mean += output.sums[0];
                series.squares += output.sums[1];
            }
        }
        for series in &mut self.series {
            let n = series.n as f64;
            series.mean /= n;
            series.std_dev =
                ((series.squares - n * series.mean.powi(2)).max(0.0) / (n - 1.0)).sqrt();
        }
    }

    pub fn without_outputs(mut self) -> Self {
        self.groups.iter_mut().for_each(|group| group.outputs.clear());
        self
    }

    pub fn without_sums(mut self) -> Self {
        self.groups.iter_mut().for_each(|group| (group.probes, group.higher) = (Vec::new(), None));
        self
    }

    /// The memory that answering it takes, for each task.
    pub fn bytes(&self) -> usize {
        let values = self.groups.iter().map(|group| {
            let probes: usize =
                group.probes.iter().map(|probe| group.probe_shape(probe).values()).sum();
            probes + group.higher.as_ref().map_or(0, |higher| higher.shape(group.dummies).values())
        });
        size_of::<f64>() * values.sum::<usize>()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CellRequest {
    pub labels: Vec<Label>,
    pub(crate) group: usize,
    /// A value for each variable. In a refined group, then what each of those lost to rounding.
    pub(crate) centre: Vec<f64>,
    /// The dummies that are one in it, rising.
    pub(crate) dummies: Vec<usize>,
}

/// One way of summing scores before they are squared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clustering {
    pub scope: Scope,
    /// Two-way clustering adds each key's covariance and takes away their intersection's.
    pub is_intersection: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    /// Each row is its own cluster.
    Row,
    /// A cluster lies within a firm, so it is complete when the firm ends.
    Firm,
    /// A cluster's rows may be anywhere, so its sum is kept to the end.
    Anywhere,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GroupRequest {
    pub(crate) rows: u64,
    pub(crate) dummies: usize,
    /// The steps that make the features orthonormal, in order. None unless the group is refined.
    pub(crate) orthonormalising: Vec<Orthonormalising>,
    /// Weights on the features, then on the dummies.
    pub(crate) forms: Vec<Vec<f64>>,
    /// Each asks for the covariance of its blocks' scores, side by side.
    pub(crate) probes: Vec<Vec<Block>>,
    pub(crate) higher: Option<HigherMoments>,
    pub(crate) outputs: Vec<Output>,
}

/// Takes from one feature its parts along those of the steps before, and divides it by its length.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Orthonormalising {
    pub feature: usize,
    pub parts: Vec<f64>,
    pub length: f64,
}

/// The scores that are a form times each of some features, and times each dummy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    pub form: usize,
    /// The first is always the one.
    pub features: Vec<usize>,
}

/// Asks for the cross-products of `features`, of `products` of pairs of forms or features, and
/// of the dummies. Then, for each residual's block, of its scores.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HigherMoments {
    pub features: Vec<usize>,
    pub products: Vec<(Factor, Factor)>,
    pub residuals: Vec<Block>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Factor {
    Feature(usize),
    Form(usize),
}

impl Factor {
    /// In a row that holds its features and then its forms.
    #[inline(always)]
    pub fn position(self, first_form: usize) -> usize {
        match self {
            Self::Feature(at) => at,
            Self::Form(at) => first_form + at,
        }
    }
}

/// Asks for one equation's fitted values and residuals.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Output {
    pub series: usize,
    pub form: usize,
    pub dependent: usize,
    /// For leave-one-out residuals, forms whose squares add up to a row's leverage.
    pub leverage: Vec<usize>,
    /// The residuals' sum, and the sum of their squares.
    pub sums: [f64; 2],
}

impl GroupRequest {
    pub(crate) fn probe_shape(&self, probe: &[Block]) -> super::gram::Shape {
        let dense = probe.iter().map(|block| block.features.len()).sum();
        super::gram::Shape { dense, dummies: self.dummies, per_dummy: probe.len() }
    }
}

impl HigherMoments {
    /// The positions of the one and of each residual, which is the first of its scores.
    pub(crate) fn repeated(&self) -> Vec<usize> {
        let first = self.features.len() + self.products.len();
        let starts = self
            .residuals
            .iter()
            .scan(first, |next, block| Some(std::mem::replace(next, *next + block.features.len())));
        [0].into_iter().chain(starts).collect()
    }

    pub(crate) fn shape(&self, dummies: usize) -> super::gram::Shape {
        let scores: usize = self.residuals.iter().map(|block| block.features.len()).sum();
        let dense = self.features.len() + self.products.len() + scores;
        super::gram::Shape { dense, dummies, per_dummy: 1 + self.residuals.len() }
    }
}
