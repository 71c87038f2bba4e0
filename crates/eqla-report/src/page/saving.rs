//! The page's figures, gathered into files.

use eqla_base::{Error, Result};
use eqla_results::{Rows, Run};
use indexmap::{IndexMap, IndexSet};

use super::{audit, model, residuals, sweep, sweep_data};
use crate::figures::saved::{Figure, FigureFormat, FigureKind, file};
use crate::selection::{Labels, Selection};
use crate::titles::estimator_title;
use crate::view::read_models;

/// The choices for saving figures.
#[derive(Clone, Debug)]
pub struct FigureOptions {
    /// The models, estimators and terms.
    pub selection: Selection,
    /// The kinds. By default all but those of sweeps, which have one for every coefficient.
    pub kinds: Vec<FigureKind>,
    /// The format of each file. There may be several.
    pub formats: Vec<FigureFormat>,
    /// Whether all the models share one file of each kind.
    pub is_side_by_side: bool,
}

impl FigureOptions {
    fn wants(&self, kind: FigureKind) -> bool {
        if self.kinds.is_empty() {
            !matches!(kind, FigureKind::HeatMap | FigureKind::Distribution)
        } else {
            self.kinds.contains(&kind)
        }
    }
}

/// Letters and digits alone, so that no name can lead out of the folder.
fn stem(text: &str) -> String {
    Vec::from_iter(text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()))
        .join("_")
        .chars()
        .take(40)
        .collect()
}

/// Each file's name and bytes. All the run's tables must have been fetched.
pub fn figures(run: &Run, options: &FigureOptions) -> Result<Vec<(String, Vec<u8>)>> {
    let (views, selection, bins) = (read_models(run)?, &options.selection, run.rows(Rows::All)?);
    let (labels, sweeps) = (Labels::new(&run.manifest, selection), sweep_data::read(run, &views)?);
    let series = || sweeps.iter().flat_map(|own| own.series.keys());
    let pooled = || {
        views.iter().filter_map(|view| view.pooled.as_ref()).flat_map(|group| &group.coefficients)
    };
    let estimators = pooled()
        .map(|row| row.estimator)
        .chain(series().map(|name| name.0))
        .chain(views.iter().flat_map(|view| &view.residuals).map(|row| row.estimator));
    selection.require_estimators(&Vec::from_iter(IndexSet::<_>::from_iter(
        estimators.map(|own| own.name()),
    )))?;
    selection.require_terms(&Vec::from_iter(IndexSet::<_>::from_iter(
        pooled().map(|row| &row.term[..]).chain(series().map(|name| &name.2[..])),
    )))?;

    // By the model unless they share, the kind, and for a sweep the coefficient.
    let mut files: IndexMap<[String; 3], Vec<Figure>> = IndexMap::new();
    for name in selection.names("model", views.iter().map(|view| view.name).collect())? {
        let view = views.iter().find(|view| view.name == name).expect("it is one of them");
        let mut add = |mut figure: Figure, part: &str| {
            if options.wants(figure.kind) && !figure.plots.is_empty() {
                figure.caption.insert_str(
                    0,
                    &if options.is_side_by_side {
                        format!("{}: ", labels.of(name))
                    } else {
                        String::new()
                    },
                );
                let owner = if options.is_side_by_side { "" } else { name };
                files
                    .entry([owner, figure.kind.name(), part].map(String::from))
                    .or_default()
                    .push(figure);
            }
        };
        for (group, equation) in view
            .pooled
            .iter()
            .flat_map(|group| group.equations().into_iter().map(move |equation| (group, equation)))
        {
            for mut figure in model::figures(group, equation, selection, &labels)
                .into_iter()
                .chain(audit::figures(group, equation, &labels))
            {
                figure.caption.extend(
                    (group.equations().len() > 1)
                        .then(|| format!(", equation {}", labels.of(equation))),
                );
                add(figure, "");
            }
        }
        for row in view
            .residuals
            .iter()
            .filter(|row| !selection.estimators_among([row.estimator]).is_empty())
        {
            add(residuals::figure(view, row, &bins, &labels), "");
        }
        for own in sweeps.iter().filter(|own| own.view.model == name) {
            let chosen = own.series.iter().filter(|((estimator, _, term), _)| {
                !selection.estimators_among([*estimator]).is_empty()
                    && !selection.terms_among([&term[..]]).is_empty()
            });
            let titled = chosen.map(|((estimator, equation, term), series)| {
                (
                    format!(
                        "{} in {}, {}",
                        labels.of(term),
                        labels.of(equation),
                        estimator_title(*estimator)
                    ),
                    series,
                )
            });
            for figure in sweep::figures(own.view, &Vec::from_iter(titled)) {
                let part = format!("{} {}", figure.caption, own.view.name);
                add(figure, &part);
            }
        }
    }
    if files.is_empty() {
        return Err(Error::pipeline("the run has no such figure").help("a sweep's are drawn with  --kind heat_map  or  --kind distribution; eqla report shows them all"));
    }
    let (mut taken, mut found) = (IndexSet::new(), Vec::new());
    for (parts, figures) in &files {
        let base =
            Vec::from_iter(parts.iter().map(|part| stem(part)).filter(|part| !part.is_empty()))
                .join("-");
        let mut names =
            [base.clone()].into_iter().chain((2..).map(|number| format!("{base}-{number}")));
        let name =
            names.find(|name| taken.insert(name.to_lowercase())).expect("there is no end to them");
        for &format in &options.formats {
            found.push((format!("{name}.{}", format.name()), file(figures, format)?));
        }
    }
    Ok(found)
}
