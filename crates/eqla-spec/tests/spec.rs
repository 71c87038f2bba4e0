//! Arbitrary text as a formula, a restriction, an expression or a whole file: a plan or an error
//! that says what to do, and never a panic.

use eqla_base::{ColumnKind, Fault};
use eqla_spec::{Catalog, PipelineFile, resolve};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn text() -> impl Strategy<Value = String> {
    #[rustfmt::skip]
    let pieces = vec![
        "y", "x", "e", "e.x", "e.intercept", "lag(", "diff(", "rank(", "winsorise(", "cast(", " AS ", "(", ")", "~", "+",
        "-", "*", "/", "=", ",", ".", "\"", "'", "0", "1", "1e999", "255", " ", "é", "--", "CASE WHEN ", "\n", "\0",
    ];
    prop_oneof![
        ".{0,30}",
        prop::collection::vec(prop::sample::select(pieces), 0..12)
            .prop_map(|pieces| pieces.concat())
    ]
}

fn check(pipeline: &str) -> Result<(), TestCaseError> {
    let mut catalog = Catalog::default();
    let columns = [
        ("firm", ColumnKind::Text),
        ("year", ColumnKind::Number),
        ("y", ColumnKind::Number),
        ("x", ColumnKind::NumericText),
    ];
    catalog.add_table(columns.map(|(name, kind)| (name.to_string(), kind)));
    if let Err(error) = PipelineFile::parse(pipeline).and_then(|file| resolve(&file, &catalog)) {
        prop_assert!(
            error.fault() == Fault::Pipeline && error.to_string().contains("help: "),
            "{error}"
        );
    }
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_gives_a_plan_or_a_helpful_error(text in text()) {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let model = "version = 1\n[[model]]\nname = 'm'\nequations.e =";
        check(&text)?;
        check(&format!("{model} {}", quoted(&text)))?;
        check(&format!("{model} {}", quoted(&format!("y ~ {text}"))))?;
        check(&format!("{model} 'y ~ x'\nrestrictions = [{}]", quoted(&text)))?;
        check(&format!("{model} 'y ~ x'\nrestrictions = [{}]", quoted(&format!("e.x = {text}"))))?;
        check(&format!("version = 1\nvariables.v = {0}\ninput.where = {0}", quoted(&text)))?;
    }
}
