//! Matches and winsorises one model's residuals, from the narrow table that was kept of them.

use std::sync::Arc;

use eqla_base::{Stoppable, WrittenFile};
use eqla_kept::Part;
use eqla_panel::narrow::{RESIDUAL, SERIES};
use eqla_panel::{
    AdjustRequest, AdjustedSeries, Adjusting, CountRequest, KeptRows, PassRequest, ScoreRequest,
};
use eqla_spec::plan::{Model, Preparation, Treatment};

use crate::cut_offs::{count, find_tables, first_count};
use crate::merge::input_changed;
use crate::pass::{Pass, Purpose, Reads, RunPass};
use crate::reader::Reader;

/// One model's residuals so far.
#[derive(Default)]
pub(crate) struct Adjustment {
    request: AdjustRequest,
    pub parts: Vec<Part>,
}

impl Adjustment {
    /// Has a sweep of the model at this position keep its residuals.
    pub fn enrol(&mut self, model: usize, sweep: &mut ScoreRequest) {
        let AdjustRequest { groups, series, .. } = &mut self.request;
        sweep.adjusting = Some(Adjusting {
            model,
            first_series: series.len() as u32,
            first_group: groups.len() as u32,
        });
        groups.extend_from_slice(&sweep.group_names);
        series.extend(sweep.request.series.iter().map(|own| AdjustedSeries {
            estimator: own.estimator.clone(),
            equation: sweep.equations[own.equation].clone(),
            bounds: None,
        }));
    }

    pub async fn write(
        self,
        model: &Model,
        has_years: bool,
        runner: &mut impl RunPass,
    ) -> Stoppable<Vec<WrittenFile>> {
        if self.parts.is_empty() {
            return Ok(Vec::new());
        }
        let table = Arc::new(KeptRows::bare(SERIES.column() + 1, self.parts));
        let mut request = AdjustRequest { model: model.name.clone(), has_years, ..self.request };
        if let Some((low, high)) = model.adjustments.winsorise {
            let treatment = Treatment::Winsorise(low, high);
            let preparation = Preparation {
                text: String::new(),
                treatment,
                of: RESIDUAL,
                by: vec![SERIES],
                into: RESIDUAL,
                round: 1,
            };
            let first = [CountRequest { may_give_up: false, ..first_count(&preparation) }];
            let mut reader = Reader::of_table(runner, table.clone());
            let counted = count(first.to_vec(), &mut reader).await?;
            let found =
                find_tables(&[&preparation], &first, counted, &mut reader).await?.pop().flatten();
            let cut_offs = found.ok_or_else(input_changed)?.groups;
            for (number, series) in request.series.iter_mut().enumerate() {
                series.bounds = cut_offs
                    .get(&[Some(number.to_string())][..])
                    .map(|bounds| (bounds[0], bounds[1]));
            }
        }
        let reads = if model.adjustments.match_on.is_some() {
            Reads::Matched(table)
        } else {
            Reads::Kept(table)
        };
        let request = Arc::new(PassRequest { adjusts: Some(request), ..PassRequest::default() });
        let tasks = runner.run(Pass { purpose: Purpose::Adjustment, reads, request }).await?;
        Ok(tasks.into_iter().flat_map(|task| task.files).collect())
    }
}
