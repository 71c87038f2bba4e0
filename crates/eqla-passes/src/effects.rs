//! Absorbs effects that have too many combinations for a cell each, level by level.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use eqla_base::Stoppable;
use eqla_design::Absorb;
use eqla_moments::Label;
use eqla_moments::levels::{EffectSolver, LevelLayout, LevelQuery, Survey};
use eqla_panel::{
    Keeping, KeptLevels, KeptRows, LevelRequest, PassRequest, TaskFindings, require_few_levels,
};
use eqla_results::SampleFindings;
use eqla_spec::Slot;
use eqla_spec::plan::{AbsorbedLevels, Sample};

use crate::merge::{by_request, input_changed, take_samples};
use crate::pass::{Purpose, RunPass};
use crate::reader::{Reader, take_parts};

/// A group whose effects are not found in so many steps gets a status.
const MOST_STEPS: usize = 10_000;

/// One sample's search.
struct Search {
    /// With the sweep's keys as its only cell keys.
    sample: Sample,
    levels: AbsorbedLevels,
    clusters: Vec<(Option<Slot>, Vec<Slot>)>,
}

/// The sums by level, and each row's levels if there are rows.
struct Surveyed {
    layout: Arc<LevelLayout>,
    groups: BTreeMap<Vec<Label>, usize>,
    survey: Survey,
    codes: Option<Arc<KeptRows>>,
    kept: KeptLevels,
}

