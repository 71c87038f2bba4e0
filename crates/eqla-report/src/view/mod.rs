//! What a run's tables say, arranged by model. Nothing else in this crate interprets them.

pub(crate) mod group;
pub(crate) mod notices;
pub(crate) mod sweep;

use eqla_base::Result;
use eqla_results::{Manifest, ResidualShapeRow, Rows, Run, SampleRow};
use eqla_spec::plan::POOLED;

use self::group::{GroupView, read_group};
use self::sweep::{SweepView, read_sweeps};

/// One model of a run.
pub(crate) struct ModelView<'a> {
    pub name: &'a str,
    pub manifest: &'a Manifest,
    /// Its section of the resolved pipeline.
    pub section: &'a serde_json::Value,
    pub used: u64,
    /// Those of the rows that are used.
    pub firms: Option<u64>,
    pub left_out: Vec<SampleRow>,
    pub pooled: Option<GroupView>,
    pub sweeps: Vec<SweepView>,
    pub residuals: Vec<ResidualShapeRow>,
}

pub(crate) fn read_models(run: &Run) -> Result<Vec<ModelView<'_>>> {
    let (mut pooled, mut sweeps) = (read_group(run, POOLED)?, read_sweeps(run)?);
    let mut samples: Vec<SampleRow> = run.rows(Rows::All)?;
    let mut residuals: Vec<ResidualShapeRow> = run.rows(Rows::All)?;
    let models = run.manifest.models.iter().map(|facts| {
        let name = facts.name.as_str();
        let (used, left_out): (Vec<_>, _) =
            samples.extract_if(.., |row| row.model == name).partition(SampleRow::is_used);
        ModelView {
            name,
            manifest: &run.manifest,
            section: run.manifest.section(name),
            used: used.iter().map(|row| row.rows).sum(),
            firms: used.iter().find_map(|row| row.firms),
            left_out,
            pooled: pooled.swap_remove(name),
            sweeps: sweeps.extract_if(.., |sweep| sweep.model == name).collect(),
            residuals: residuals.extract_if(.., |row| row.model == name).collect(),
        }
    });
    Ok(models.collect())
}

impl ModelView<'_> {
    /// An equation's outcome, as it was written.
    pub fn outcome(&self, equation: &str) -> &str {
        let written = self.section["equations"][equation].as_str().unwrap_or_default();
        eqla_formula::outside_brackets(written, &['~'])[0].trim_matches('"')
    }
}
