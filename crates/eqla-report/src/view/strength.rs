//! The equations whose instruments are weak, by the rule that the audit's verdict goes by.

use eqla_results::TestRow;
use eqla_stats::{Strength, TestKind};
use indexmap::IndexMap;

/// The tests that [`weak_equations`] reads.
pub(crate) const STRENGTH_TESTS: [TestKind; 3] =
    [TestKind::CraggDonald, TestKind::KleibergenPaapF, TestKind::StockYogo];

/// Each with the test that shows it. Where the robust statistic could not be computed, the plain one
/// stands in.
pub(crate) fn weak_equations(tests: &[TestRow]) -> Vec<(&TestRow, Strength)> {
    let mut equations: IndexMap<_, Vec<&TestRow>> = IndexMap::new();
    for row in tests.iter().filter(|row| STRENGTH_TESTS.contains(&row.test)) {
        equations
            .entry((&row.model, &row.group, row.estimator, &row.equation))
            .or_default()
            .push(row);
    }
    let strengths = equations.values().filter_map(|rows| {
        let find = |kind, term: &str| {
            let row = *rows.iter().find(|row| row.test == kind && row.term == term)?;
            Some((row, row.statistic?))
        };
        let (row, statistic) = [true, false]
            .into_iter()
            .find_map(|is_robust| find(Strength::measured_by(is_robust), ""))?;
        let critical = find(TestKind::StockYogo, Strength::CRITERION).map(|(_, value)| value);
        Some((row, Strength::new(statistic, critical)))
    });
    strengths.filter(|(_, strength)| strength.is_weak()).collect()
}
