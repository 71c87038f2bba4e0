//! Finds the moments and percentiles that `[[describe]]` asks for. The first counts share the pass for the moments.

use std::collections::BTreeMap;

use eqla_base::{Error, Stoppable};
use eqla_moments::Label;
use eqla_panel::{CountRequest, Counting, TaskFindings};
use eqla_results::{DESCRIBED_PERCENTS, Distributed};
use eqla_spec::plan::Plan;

use crate::cut_offs::{find_percentiles, take_counts};
use crate::pass::RunPass;
use crate::reader::Reader;

pub(crate) fn first_counts(plan: &Plan) -> Vec<CountRequest> {
    let sweeps =
        plan.describes.iter().flat_map(|own| own.sweeps.iter().map(move |keys| (own, keys)));
    let counts = sweeps.flat_map(|(describe, keys)| {
        describe.variables.iter().map(|own| CountRequest {
            of: own.slot,
            by: keys.iter().map(|key| key.slot).collect(),
            counting: Counting::Shape,
            may_give_up: true,
        })
    });
    counts.collect()
}

/// The `tasks` were asked for the [`first_counts`].
pub(crate) async fn distributions(
    plan: &Plan,
    tasks: &mut [TaskFindings],
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<BTreeMap<Vec<Label>, Distributed>>> {
    let first = first_counts(plan);
    let counted = take_counts(tasks, first.len());
    let shapes = Vec::from_iter(counted.iter().map(|groups| {
        Vec::from_iter(groups.iter().flatten().map(|(labels, own)| (labels.clone(), own.shape)))
    }));
    let asked =
        counted.into_iter().map(|groups| Some((DESCRIBED_PERCENTS.to_vec(), groups?))).collect();
    let found = shapes.into_iter().zip(find_percentiles(asked, &first, reader).await?).map(
        |(shapes, percentiles)| {
            let mut percentiles = percentiles?;
            shapes
                .into_iter()
                .map(|(labels, shape)| {
                    Some((
                        labels.clone(),
                        Distributed { shape, percentiles: percentiles.remove(&labels)? },
                    ))
                })
                .collect()
        },
    );
    let too_many = || {
        Error::pipeline("the groups to describe are too many for the memory limit")
            .at("[[describe]]")
            .help("use coarser keys in `by`, or raise --memory-limit")
    };
    Ok(found.collect::<Option<_>>().ok_or_else(too_many)?)
}
