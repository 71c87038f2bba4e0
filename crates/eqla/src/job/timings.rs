//! The time that each stage of a run takes.

use std::time::Instant;

use eqla_publish::StoredRun;
use tracing::{Instrument, info_span};

#[derive(Default)]
pub(super) struct Timings(Vec<(String, f64)>);

impl Timings {
    pub async fn of<T>(&mut self, stage: &'static str, work: impl Future<Output = T>) -> T {
        let begun = Instant::now();
        let result = work.instrument(info_span!("stage", name = stage)).await;
        self.0.push((stage.to_string(), begun.elapsed().as_secs_f64()));
        result
    }

    pub fn record(self, mut run: StoredRun) -> StoredRun {
        run.manifest.provenance.timings.extend(self.0);
        run
    }
}