/// Gives `sample` its effects in place of their keys, and finds the moments of what they leave.
pub(crate) async fn absorb_by_levels(
    sample: &mut Sample,
    absorb: &Absorb,
    by: &[String],
    firm: Option<Slot>,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<SampleFindings> {
    let mut search = Search::begin(sample, absorb, by, firm, reader).await?;
    let mut surveyed = search.survey(reader).await?;
    if surveyed.survey.rows.iter().any(|&rows| rows < 2.0) {
        search.drop_singletons(&surveyed, reader).await?;
        drop(surveyed);
        surveyed = search.survey(reader).await?;
    }
    if !absorb.firm {
        // The search then spends none of its digits on the means.
        search.start_at_means(&surveyed);
        drop(surveyed);
        surveyed = search.survey(reader).await?;
    }
    let Surveyed { layout, groups, survey, .. } = &surveyed;
    let mut solver = EffectSolver::new(layout, survey);
    for _ in 0..MOST_STEPS {
        let Some(query) = solver.query() else { break };
        solver.step(&surveyed.ask(query, reader.runner).await?);
    }
    let absorbed = survey.absorbed(layout, &solver.finish(&mut search.levels.effects));

    *sample = search.sample();
    let asked = vec![sample.clone()];
    let mut tasks = reader
        .read(Purpose::Effects, PassRequest { samples: asked.clone(), ..PassRequest::default() })
        .await?;
    let mut found =
        take_samples(&mut tasks, &asked).pop().flatten().expect("it has no keys left to absorb");
    for cell in found.cells.cells_mut().iter_mut().filter(|cell| cell.moments.count() > 0) {
        let group = *groups.get(&cell.labels).ok_or_else(input_changed)?;
        cell.undemeaned = survey.given[group * layout.width..][..layout.width].to_vec();
        cell.absorbed = Some(absorbed[group]);
    }
    let rows: u64 = layout.effects[0].clone().map(|level| survey.rows[level] as u64).sum();
    if found.cells.rows() == rows { Ok(found) } else { Err(input_changed().into()) }
}

async fn ask(
    levels: LevelRequest,
    reader: &mut Reader<'_, impl RunPass>,
) -> Stoppable<Vec<TaskFindings>> {
    reader
        .read(Purpose::Effects, PassRequest { levels: Some(levels), ..PassRequest::default() })
        .await
}

impl Search {
    async fn begin(
        sample: &Sample,
        absorb: &Absorb,
        by: &[String],
        firm: Option<Slot>,
        reader: &mut Reader<'_, impl RunPass>,
    ) -> Stoppable<Self> {
        let named = |names: &[String]| {
            Vec::from_iter(sample.cell_keys.iter().filter(|key| names.contains(&key.name)).cloned())
        };
        let slots = |names: &[String]| Vec::from_iter(named(names).iter().map(|key| key.slot));
        let keys =
            Vec::from_iter(absorb.factors.iter().map(|own| [slots(by), slots(own)].concat()));
        let tasks =
            ask(LevelRequest::List { sample: sample.clone(), keys: keys.clone() }, reader).await?;
        let shares = by_request(tasks.into_iter().map(|task| task.levels.labels), keys.len());
        let distinct = |shares: Vec<Vec<Vec<Label>>>| {
            Vec::from_iter(BTreeSet::from_iter(shares.into_iter().flatten()))
        };
        let labels = Vec::from_iter(shares.into_iter().map(distinct));
        let levels = labels.iter().map(Vec::len).sum();
        require_few_levels(sample, levels)?;
        Ok(Self {
            sample: Sample {
                cell_keys: named(by),
                absorbs_keys: false,
                notes_firms: false,
                singleton_cells: Vec::new(),
                ..sample.clone()
            },
            levels: AbsorbedLevels { keys, labels, effects: vec![0.0; levels * sample.width()] },
            clusters: absorb
                .clusters
                .iter()
                .map(|key| (firm.filter(|_| key.firm), slots(&key.others)))
                .collect(),
        })
    }

    fn sample(&self) -> Sample {
        Sample { levels: Some(Arc::new(self.levels.clone())), ..self.sample.clone() }
    }

    async fn survey(&self, reader: &mut Reader<'_, impl RunPass>) -> Stoppable<Surveyed> {
        let (mut groups, mut group_of_level, mut effects) =
            (BTreeMap::new(), Vec::new(), Vec::new());
        for own in &self.levels.labels {
            effects.push(group_of_level.len()..group_of_level.len() + own.len());
            for labels in own {
                let next = groups.len();
                group_of_level.push(
                    *groups.entry(labels[..self.sample.cell_keys.len()].to_vec()).or_insert(next)
                        as u32,
                );
            }
        }
        let layout = Arc::new(LevelLayout {
            effects,
            group_of_level,
            groups: groups.len(),
            width: self.sample.width(),
            cluster_keys: self.clusters.len(),
            within_firms: self.sample.within_firms.is_some(),
        });
        let request = LevelRequest::Survey {
            sample: self.sample(),
            layout: layout.clone(),
            clusters: self.clusters.clone(),
        };
        let mut tasks = ask(request, reader).await?;
        let kept = KeptLevels::of(&self.sample, layout.effects.len());
        let codes = take_parts(&mut tasks, Keeping::Levels)
            .map(|parts| Arc::new(KeptRows::bare(kept.columns(), parts)));
        let survey =
            tasks.into_iter().filter_map(|task| task.levels.survey).reduce(|mut all, more| {
                all.merge(&more);
                all
            });
        Ok(Surveyed { layout, groups, survey: survey.expect("a pass has a task"), codes, kept })
    }

    /// Each round reads only the rows' levels.
    async fn drop_singletons(
        &mut self,
        surveyed: &Surveyed,
        reader: &mut Reader<'_, impl RunPass>,
    ) -> Stoppable<()> {
        let mut rows = surveyed.survey.rows.clone();
        while rows.contains(&1.0) {
            let query = LevelQuery::RowsWithout(rows.iter().map(|&rows| rows < 2.0).collect());
            rows = surveyed.ask(query, reader.runner).await?;
        }
        let mut has_rows = rows.iter().map(|&rows| rows > 0.0);
        self.levels.labels.iter_mut().for_each(|own| own.retain(|_| has_rows.next() == Some(true)));
        self.levels.effects.truncate(
            self.levels.labels.iter().map(Vec::len).sum::<usize>() * surveyed.layout.width,
        );
        Ok(())
    }

    fn start_at_means(&mut self, Surveyed { layout, survey, .. }: &Surveyed) {
        let first = &layout.group_of_level[layout.effects[0].clone()];
        for (effects, &group) in self.levels.effects.chunks_mut(layout.width).zip(first) {
            let means = survey.given[group as usize * layout.width..]
                .iter()
                .map(|own| own.mean().unwrap_or(0.0));
            effects.iter_mut().zip(means).for_each(|(effect, mean)| *effect = mean);
        }
    }
}

impl Surveyed {
    async fn ask(&self, query: LevelQuery, runner: &mut impl RunPass) -> Stoppable<Vec<f64>> {
        let mut sums = query.zeros();
        if let Some(codes) = self.codes.clone() {
            for task in
                ask(LevelRequest::Query(query, self.kept), &mut Reader::of_table(runner, codes))
                    .await?
            {
                sums.iter_mut().zip(task.levels.sums).for_each(|(sum, more)| *sum += more);
            }
        }
        Ok(sums)
    }
}
