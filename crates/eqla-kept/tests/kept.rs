//! What is kept comes back as it was, wherever it lay.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringViewArray};
use arrow::compute::concat_batches;
use eqla_kept::{Budget, Keeper, Part, Shelf};
use futures::TryStreamExt;
use futures::executor::block_on;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Runs of text that are short, long, empty or missing, beside numbers.
fn batch(rows: usize, seed: usize) -> RecordBatch {
    let texts = [Some("A"), None, Some(""), Some("a name of more than twelve bytes"), Some("B")];
    let texts =
        StringViewArray::from_iter((0..rows).map(|row| texts[(row / (1 + seed % 9) + seed) % 5]));
    let numbers =
        Float64Array::from_iter((0..rows).map(|row| (row % 7 > 0).then_some((row * seed) as f64)));
    let columns =
        [("text", Arc::new(texts) as ArrayRef, true), ("number", Arc::new(numbers), true)];
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

fn keep(shelf: &Shelf, batches: &[RecordBatch]) -> Part {
    let mut keeper = Keeper::new(shelf, "part").unwrap();
    for batch in batches {
        keeper.push(batch.clone());
        block_on(keeper.flush()).unwrap();
    }
    let mut part = block_on(keeper.finish()).unwrap();
    part.claim(shelf);
    part
}

fn read(part: &Part, columns: &[usize]) -> eqla_base::Result<Vec<RecordBatch>> {
    block_on(part.read(columns.to_vec())?.try_collect())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn batches_come_back_in_order_and_free_their_memory(
        shapes in prop::collection::vec((1..9000usize, 0..100usize), 1..14),
        room in prop::option::of(0..400_000usize),
    ) {
        let (folder, budget) = (tempfile::tempdir().unwrap(), Budget::new(room.unwrap_or(0)));
        let shelf = match room {
            Some(_) => Shelf::in_process(budget.clone()),
            None => Shelf::in_folder(format!("{}/kept", folder.path().display())),
        };
        let given = Vec::from_iter(shapes.iter().map(|&(rows, seed)| batch(rows, seed)));
        let (part, whole) = (keep(&shelf, &given), concat_batches(given[0].schema_ref(), &given).unwrap());
        prop_assert!(budget.used() <= room.unwrap_or(0));
        for columns in [&[1, 0][..], &[1]] {
            let expected = whole.project(columns).unwrap();
            let found = concat_batches(expected.schema_ref(), &read(&part, columns).unwrap()).unwrap();
            prop_assert_eq!(found, expected);
        }
        drop(part);
        prop_assert_eq!(budget.used(), 0);
    }
}

#[test]
fn a_file_that_was_cut_short_is_an_error_and_never_fewer_rows() {
    let folder = tempfile::tempdir().unwrap();
    let part =
        keep(&Shelf::in_folder(format!("{}/kept", folder.path().display())), &[batch(5000, 3)]);
    let file = std::fs::File::options().write(true).open(folder.path().join("kept/part.arrows"));
    file.unwrap().set_len(100).unwrap();
    assert!(read(&part, &[0]).unwrap_err().to_string().contains("cut short"));
}
