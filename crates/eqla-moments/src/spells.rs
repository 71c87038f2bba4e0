//! Spells: the rows that one firm has in one group.

use crate::moments::Real;
use crate::weights::Weights;

/// Calls `each` with the rows that one firm has in one group. `starts` are the rows at which
/// firms begin, and `rows` rise.
pub fn for_each_spell(
    rows: &[u32],
    starts: &[usize],
    group_of_row: impl Fn(u32) -> u32,
    mut each: impl FnMut(&[u32]),
) {
    let (mut rest, mut mixed) = (rows, Vec::new());
    for end in starts.iter().skip(1).copied().chain([usize::MAX]) {
        let (firm, later) =
            rest.split_at(rest.iter().take_while(|&&row| (row as usize) < end).count());
        rest = later;
        if firm
            .first()
            .is_some_and(|&first| firm.iter().all(|&row| group_of_row(row) == group_of_row(first)))
        {
            each(firm);
            continue;
        }
        mixed.clear();
        mixed.extend_from_slice(firm);
        mixed.sort_by_key(|&row| group_of_row(row));
        mixed.chunk_by(|&a, &b| group_of_row(a) == group_of_row(b)).for_each(&mut each);
    }
}

/// Calls `each` with every pair of the cells that a spell has rows in, and the product of its weights
/// in those over its whole weight. `cells` is room to work in.
pub(crate) fn for_each_link<T: Real>(
    spell: &[u32],
    (cell_of_row, weights): (&[u32], Weights<'_>),
    cells: &mut Vec<(u32, T)>,
    mut each: impl FnMut((u32, u32), T),
) {
    cells.clear();
    cells.extend(spell.iter().map(|&row| (cell_of_row[row as usize], T::from(weights.of(row)))));
    let whole = cells.iter().fold(T::from(0.0), |sum, cell| sum + cell.1);
    cells.sort_by_key(|cell| cell.0);
    cells.dedup_by(|later, first| {
        if later.0 == first.0 {
            first.1 += later.1;
        }
        later.0 == first.0
    });
    for (at, a) in cells.iter().enumerate() {
        cells[at..].iter().for_each(|b| each((a.0, b.0), a.1 * b.1 / whole));
    }
}
