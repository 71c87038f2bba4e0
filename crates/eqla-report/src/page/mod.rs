//! report.html. maud escapes every text that is put into it.

mod attention;
mod audit;
mod model;
mod paper;
mod parts;
mod provenance;
mod residuals;
mod sample;
pub(crate) mod saving;
mod sweep;
mod sweep_data;

use eqla_base::Result;
use eqla_results::{FittedBy, Rows, Run};
use eqla_typeset::numbers::{count, counted};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::sample::Funnel;
use crate::titles::estimator_title;
use crate::view::read_models;

/// The page may load nothing, whatever finds its way into it.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// The page of a run. All its tables must have been fetched.
pub fn report(run: &Run) -> Result<String> {
    let manifest = &run.manifest;
    let (models, funnel) = (read_models(run)?, Funnel::read(run)?);
    let (sweeps, bins) = (sweep_data::read(run, &models)?, run.rows(Rows::All)?);
    let sections = models.iter().enumerate().map(|(number, view)| html! {
        section id=(format!("model-{number}")) {
            h2 { "Model " (view.name) }
            (model::specification(view))
            @if let Some(group) = &view.pooled {
                (model::pooled(view, group))
                (audit::audit(view, group))
            }
            (residuals::shapes(view, &bins))
            @for sweep in sweeps.iter().filter(|sweep| sweep.view.model == view.name) { (sweep::draw(sweep)) }
        }
    });
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { "eqla run " (manifest.run_id) }
                style { (PreEscaped(include_str!("../../assets/report.css"))) (PreEscaped(crate::figures::saved::STYLE)) (PreEscaped(eqla_typeset::html::STYLE)) }
            }
            body {
                svg.definitions aria-hidden="true" { (crate::figures::heat::patterns()) }
                header {
                    h1 { "eqla report" }
                    p.lead { (what_was_run(run, &funnel)) }
                    nav {
                        a href="#sample" { "The sample" } " "
                        @for (number, facts) in manifest.models.iter().enumerate() { a href=(format!("#model-{number}")) { (facts.name) } " " }
                        a href="#tables" { "Tables" } " "
                        a href="#provenance" { "Provenance" }
                    }
                    (attention::draw(run)?)
                }
                (sample::draw(run, &funnel)?)
                @for section in sections { (section) }
                (paper::draw(run, &models)?)
                (provenance::draw(manifest))
                script { (PreEscaped(include_str!("../../assets/report.js"))) }
            }
        }
    };
    Ok(page.into_string())
}

fn what_was_run(run: &Run, funnel: &Funnel) -> Markup {
    let manifest = &run.manifest;
    let noun = if manifest.pipeline["keys"]["firm"].is_null() || funnel.years.is_empty() {
        "row"
    } else {
        "firm-year"
    };
    let mut spans: Vec<String> = Vec::new();
    spans.extend(
        funnel
            .years
            .keys()
            .next()
            .zip(funnel.years.keys().last())
            .map(|(first, last)| format!("from {first} to {last}")),
    );
    spans.extend(
        (funnel.jurisdictions.len() > 1)
            .then(|| format!("in {} jurisdictions", funnel.jurisdictions.len())),
    );
    spans.extend(
        (funnel.industries.len() > 1)
            .then(|| format!("across {} industries", funnel.industries.len())),
    );
    let described = manifest.models.iter().map(|model| {
        let names = manifest.section(&model.name)["estimators"].as_array().into_iter().flatten();
        let estimators =
            names.filter_map(|name| FittedBy::from_name(&name.as_str()?.to_lowercase()));
        format!("{} ({})", model.name, Vec::from_iter(estimators.map(estimator_title)).join(", "))
    });
    html! {
        "On " (manifest.started.get(..10).unwrap_or_default()) " eqla read " strong { (counted(manifest.count("read"), noun)) }
        @if !spans.is_empty() { " " (spans.join(" ")) }
        ", and " strong { (count(manifest.count("usable"))) } " of them are usable. "
        @if manifest.models.is_empty() { "It fitted no model." } @else {
            "It fitted " (counted(manifest.models.len() as u64, "model")) ": " (described.collect::<Vec<_>>().join("; ")) "."
        }
    }
}
