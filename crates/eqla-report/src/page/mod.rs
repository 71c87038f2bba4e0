//! report.html. maud escapes every text that is put into it.

mod attention;
mod audit;
mod model;
mod parts;
mod provenance;
mod residuals;
mod sample;
mod sweep;
mod sweep_data;

use eqla_publish::StoredRun;
use eqla_spec::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::sample::Funnel;
use crate::estimates::{POOLED, estimator_title, listed, read_group, section};
use crate::numbers::{count, counted};

/// The page may load nothing, whatever finds its way into it.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// All the run's tables must have been fetched.
pub fn report(run: &StoredRun) -> Result<String> {
    let manifest = &run.manifest;
    let (pooled, funnel, sweeps) =
        (read_group(run, POOLED)?, Funnel::read(run)?, sweep_data::read(run)?);
    let mut models = Vec::new();
    for (number, facts) in manifest.models.iter().enumerate() {
        let group = pooled.get(&facts.name);
        let own_sweeps = sweeps.iter().filter(|sweep| sweep.model == facts.name);
        models.push(html! {
            section id=(format!("model-{number}")) {
                h2 { "Model " (facts.name) }
                (model::specification(run, &facts.name)?)
                @if let Some(group) = group {
                    (model::pooled(run, &facts.name, group))
                    (audit::audit(run, &facts.name, group)?)
                }
                (residuals::shapes(run, &facts.name)?)
                @for sweep in own_sweeps { (sweep::draw(sweep)) }
            }
        });
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { "eqla run " (manifest.run_id) }
                style { (PreEscaped(include_str!("../../assets/report.css"))) }
            }
            body {
                (sweep::patterns())
                header {
                    h1 { "eqla report" }
                    p.lead { (what_was_run(run, &funnel)) }
                    nav {
                        a href="#sample" { "The sample" } " "
                        @for (number, facts) in manifest.models.iter().enumerate() { a href=(format!("#model-{number}")) { (facts.name) } " " }
                        a href="#provenance" { "Provenance" }
                    }
                    (attention::draw(run, &pooled, &funnel, &sweeps)?)
                }
                (sample::draw(run, &funnel)?)
                @for model in models { (model) }
                (provenance::draw(manifest))
                script { (PreEscaped(include_str!("../../assets/report.js"))) }
            }
        }
    };
    Ok(page.into_string())
}

fn what_was_run(run: &StoredRun, funnel: &Funnel) -> Markup {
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
        let estimators = listed(&section(run, &model.name)["estimators"]);
        format!(
            "{} ({})",
            model.name,
            estimators.split(", ").map(estimator_title).collect::<Vec<_>>().join(", ")
        )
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
