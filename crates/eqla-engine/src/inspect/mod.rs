//! Small readings in this process that are no pass: for `check`, `init`, `explain`, `diff` and `convert`.

mod compare;
mod conversion;
mod firm;
mod sample;

use datafusion::execution::SendableRecordBatchStream;

pub use self::compare::{Change, RowChange, compare_panels};
pub use self::conversion::{Converted, convert};
pub use self::firm::{Amount, FirmYear, Ledgered, Story, find_firm_year};
pub use self::sample::{Sampled, first_values, sample};
use crate::failure::{Flow, Stop};
use crate::operator::Node;
use crate::{Engine, Sources, diagnose};

pub(crate) fn read(engine: &Engine, node: &Node) -> Flow<SendableRecordBatchStream> {
    Ok(node.execute(0, engine.context.clone())?)
}

/// `None` if the input has to be staged and surveyed first.
async fn explained<T>(
    engine: &Engine,
    sources: &Sources,
    plan: &eqla_spec::Plan,
    outcome: Flow<T>,
) -> eqla_spec::Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(stop) => match diagnose::explain(engine, sources, plan, stop).await {
            Stop::Misjudged => Ok(None),
            stop => Err(stop.into()),
        },
    }
}
