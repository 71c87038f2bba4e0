//! A stored run's tables, on their way into PostgreSQL.

use eqla_base::Result;
use eqla_publish::StoredRun;
use eqla_results::{ADJUSTED, PANEL, RESIDUALS, table_file};
use futures::TryStreamExt;

use crate::postgres::Load;

/// Copies every table into the transaction, and returns each with its rows. `advance` is told of
/// the rows as they go.
pub async fn copy_run(
    load: &mut Load<'_>,
    run: &StoredRun,
    advance: impl Fn(usize),
) -> Result<Vec<(String, u64)>> {
    let singles: Vec<(String, String)> =
        run.tables().into_iter().map(|table| (table_file(&table), table)).collect();
    let singles = singles.iter().map(|(file, table)| (table.as_str(), vec![file.as_str()]));
    let folders = [PANEL, RESIDUALS, ADJUSTED]
        .map(|folder| (folder, run.files_in(folder).map(|file| &file.path[..]).collect()));
    let mut loaded = Vec::new();
    for (table, files) in singles.chain(folders).filter(|(_, files)| !files.is_empty()) {
        let (schema, batches) = run.stream(files).await?;
        let rows = load
            .replace(table, &schema, batches.inspect_ok(|batch| advance(batch.num_rows())))
            .await?;
        loaded.push((table.to_string(), rows));
    }
    Ok(loaded)
}
