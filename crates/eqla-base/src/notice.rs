//! What a careful referee would ask of a run. docs/notices.md has the rule for each.

use std::sync::LazyLock;

/// Whether a run does the work that only notices need. It always does, except under `EQLA_SKIP_NOTICES` in the build
/// that measures that work.
pub fn seeks_notices() -> bool {
    static IS_SKIPPED: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("EQLA_SKIP_NOTICES").is_some());
    !(cfg!(feature = "notice-switch") && *IS_SKIPPED)
}

macro_rules! codes {
    ($($variant:ident $name:literal $about:literal,)*) => {
        /// The kind of a notice.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $(#[doc = $about] $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The word by which it is stored, and by which gates name it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    JoinUnmatched "join_unmatched" "Many rows find no match in a lookup.",
    KeysLookAlike "keys_look_alike" "Two keys differ only in their spelling.",
    WrongSignItem "wrong_sign_item" "Most values of an item that must be positive are negative.",
    MixedCurrencies "mixed_currencies" "A fit with a term that has units spans currencies.",
    LooksQuarterly "looks_quarterly" "Some firms' periods end a quarter apart.",
    SampleLoss "sample_loss" "A model uses under half of its rows.",
    UnbalancedJump "unbalanced_jump" "Some year has far more unbalanced rows than the others.",
    InputSkipped "input_skipped" "A file, a sheet, a series or some rows are not read.",
    TotalsRow "totals_row" "A file's last row looks like totals.",
    FormulasUncomputed "formulas_uncomputed" "A workbook has formulas with no stored value.",
    EncodingGuessed "encoding_guessed" "A file is not UTF-8, and its code page is not stated.",
    StaleMoments "stale_moments" "The input has changed since its moments were stored.",

    DoubtfulExpression "doubtful_expression" "An expression may not mean what it seems to.",
    NameShadowed "name_shadowed" "A preset's variable has the name of another.",
    SettingUnused "setting_unused" "A setting does not do what it seems to ask.",
    ResidualsWithoutFirm "residuals_without_firm" "Residuals have no key to be joined by.",

    NearlyCollinear "nearly_collinear" "A regressor is all but a sum of others.",
    InfluentialRow "influential_row" "One row decides a fit.",
    InfluenceUnchecked "influence_unchecked" "Some fits were not searched for such a row.",
    FewClusters "few_clusters" "Clustered errors rest on few clusters.",
    IdentityDriven "identity_driven" "A system's outcomes are tied by an identity.",
    NearlySingular "nearly_singular" "Two equations' residuals are all but the same.",
    OlsWithEndogenous "ols_with_endogenous" "No estimator uses the instruments.",
    RestrictionsRejected "restrictions_rejected" "The data reject the restrictions.",
    TermOmitted "term_omitted" "Other terms span a term.",
    NotFitted "not_fitted" "A fit could not be computed.",
    TwoStepBias "two_step_bias" "A model uses the results of another.",

    WeakInstruments "weak_instruments" "The instruments are weak.",
    OveridentificationRejected "overidentification_rejected" "The instruments contradict each other.",
    ExogeneityUntestable "exogeneity_untestable" "An equation is exactly identified.",
    TooFewInstruments "too_few_instruments" "Only restrictions can identify an equation.",
    SuspectInstrument "suspect_instrument" "An instrument is made from an endogenous variable.",
    AuditVerdict "audit_verdict" "The audit does not prefer IV.",
}

impl Code {
    /// The code that is stored as this word.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }

    /// A warning of this kind, about the whole run until said otherwise.
    pub fn warning(self, message: impl Into<String>) -> Notice {
        let (model, estimator, group, equation, term, value) = Default::default();
        let (severity, message) = (Severity::Warning, message.into());
        Notice { code: self, severity, model, estimator, group, equation, term, value, message }
    }

    /// A note of this kind.
    pub fn note(self, message: impl Into<String>) -> Notice {
        Notice { severity: Severity::Note, ..self.warning(message) }
    }
}

/// How much a notice matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    /// Some result should not be believed as it stands. A gate can fail on it.
    Warning,
    /// Worth knowing.
    Note,
}

impl Severity {
    /// The word by which it is stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }

    /// The severity that is stored as this word.
    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Warning, Self::Note].into_iter().find(|own| own.name() == name)
    }
}

/// One thing to know before trusting a run. What it is not about is blank.
#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    /// Its kind.
    pub code: Code,
    /// How much it matters.
    pub severity: Severity,
    /// The model's name.
    pub model: String,
    /// The estimator's name.
    pub estimator: String,
    /// The group's name.
    pub group: String,
    /// The equation's name.
    pub equation: String,
    /// The term, item, key or lookup.
    pub term: String,
    /// The figure that raised it.
    pub value: Option<f64>,
    /// The figure and the way out, in words that no code reads.
    pub message: String,
}

impl Notice {
    /// The same, of a term, an item, a key or a lookup.
    pub fn about(self, term: impl Into<String>) -> Self {
        Self { term: term.into(), ..self }
    }

    /// The same, of an equation.
    pub fn in_equation(self, equation: &str) -> Self {
        Self { equation: equation.to_string(), ..self }
    }

    /// The same, with its figure.
    pub fn valued(self, value: f64) -> Self {
        Self { value: Some(value), ..self }
    }
}

/// Its message, after its model if it has one.
impl std::fmt::Display for Notice {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.model[..] {
            "" => out.write_str(&self.message),
            model => write!(out, "model {model}: {}", self.message),
        }
    }
}
