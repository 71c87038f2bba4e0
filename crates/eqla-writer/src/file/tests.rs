//! What eqla lays out, the parquet crate reads back.

use std::sync::Arc;

use arrow::array::*;
use arrow::compute::concat_batches;
use eqla_base::Location;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::ParquetFile;
use crate::pages::{Column, Encoder, Layout, Values, storable};

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(15), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_type_comes_back_from_pages_of_any_size(
        rows in prop::collection::vec(
            (option::of(-1e300..1e300), any::<Option<i32>>(), any::<Option<i64>>(), any::<Option<bool>>(), option::of(".{0,20}"), any::<u32>()),
            1..150,
        ),
        page_rows in 1..160usize,
        levels in prop_oneof![1..4u32, 250..260u32],
    ) {
        let texts = Vec::from_iter((0..levels).map(|level| format!("level {level}")));
        let codes = UInt32Array::from_iter_values(rows.iter().map(|row| row.5 % levels));
        let mut expected: Vec<ArrayRef> = vec![
            Arc::new(Float64Array::new(rows.iter().map(|row| row.0.unwrap_or(f64::NAN)).collect(), Some(rows.iter().map(|row| row.0.is_some()).collect()))),
            Arc::new(Int32Array::from_iter(rows.iter().map(|row| row.1))),
            Arc::new(Int64Array::from_iter(rows.iter().map(|row| row.2))),
            Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.3))),
            Arc::new(StringArray::from_iter(rows.iter().map(|row| row.4.clone()))),
        ];
        let mut given = Vec::from_iter(expected.iter().map(|column| storable(column).unwrap()));
        let named = ["a", "b", "c", "d", "e"].into_iter().zip(&given);
        let mut columns = Vec::from_iter(named.map(|(name, own)| Column::Plain(name, own.data_type().clone())));
        columns.push(Column::Coded("f", texts.iter().map(String::as_str).collect()));
        expected.push(Arc::new(StringArray::from_iter_values(codes.values().iter().map(|&code| &texts[code as usize]))));
        given.push(Arc::new(codes));

        let (folder, layout) = (tempfile::tempdir().unwrap(), Layout::new(&columns).unwrap());
        let location = Location::parse(folder.path().to_str().unwrap()).unwrap();
        let mut file = ParquetFile::new(&location, "rows.parquet".into(), layout.clone()).unwrap();
        for start in (0..rows.len()).step_by(page_rows) {
            let length = page_rows.min(rows.len() - start);
            let page = Vec::from_iter(given.iter().map(|column| column.slice(start, length)));
            let values = Vec::from_iter(page.iter().map(|column| Values::Array(column)));
            let piece = Encoder::default().encode(&layout, length, &values).unwrap();
            futures::executor::block_on(file.write(piece)).unwrap();
        }
        futures::executor::block_on(file.close()).unwrap();

        let written = std::fs::File::open(folder.path().join("rows.parquet")).unwrap();
        let reader = ParquetRecordBatchReaderBuilder::try_new(written).unwrap().build().unwrap();
        let batches = Vec::from_iter(reader.map(Result::unwrap));
        let found = concat_batches(batches[0].schema_ref(), &batches).unwrap();
        prop_assert_eq!(found.columns(), expected);
    }
}
