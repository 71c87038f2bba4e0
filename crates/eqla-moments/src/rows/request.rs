//! What a sweep needs from the rows, as plain data.
//!
//! A row is seen as its *features*: a one, then the system's variables less their cell's centre.
//! In a refined group those are then made orthonormal, as nearly collinear ones would lose the
//! sums their digits. Its dummies follow from its cell. A *form* is a linear function of both, such as a residual.

use serde::{Deserialize, Serialize};

use super::effect_leverage::Level;
use super::gram::GramShape;
use super::scrutiny::Scrutiny;
use super::series::Series;
use crate::cells::Label;

/// What all the groups of one sweep ask of the rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SweepRequest {
    /// The cells of its groups. Rows in other cells are in no fit, and are passed over.
    pub cells: Vec<CellRequest>,
    /// Each group's request.
    pub groups: Vec<GroupRequest>,
    /// The ways in which scores are summed.
    pub clusterings: Vec<Clustering>,
    /// Whether features are also taken from their firm's mean.
    pub within_firms: bool,
    /// The series of residuals that the outputs belong to.
    pub series: Vec<Series>,
    /// Whether the outputs are written, or only described.
    pub writes: bool,
}

impl SweepRequest {
    /// Whether any group asks for sums.
    pub fn needs_sums(&self) -> bool {
        self.groups.iter().any(|group| !group.probes.is_empty() || group.higher.is_some())
    }

    /// Whether any group asks for residuals.
    pub fn has_outputs(&self) -> bool {
        self.groups.iter().any(|group| !group.outputs.is_empty())
    }

    /// Whether any group asks for the row that decides a fit.
    pub fn has_scrutinies(&self) -> bool {
        self.groups.iter().any(|group| !group.scrutinies.is_empty())
    }

    /// Fills in each series' count, mean and spread from its groups'.
    pub fn total_series(&mut self) {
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

    /// The request for the sums alone.
    pub fn without_outputs(mut self) -> Self {
        self.groups.iter_mut().for_each(|group| group.outputs.clear());
        self
    }

    /// The request for the residuals alone.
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

/// What a scorer needs to know of one cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CellRequest {
    /// Its labels.
    pub labels: Vec<Label>,
    /// The position of its group.
    pub group: usize,
    /// A value for each variable. In a refined group, then what each of those lost to rounding.
    pub centre: Vec<f64>,
    /// The dummies that are one in it, rising.
    pub dummies: Vec<usize>,
    /// Its level of each absorbed effect, if its group has scrutinies.
    pub levels: Vec<Level>,
}

/// One way of summing scores before they are squared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clustering {
    /// How far a cluster's rows may be spread.
    pub scope: Scope,
    /// Two-way clustering adds each key's covariance and takes away their intersection's.
    pub is_intersection: bool,
}

impl Clustering {
    pub(super) fn sign(self) -> f64 {
        if self.is_intersection { -1.0 } else { 1.0 }
    }
}

/// How far a cluster's rows may be spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    /// Each row is its own cluster.
    Row,
    /// A cluster lies within a firm, so it is complete when the firm ends.
    Firm,
    /// A cluster's rows may be anywhere, so its sum is kept to the end.
    Anywhere,
    /// Newey and West's: the clusters are the windows of one firm's years.
    FirmWindows,
    /// Driscoll and Kraay's: the clusters are years, and windows of those are summed.
    YearWindows,
    /// The same where the rows are one series, so that years are not counted as clusters.
    SeriesWindows,
}

impl Scope {
    /// Whether the number of its clusters sets the degrees of freedom.
    pub fn counts_clusters(self) -> bool {
        matches!(self, Self::Firm | Self::Anywhere | Self::YearWindows)
    }

    /// Whether other tasks may have rows of a cluster.
    pub(super) fn spans_firms(self) -> bool {
        matches!(self, Self::Anywhere | Self::YearWindows | Self::SeriesWindows)
    }
}

