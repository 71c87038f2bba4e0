//! How strong an omitted variable would have to be to overturn an OLS coefficient, and how
//! strong the included ones are: Frank's threshold and impacts, and Cinelli and Hazlett's value.

use eqla_design::{Role, orthonormal, outside};
use faer::{ColRef, Mat};

use crate::diagnostics::kinds::TestKind;
use crate::diagnostics::record::Tests;
use crate::diagnostics::statistic::Statistic;
use crate::estimate::fitted::Fitted;
use crate::inference::Reference;

fn correlation(a: ColRef<'_, f64>, b: ColRef<'_, f64>) -> f64 {
    (a.transpose() * b) / a.norm_l2() / b.norm_l2()
}

/// The impact that a confounder needs to move `t` to the critical value at 5%.
fn itcv(t: f64, df: u64) -> f64 {
    let as_correlation = |t: f64| t / (t * t + df as f64).sqrt();
    let (r, critical) = (as_correlation(t), as_correlation(Reference::new(Some(df)).critical));
    let room = if r.abs() > critical { 1.0 - critical } else { 1.0 + critical };
    (r - critical.copysign(r)) / room
}

pub(super) fn thresholds(tests: &mut Tests<'_>, ols: &Fitted<'_>, at: usize) {
    let (task, design) = (&ols.task, ols.task.design);
    let equation = &task.system.equations[at];
    let kept = task.parameters.terms_of(at).filter(|&term| !task.parameters.omitted[term]);
    let (fixed, mut columns): (Vec<usize>, Vec<usize>) =
        kept.map(|term| task.parameters.terms[term].column).partition(|&c| c <= design.dummies);
    let slopes = columns.len();
    columns.push(design.column_of(equation.dependent));
    let raw = design.select(&columns);
    let within = outside(design.basis(&fixed).0.as_ref(), raw.as_ref());
    // What is left of every column, given the regressors other than these.
    let given_all_but = |left_out: &[usize]| {
        let others: Vec<usize> = (0..slopes).filter(|slope| !left_out.contains(slope)).collect();
        let others = Mat::from_fn(within.nrows(), others.len(), |i, j| within[(i, others[j])]);
        outside(orthonormal(others.as_ref()).as_ref(), within.as_ref())
    };
    let is_endogenous = |slope: usize| {
        task.system.variables_with(Role::Endogenous).any(|v| design.column_of(v) == columns[slope])
    };
    let df = design.free_rows() - task.parameters.ranks[at] as u64;

    for slope in 0..slopes {
        let (name, left) = (design.name(columns[slope]), given_all_but(&[slope]));
        let r = correlation(left.col(slope), left.col(slopes));
        let f_squared = r * r / (1.0 - r * r);
        let robustness = 2.0 / (1.0 + (1.0 + 4.0 / f_squared).sqrt());
        let t = (f_squared * df as f64).sqrt().copysign(r);
        let threshold = itcv(t, df);
        tests.add_plain(TestKind::Itcv, Some(at), Statistic::measure(threshold)).of(name);
        tests
            .add_plain(
                TestKind::ItcvCorrelation,
                Some(at),
                Statistic::measure(threshold.abs().sqrt()),
            )
            .of(name);
        tests
            .add_plain(TestKind::RobustnessValue, Some(at), Statistic::measure(robustness))
            .of(name);
        // In an instrumented equation the exogenous regressors are only controls.
        if !is_endogenous(slope) && (0..slopes).any(is_endogenous) {
            continue;
        }
        for control in (0..slopes).filter(|&control| control != slope) {
            let partial = given_all_but(&[slope, control]);
            for (test, of) in
                [(TestKind::Impact, partial.as_ref()), (TestKind::RawImpact, raw.get(1.., ..))]
            {
                let impact = correlation(of.col(control), of.col(slope))
                    * correlation(of.col(control), of.col(slopes));
                tests
                    .add(test, Some(at), Statistic::measure(impact))
                    .of(design.name(columns[control]))
                    .focus = Some(name.to_string());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::itcv;

    #[test]
    fn the_threshold_matches_konfound() {
        // Its README: estimate 2, error 0.4, 100 rows and 3 covariates, which leave 95 degrees of freedom.
        assert!((itcv(2.0 / 0.4, 95) - 0.320897).abs() < 5e-7);
        assert_eq!(itcv(-5.0, 95), -itcv(5.0, 95));
        // With t = 0 it is −r#/(1 + r#), and r# = 1.985251/√(1.985251² + 95) = 0.199584.
        assert!((itcv(0.0, 95) + 0.199584 / 1.199584).abs() < 1e-6);
    }
}
