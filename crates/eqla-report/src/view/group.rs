//! One model's fits in one group.

use eqla_base::{Code, Result};
use eqla_design::{INTERCEPT, Method, R2Kind};
use eqla_results::{
    BreakEvenRow, CoefficientRow, CorrelationRow, FitRow, FittedBy, NoticeRow, ReducedFormRow,
    Rows, Run, SetRow, TestRow,
};
use eqla_spec::plan::POOLED;
use eqla_stats::{Prominence, TestKind};
use indexmap::{IndexMap, IndexSet};

use crate::titles::r2_title;

#[derive(Default)]
pub(crate) struct GroupView {
    pub fits: Vec<FitRow>,
    /// Without the dummies.
    pub coefficients: Vec<CoefficientRow>,
    pub correlations: Vec<CorrelationRow>,
    pub tests: Vec<TestRow>,
    /// The unrestricted reduced form, without the dummies.
    pub reduced_forms: Vec<ReducedFormRow>,
    sets: Vec<SetRow>,
    pub break_even: Vec<BreakEvenRow>,
    /// What has to be said wherever its estimates are shown.
    pub caveat: String,
}

/// By model, for the models that have this group.
pub(crate) fn read_group(run: &Run, group: &str) -> Result<IndexMap<String, GroupView>> {
    let (mut found, names) = (IndexMap::<String, GroupView>::new(), [group]);
    let rows = Rows::OfGroups(&names);
    if group == POOLED
        && !run
            .manifest
            .models
            .iter()
            .flat_map(|model| &model.sweeps)
            .any(|sweep| sweep.keys.is_empty())
    {
        return Ok(found);
    }
    macro_rules! gather {
        ($field:ident: $type:ty, $is_kept:expr) => {
            for row in run.rows::<$type>(rows)?.into_iter().filter($is_kept) {
                found.entry(row.model.clone()).or_default().$field.push(row);
            }
        };
    }
    gather!(fits: FitRow, |_| true);
    gather!(coefficients: CoefficientRow, |row| !run.manifest.is_dummy(&row.model, &row.term));
    gather!(correlations: CorrelationRow, |_| true);
    gather!(tests: TestRow, |_| true);
    run.visit::<NoticeRow>(Rows::All, |row, _| {
        if let Some(view) = found.get_mut(row.model).filter(|_| row.code == Code::IdentityDriven) {
            view.caveat = format!(
                "An identity ties {} to the other variables, so the signs are partly mechanical.",
                row.term
            );
        }
    })?;
    // Only instruments and audits give the rest.
    let has_first_stage =
        found.values().flat_map(|view| &view.tests).any(|row| row.test == TestKind::PartialR2);
    if has_first_stage {
        gather!(reduced_forms: ReducedFormRow, |row| {
            row.estimator == FittedBy::Unrestricted && !run.manifest.is_dummy(&row.model, &row.term)
        });
        gather!(sets: SetRow, |_| true);
        gather!(break_even: BreakEvenRow, |_| true);
    }
    Ok(found)
}

impl GroupView {
    pub fn estimators(&self) -> IndexSet<FittedBy> {
        self.fits.iter().map(|fit| fit.estimator).collect()
    }

    pub fn equations(&self) -> IndexSet<&str> {
        self.fits.iter().map(|fit| fit.equation.as_str()).collect()
    }

    pub fn terms(&self, equation: &str) -> IndexSet<&str> {
        let own = self.coefficients.iter().filter(|row| row.equation == equation);
        own.map(|row| row.term.as_str()).collect()
    }

    pub fn fit(&self, estimator: FittedBy, equation: &str) -> Option<&FitRow> {
        self.fits.iter().find(|fit| fit.estimator == estimator && fit.equation == equation)
    }

    pub fn coefficient(
        &self,
        estimator: FittedBy,
        equation: &str,
        term: &str,
    ) -> Option<&CoefficientRow> {
        self.coefficients
            .iter()
            .find(|row| row.term == term && row.estimator == estimator && row.equation == equation)
    }

    pub fn tests_shown(&self, prominence: Prominence) -> Vec<&TestRow> {
        self.tests.iter().filter(|row| row.test.prominence() == prominence).collect()
    }

    /// The variation that an equation's R² is a share of, in a word. The first release did not store it.
    pub fn r2_title(&self, equation: &str) -> Option<&'static str> {
        let fit = self.fits.iter().find(|fit| fit.equation == equation && fit.r2.is_some())?;
        Some(r2_title(fit.r2_kind.unwrap_or(
            match (fit.absorbed, self.terms(equation).contains(INTERCEPT)) {
                (Some(1..), _) => R2Kind::Within,
                (_, true) => R2Kind::Centred,
                (_, false) => R2Kind::Uncentred,
            },
        )))
    }

    /// An equation's tests of these kinds under OLS and 2SLS, which are what an audit compares.
    pub fn audited(&self, equation: &str, kinds: &[TestKind]) -> Vec<&TestRow> {
        let compared = [Method::Ols, Method::TwoStage].map(FittedBy::plain);
        let own = || {
            self.tests
                .iter()
                .filter(|row| row.equation == equation && compared.contains(&row.estimator))
        };
        kinds.iter().flat_map(|&kind| own().filter(move |row| row.test == kind)).collect()
    }

    /// The estimated slopes of the first stages of an equation's endogenous regressors.
    pub fn first_stages(&self, equation: &str) -> Vec<&ReducedFormRow> {
        let instrumented = self.audited(equation, &[TestKind::PartialR2]);
        let is_own =
            |row: &&ReducedFormRow| instrumented.iter().any(|test| test.term == row.equation);
        self.reduced_forms.iter().filter(is_own).filter(|row| row.estimate.is_some()).collect()
    }

    /// An equation's confidence sets, each as its first row and its pieces.
    pub fn confidence_sets(&self, equation: &str) -> Vec<(&SetRow, Vec<(f64, f64)>)> {
        let sets = self.sets.chunk_by(|a, b| (&a.equation, a.test) == (&b.equation, b.test));
        let own = sets.filter(|rows| rows[0].equation == equation);
        own.map(|rows| (&rows[0], rows.iter().filter_map(SetRow::piece).collect())).collect()
    }
}
