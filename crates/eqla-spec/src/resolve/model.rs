//! A `[[model]]` section, from formulas and names to a system of slots.

use eqla_base::{Code, Error, Result};
use eqla_design::{
    Divisor, EffectTies, Estimator, FitOptions, Hypothesis, Indicators, Method, Restrictions,
    System, TermPart,
};

use super::builder::Builder;
use super::draft::Draft;
use super::estimators::estimators;
use super::lists::{names_of, push_new};
use super::names::Names;
use super::{clusters, residuals, roles};
use crate::file::{CommonEffects, Hypotheses, ModelSection, OneOrMore, PaganHall, Sweeps};
use crate::plan::Named;
use crate::restriction::parse_restriction;

/// Fills in the section's defaults as it goes.
pub(super) fn resolve_model(
    name: &str,
    section: &mut ModelSection,
    names: &mut Names<'_>,
) -> Result<Draft> {
    let mut builder = Builder::new(name, names);
    builder.winsorise(section)?;
    clusters::lift_absorbed(section, &builder)?;
    let mut equations = builder.equations(section)?;
    let mut warnings = roles::assign(&mut builder, section, &equations)?;
    let effects = builder.crossed_keys("effects", section.effects.get_or_insert_default())?;
    let mut effects: Vec<Vec<String>> = effects.iter().map(|keys| names_of(keys)).collect();
    let Sweeps::Lists(written) = section.by.get_or_insert(Sweeps::Lists(Vec::new()));
    if written.is_empty() {
        written.push(Vec::new());
    }
    let mut sweeps = Vec::new();
    for keys in written {
        push_new(&mut sweeps, names_of(&builder.keys("by", keys)?));
    }
    let filter =
        section.filter.as_deref().map(|text| builder.condition("where", text)).transpose()?;
    let drops = section.drop.iter().flatten().map(|(reason, text)| builder.drop(reason, text));
    let mut drops: Vec<Named> = drops.collect::<Result<_>>()?;
    let weights = weights(section, &mut builder, &mut drops)?;
    let fama_macbeth = clusters::fama_macbeth(section, &sweeps, &builder)?;
    let regressors: Vec<usize> = equations.iter().flat_map(|eq| eq.regressors.clone()).collect();
    let (adjustments, predicted_with) = residuals::adjustments(section, &mut builder, &regressors)?;
    let is_haus_c = |name: &String| {
        Estimator::from_name(&name.to_lowercase()).is_some_and(|e| e.method == Method::HausC)
    };
    let needs_powers = equations.len() == 1 && section.estimators.iter().flatten().any(is_haus_c);
    let powers = regressors.iter().filter(|_| needs_powers).map(|&at| builder.powers(at)).collect();

    let clusters = clusters::resolve_clusters(section, &mut builder)?;
    let (errors, cluster_slots) =
        clusters::resolve_errors(section, &clusters, &builder.names.keys)?;
    let absorb = clusters::resolve_absorb(section, &mut builder, &effects, &clusters)?;
    let effects_absorbed = if absorb.is_some() { std::mem::take(&mut effects) } else { Vec::new() };
    for equation in equations.iter_mut().filter(|_| absorb.is_some()) {
        equation.intercept = false;
        if equation.regressors.is_empty() {
            return Err(Error::pipeline(format!(
                "absorbing effects leaves equation {} nothing to estimate",
                equation.name
            ))
            .help("add a regressor, or use `effects`"));
        }
    }

    require_once(&builder, &effects)?;
    let mut system = System {
        categorical: builder.categorical,
        ties: ties(section, equations.len())?,
        variables: builder.variables,
        equations,
        effects,
        absorb,
        restrictions: Restrictions::default(),
        hypotheses: Vec::new(),
        powers,
        predicted_with,
    };
    let place = |key: &str| format!("model {name}, {key}");
    let written = section.restrictions.as_deref().unwrap_or_default();
    system.restrictions =
        restrictions(written, &system).map_err(|error| error.at(place("restrictions")))?;
    system.hypotheses =
        hypotheses(section, &system).map_err(|error| error.at(place("hypotheses")))?;
    let small = *section.small.get_or_insert(false);
    let residuals = *section.residuals.get_or_insert(false);
    let options = FitOptions {
        estimators: estimators(section, &system)?,
        divisor: *section.divisor.get_or_insert(if small { Divisor::Geomean } else { Divisor::N }),
        iterate: *section.iterate.get_or_insert(false),
        min_rows: *section.min_rows.get_or_insert(0),
        // By default it runs only where the rows are read again in any case, and taken to be independent.
        pagan_hall: match *section.pagan_hall.get_or_insert(PaganHall::Wanted(
            (residuals || errors.is_robust()) && !errors.ties_rows(),
        )) {
            PaganHall::Wanted(wanted) => wanted.then_some(Indicators::Levels),
            PaganHall::With(indicators) => Some(indicators),
        },
        audit: *section.audit.get_or_insert(false),
        describe_residuals: section.describe_residuals == Some(true) && weights.is_none(),
        leave_one_out: residuals && section.leave_one_out == Some(true),
        weighting: section.weight_type,
        fama_macbeth,
        small,
        errors,
        residuals,
    };
    residuals::check(&system, &options)?;
    if weights.is_some() && (residuals || section.describe_residuals == Some(true)) {
        warnings.push(Code::SettingUnused.note(
            "the residuals' shape has no weighted form, so it is not described; fit it once without weights to see it",
        ));
    }
    let (name, keys) = (name.to_string(), builder.keys);
    Ok(Draft {
        name,
        system,
        slots: builder.slots,
        options,
        sweeps,
        filter,
        drops,
        adjustments,
        keys,
        categories: builder.categories,
        weights,
        clusters,
        cluster_slots,
        effects_absorbed,
        warnings,
    })
}

