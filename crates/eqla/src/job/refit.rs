//! A run from an earlier run's moments, which reads no row.

use eqla_base::{Code, Notice, Result};
use eqla_passes::solve_from_moments;
use eqla_publish::{RunFolder, StoredMoments, StoredRun};
use eqla_results::{NoticeRow, Provenance, Rows, Table, find_notices};
use eqla_sources::has_changed_on_disk;
use eqla_spec::resolve;

use super::observer::Observer;
use super::publish::Publisher;
use super::settings::{Job, Outcome, output};
use super::timings::Timings;

impl Job {
    /// Leaves the folder in `slot` for as long as it is not whole.
    pub(super) async fn run_from_moments(
        &self,
        from: &str,
        slot: &mut Option<RunFolder>,
        observer: &dyn Observer,
    ) -> Result<Outcome> {
        let (mut timings, mut file) = (Timings::default(), self.load()?);
        let publisher = Publisher::new(self, &file, output(&self.out)?.1, observer)?;
        let mut origin = StoredRun::open(output(from)?.1).await?;
        let moments = StoredMoments::open(&origin).await?;
        moments.require_tables(file.input.sources().len())?;
        file.input.path = origin.manifest.pipeline["input"]["path"].as_str().map(String::from);
        // Notices came with the second release.
        file.is_first_release = origin.manifest.notices.is_none();
        let catalog = moments.catalog();
        let plan = resolve(&file, &catalog)?;
        let mut findings = timings.of("load", moments.findings(&mut origin, &plan)).await?;
        origin.fetch(&[NoticeRow::NAME]).await?;
        let before = &origin.manifest.provenance;
        let mut warnings = plan.warnings.clone();
        // What only the rows could show is as true of their moments, and a gate must not miss it.
        let of_rows = [
            Code::JoinUnmatched,
            Code::KeysLookAlike,
            Code::WrongSignItem,
            Code::LooksQuarterly,
            Code::InputSkipped,
            Code::TotalsRow,
            Code::FormulasUncomputed,
            Code::EncodingGuessed,
        ];
        let inherited = origin
            .rows::<NoticeRow>(Rows::All)?
            .into_iter()
            .filter(|row| of_rows.contains(&row.code));
        warnings.extend(inherited.map(|row| Notice {
            value: row.value,
            ..row.code.warning(row.message).about(row.term)
        }));
        let stale = before.inputs.iter().find(|input| has_changed_on_disk(input));
        warnings.extend(stale.map(|input| {
            Code::StaleMoments.warning(format!(
                "{} has changed since run {}, whose moments are used",
                input.path, origin.manifest.run_id
            ))
        }));
        observer.warn_of(&warnings);
        observer.scanned(&findings, &catalog);

        self.progress.unless_stopped(publisher.check()).await?;
        let (folder, pool) = (&*slot.insert(publisher.create().await?), self.pool()?);
        let computing = async {
            if plan.panel.is_some() {
                findings.panel_files = folder.share_panel(&origin).await?;
            }
            let solving = async { solve_from_moments(&plan, findings, &pool, &self.progress) };
            let mut results = timings.of("solve", solving).await;
            results.notices = find_notices(&results, &catalog, false, warnings.clone());
            let provenance = Provenance {
                refit_of: Some(origin.manifest.run_id.clone()),
                order: before.order.clone(),
                inputs: before.inputs.clone(),
                ..self.provenance(&warnings)
            };
            let run = timings
                .of("write", self.write(folder, &results, &catalog, provenance, &pool))
                .await?;
            observer.solved(&plan, &run)?;
            Ok(run)
        };
        let run = self.progress.unless_stopped(computing).await?;
        publisher.finish(slot, timings.record(run)).await
    }
}