/// What one group asks of the rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GroupRequest {
    /// The rows that its moments had.
    pub rows: u64,
    /// What makes its rows' weights add up to that.
    pub weight_scale: f64,
    /// The most years that two rows of a window are apart.
    pub lags: u32,
    /// The number of its features.
    pub features: usize,
    /// The number of its dummies.
    pub dummies: usize,
    /// The steps that make the features orthonormal, in order. None unless the group is refined.
    pub orthonormalising: Vec<Orthonormalising>,
    /// Weights on the features, then on the dummies.
    pub forms: Vec<Vec<f64>>,
    /// Each asks for the covariance of its blocks' scores, side by side.
    pub probes: Vec<Vec<Block>>,
    /// The higher moments that it asks for.
    pub higher: Option<HigherMoments>,
    /// The residuals that it asks for.
    pub outputs: Vec<Output>,
    /// The equations in which it asks for a row that decides the fit.
    pub scrutinies: Vec<Scrutiny>,
}

/// Takes from one feature its parts along those of the steps before, and divides it by its length.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Orthonormalising {
    /// The feature.
    pub feature: usize,
    /// Its part along each earlier step's.
    pub parts: Vec<f64>,
    /// The length of what is left.
    pub length: f64,
}

/// The scores that are a form times each of some features, and times each dummy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    /// The position of the form.
    pub form: usize,
    /// The first is always the one.
    pub features: Vec<usize>,
}

/// Asks for the cross-products of `features`, of `products` of pairs of forms or features, and
/// of the dummies. Then, for each residual's block, of its scores.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HigherMoments {
    /// The features.
    pub features: Vec<usize>,
    /// The pairs that are multiplied.
    pub products: Vec<(Factor, Factor)>,
    /// The residuals' blocks.
    pub residuals: Vec<Block>,
}

/// One side of a product.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Factor {
    /// A feature, by its number.
    Feature(usize),
    /// A form, by its position.
    Form(usize),
}

impl Factor {
    /// Its position in a row that holds its features and then its forms.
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
pub struct Output {
    /// The position of their series.
    pub series: usize,
    /// The form that gives the residual.
    pub form: usize,
    /// The position of the outcome among the variables.
    pub dependent: usize,
    /// The forms whose squares add up to a row's leverage, for leave-one-out residuals.
    pub leverage: Vec<usize>,
    /// The residuals' sum, and the sum of their squares.
    pub sums: [f64; 2],
}

impl GroupRequest {
    /// Whether it asks nothing of the rows.
    pub fn is_empty(&self) -> bool {
        self.forms.is_empty() && self.scrutinies.is_empty()
    }

    /// A form's constant in a cell, and its weights on the variables less the cell's centre.
    pub fn form_in(&self, form: usize, cell: &CellRequest) -> (f64, Vec<f64>) {
        let (features, dummies) = self.forms[form].split_at(self.features);
        let mut weights = features.to_vec();
        for step in self.orthonormalising.iter().rev() {
            weights[step.feature] /= step.length;
            for (part, earlier) in step.parts.iter().zip(&self.orthonormalising) {
                weights[earlier.feature] -= part * weights[step.feature];
            }
        }
        let constant = weights.remove(0) + cell.dummies.iter().map(|&at| dummies[at]).sum::<f64>();
        let lost =
            cell.centre[weights.len()..].iter().zip(&weights).map(|(lost, weight)| lost * weight);
        (constant - lost.sum::<f64>(), weights)
    }

    pub(crate) fn probe_shape(&self, probe: &[Block]) -> GramShape {
        let dense = probe.iter().map(|block| block.features.len()).sum();
        GramShape { dense, dummies: self.dummies, per_dummy: probe.len() }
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

    pub(crate) fn shape(&self, dummies: usize) -> GramShape {
        let scores: usize = self.residuals.iter().map(|block| block.features.len()).sum();
        let dense = self.features.len() + self.products.len() + scores;
        GramShape { dense, dummies, per_dummy: 1 + self.residuals.len() }
    }
}