fn weights(
    section: &mut ModelSection,
    builder: &mut Builder<'_, '_>,
    drops: &mut Vec<Named>,
) -> Result<Option<Named>> {
    match (&section.weights, section.weight_type) {
        (None, None) => Ok(None),
        (None, Some(_)) => Err(Error::pipeline("weight_type is set, and there are no weights")
            .help("set  weights = \"w\", or remove it")),
        (Some(text), _) => {
            let (weights, unless_zero) = builder.weights(text)?;
            drops.push(unless_zero);
            section.weight_type.get_or_insert_default();
            Ok(Some(weights))
        }
    }
}

/// An effect's dummies and a category's would have the same names.
fn require_once(builder: &Builder<'_, '_>, effects: &[Vec<String>]) -> Result<()> {
    for term in &builder.categorical.terms {
        if let [TermPart::Category(at)] = term.parts[..]
            && effects.contains(&vec![builder.categories[at].name.clone()])
        {
            let name = &builder.categories[at].name;
            return Err(Error::pipeline(format!("{name} is both a term and one of the `effects`"))
                .help(format!(
                    "remove it from `effects`, or write only the products, as in  factor({name}):x"
                )));
        }
    }
    Ok(())
}

fn ties(section: &mut ModelSection, equations: usize) -> Result<EffectTies> {
    match section.common_effects.get_or_insert(CommonEffects::Tied(false)) {
        CommonEffects::Tied(false) => Ok(EffectTies::Own),
        CommonEffects::Tied(true) => Ok(EffectTies::Common),
        CommonEffects::Mirrored(_) if equations == 2 => Ok(EffectTies::Mirrored),
        CommonEffects::Mirrored(_) => {
            let message = format!("mirrored effects need two equations, and there are {equations}");
            Err(Error::pipeline(message).help("set common_effects to true or false"))
        }
    }
}

fn hypotheses(section: &ModelSection, system: &System) -> Result<Vec<Hypothesis>> {
    let written: Vec<(String, &OneOrMore)> = match &section.hypotheses {
        None => Vec::new(),
        Some(Hypotheses::Listed(list)) => {
            list.iter().map(|lines| (lines.all().join("; "), lines)).collect()
        }
        Some(Hypotheses::Named(named)) => {
            named.iter().map(|(name, lines)| (name.clone(), lines)).collect()
        }
    };
    let checked = written
        .into_iter()
        .map(|(name, lines)| Ok(Hypothesis { name, lines: restrictions(lines.all(), system)? }));
    checked.collect()
}

fn restrictions(lines: &[String], system: &System) -> Result<Restrictions> {
    let mut written = Vec::new();
    for text in lines {
        written.extend(parse_restriction(text, system)?);
    }
    Restrictions::try_new(written).map_err(|contradiction| {
        let error = Error::pipeline("the restrictions contradict each other");
        let lines =
            contradiction.0.iter().fold(error, |error, line| error.detail(format!("| {line}")));
        lines.help("no coefficients satisfy all of these; remove or correct one")
    })
}
