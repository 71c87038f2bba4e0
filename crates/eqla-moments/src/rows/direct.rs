//! Residuals alone, for a request with nothing to sum. In a sweep by year every row is in another
//! group than the last, so all that a cell needs lies together in one table.

use super::batch::{Batch, Residual};
use super::request::SweepRequest;

pub(super) struct Direct {
    /// For each cell its centre, and then for each output its series, outcome, constant and weights.
    table: Vec<f64>,
    stride: usize,
    /// For each cell, its group and how many outputs that has.
    places: Vec<(u32, u32)>,
    pub rows_of_group: Vec<u64>,
}

const HEADER: usize = 3;

impl Direct {
    /// `None` if the request needs more than this can give.
    pub fn new(request: &SweepRequest) -> Option<Self> {
        let mut outputs = request.groups.iter().flat_map(|group| &group.outputs);
        let is_refined = request.groups.iter().any(|group| !group.orthonormalising.is_empty());
        if request.needs_sums()
            || request.has_scrutinies()
            || is_refined
            || request.within_firms
            || outputs.any(|o| !o.leverage.is_empty())
        {
            return None;
        }
        let variables = request.cells.first()?.centre.len();
        let stride = variables + request.series.len() * (HEADER + variables);
        let (mut table, mut places) = (Vec::new(), Vec::new());
        for cell in &request.cells {
            let group = &request.groups[cell.group];
            places.push((cell.group as u32, group.outputs.len() as u32));
            table.extend(&cell.centre);
            for output in &group.outputs {
                let (constant, weights) = group.form_in(output.form, cell);
                table.extend([output.series as f64, output.dependent as f64, constant]);
                table.extend(weights);
            }
            table.resize(places.len() * stride, 0.0);
        }
        Some(Self { table, stride, places, rows_of_group: vec![0; request.groups.len()] })
    }

    pub fn update(&mut self, batch: &Batch<'_>, residuals: &mut Vec<Residual>) {
        let variables = batch.columns.len();
        residuals.reserve(batch.rows.len());
        for &row in batch.rows {
            let (at, cell) = (row as usize, batch.cell_of_row[row as usize] as usize);
            let (group, outputs) = self.places[cell];
            self.rows_of_group[group as usize] += batch.weights.copies(row);
            let (centre, rest) = self.table[cell * self.stride..].split_at(variables);
            for output in rest.chunks_exact(HEADER + variables).take(outputs as usize) {
                let terms = batch.columns.iter().zip(centre).zip(&output[HEADER..]);
                let residual = terms.fold(output[2], |sum, ((column, centre), weight)| {
                    sum + weight * (column[at] - centre)
                });
                let outcome = batch.outcomes[output[1] as usize][at];
                residuals.push(Residual::new(row, group, output[0] as u32, outcome, residual));
            }
        }
    }
}
