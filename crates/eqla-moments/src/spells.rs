//! Spells: the rows that one firm has in one group.

/// Calls `each` with the rows that one firm has in one group. `starts` are the rows at which
/// firms begin, and `rows` rise.
pub(crate) fn for_each_spell(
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

/// Calls `each` with every pair of the cells that a spell has rows in, and the product of those
/// numbers of rows. `cells` is room to work in.
pub(crate) fn for_each_link(
    spell: &[u32],
    cell_of_row: &[u32],
    cells: &mut Vec<u32>,
    mut each: impl FnMut((u32, u32), f64),
) {
    cells.clear();
    cells.extend(spell.iter().map(|&row| cell_of_row[row as usize]));
    cells.sort_unstable();
    let runs = || cells.chunk_by(|a, b| a == b);
    for (at, a) in runs().enumerate() {
        runs().skip(at).for_each(|b| each((a[0], b[0]), (a.len() * b.len()) as f64));
    }
}
