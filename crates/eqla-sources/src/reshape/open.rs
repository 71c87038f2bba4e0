//! From a table as it is stored to the one that a pipeline sees.

use eqla_base::format::Source;
use eqla_base::{Notice, Result};

use super::shape::{Long, Shape, Wide};
use crate::staging::StagingJob;
use crate::table::{Origin, SourceTable, Storage, TableColumn};

impl SourceTable {
    /// Applies the source's `unpivot` and then its `pivot`. The latter stages by `job`, and reads every row for the names.
    pub(crate) async fn reshaped(
        mut self,
        source: Source<'_>,
        job: &StagingJob,
        warnings: &mut Vec<Notice>,
    ) -> Result<Self> {
        if let Some(pattern) = source.unpivot {
            let (wide, columns) = Wide::of(&self, pattern)?;
            self = self.with_shape(Shape::Wide(wide), columns, "unpivoted")?;
        }
        if let Some(asked) = source.pivot {
            let mut long = Long::of(&self, asked)?;
            job.progress.begin("looking for the items", None);
            if self.format != Storage::Parquet {
                let job = job.for_stored(&self, long.columns());
                warnings.extend(self.stage(job).await?);
            }
            let columns = long.survey(&self, &job.progress, warnings).await?;
            self = self.with_shape(Shape::Long(long), columns, "pivoted")?;
        }
        Ok(self)
    }

    fn with_shape(self, shape: Shape, columns: Vec<TableColumn>, how: &str) -> Result<Self> {
        let (name, settings, inputs, unshown_marks) =
            (self.name.clone(), self.settings.clone(), self.inputs.clone(), self.unshown_marks);
        let description = format!("{}, {how}", self.description);
        let bare = Self::new(&name, &settings, Origin::Reshaped(Box::new(self), shape))?;
        let mut table = Self {
            description,
            columns_in_files: columns.len(),
            columns,
            inputs,
            unshown_marks,
            ..bare
        };
        table.settle_readings(unshown_marks);
        Ok(table)
    }
}
