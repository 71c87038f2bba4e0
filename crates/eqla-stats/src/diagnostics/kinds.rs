//! Every test and measure that a run can report. A line here is all that the tables, the terminal
//! and the page need in order to show a new one.

/// The place where a test is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prominence {
    /// The terminal, and the page's first table of tests.
    Main,
    /// The page's further tests.
    Further,
    /// The audit, or a table that asks for it.
    Audit,
}

macro_rules! kinds {
    ($($variant:ident $name:literal $prominence:ident $title:literal,)*) => {
        eqla_moments::named! {
            /// A test or a measure. Its name is what `tests.parquet` stores.
            pub enum TestKind { $(#[doc = $title] $variant = $name,)* }
        }

        impl TestKind {
            /// Its title, which for a test is the null hypothesis.
            pub fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)* }
            }

            /// The place where it is shown.
            pub fn prominence(self) -> Prominence {
                match self { $(Self::$variant => Prominence::$prominence,)* }
            }
        }
    };
}

kinds! {
    JointSlopes "joint_slopes" Further "All slopes are zero",
    Restrictions "restrictions" Main "The restrictions hold",
    Hypothesis "hypothesis" Main "Hypothesis",
    LogLikelihood "log_likelihood" Further "Log likelihood",
    Aic "aic" Further "AIC",
    Bic "bic" Further "BIC",
    BreuschPagan "breusch_pagan" Main "Uncorrelated equations (Breusch-Pagan)",
    HarveyPhillips "harvey_phillips" Main "Independent equation (Harvey-Phillips)",
    Hausman3sls "hausman_3sls" Main "3SLS agrees with 2SLS (Hausman)",
    Hausman3slsBlockwise "hausman_3sls_blockwise" Further "3SLS agrees with 2SLS (Hausman, blockwise)",
    PartialF "partial_f" Main "First-stage F",
    PartialR2 "partial_r2" Further "Partial R²",
    SheaR2 "shea_r2" Further "Shea's R²",
    CraggDonald "cragg_donald" Main "Cragg-Donald F",
    KleibergenPaapF "kleibergen_paap_f" Main "Kleibergen-Paap F",
    KleibergenPaapLm "kleibergen_paap_lm" Main "Not identified (Kleibergen-Paap)",
    StockYogo "stock_yogo" Further "Stock-Yogo critical value",
    Sargan "sargan" Main "Valid instruments (Sargan)",
    HansenJ "hansen_j" Main "Valid instruments (Hansen)",
    Durbin "durbin" Main "Exogenous regressors (Durbin)",
    WuHausman "wu_hausman" Further "Exogenous regressors (Wu-Hausman)",
    PaganHall "pagan_hall" Main "Constant variance (Pagan-Hall)",
    EqualSlopes "equal_slopes" Further "Equal slopes in all groups (Swamy)",
    MeasurementError "measurement_error" Main "Measurement error",
    OlsBias "ols_bias" Main "OLS slope less Haus-C's",
    TwoStageSlope "two_stage_slope" Main "Slope by 2SLS",
    ErrorCorrelation "error_correlation" Audit "Correlation of a regressor with what the instruments leave of one",
    InstrumentStrength "instrument_strength" Further "Instrument strength",
    SpreadRegression "spread_regression" Main "Spread regression",
    ExogeneityHurdle "exogeneity_hurdle" Further "Hurdle, 1 / partial R²",
    EffectOverMean "effect_over_mean" Further "Effect of one standard deviation, over the outcome's mean",
    EffectOverSpread "effect_over_spread" Further "Effect of one standard deviation, over the outcome's spread",
    UnitEffectOverMean "unit_effect_over_mean" Further "Effect of one unit, over the outcome's mean",
    UnconstrainedSecondStage "unconstrained_second_stage" Further "Unconstrained second stage",
    SingleInstrument "single_instrument" Further "This instrument alone",
    AndersonRubin "anderson_rubin" Further "Zero slope (Anderson-Rubin)",
    Lm "lm" Further "Zero slope (LM)",
    Clr "clr" Further "Zero slope (conditional LR)",
    ConditionalWald "conditional_wald" Further "Zero slope (conditional Wald)",
    ConditionalWaldCritical95 "conditional_wald_critical_95" Further "Conditional Wald's critical value at 95%",
    ConditionalWaldCritical99 "conditional_wald_critical_99" Further "Conditional Wald's critical value at 99%",
    Itcv "itcv" Further "ITCV",
    ItcvCorrelation "itcv_correlation" Audit "ITCV as a correlation",
    RobustnessValue "robustness_value" Further "Robustness value",
    Impact "impact" Audit "Impact of a control",
    RawImpact "raw_impact" Audit "Raw impact of a control",
    Verdict "verdict" Audit "Verdict",
}
