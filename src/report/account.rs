//! Everything that is reported of one run, and the files that hold it.

use std::path::{Path, PathBuf};

use calibrant_analysis::misfit;
use calibrant_present::chart::Figure;
use calibrant_present::html::Tone;
use calibrant_study::predict::Forecast;

use super::Report;
use super::figures::gallery::{FIGURES, Gallery};
use super::page::findings::Finding;
use super::page::{assumptions, findings, outlook, sections};
use super::terminal::estimates;
use crate::Result;
use crate::run::{Run, replace};

/// The name of a run's page.
pub(crate) const PAGE: &str = "report.html";

impl Report<'_> {
    /// Writes `report.html` and `figures/*.svg` into `folder`, and returns their paths, the page's
    /// first.
    pub fn write(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let (_, figures) = self.render(Some(folder))?;
        let names = std::iter::once(PAGE).chain(figures.iter().map(|figure| &figure.0[..]));
        Ok(names.map(|name| folder.join(name)).collect())
    }

    /// The page, and each figure after its file's name. They are written in `folder` if there is one.
    pub(crate) fn render(&self, folder: Option<&Path>) -> Result<(String, Vec<(String, Figure)>)> {
        let gallery = Gallery::of_run(self);
        let write_figures = || folder.map(|folder| gallery.write(folder)).transpose();
        let (page, written) = rayon::join(|| sections::page(self, &gallery), write_figures);
        folder.map(|folder| replace(&folder.join(PAGE), &page)).transpose()?;
        written.map(|_| (page, gallery.into_figures()))
    }

    /// The estimates and what to beware of, on one screen.
    pub(crate) fn terminal(&self) -> String {
        let mut text = estimates::terminal(self.run, self.fit.as_ref(), &estimates::cautions(self));
        text.extend(self.run.folder().map(|folder| {
            format!(
                "Report: {}\nFiles:  {} (chains, summary.csv, bands.csv, {FIGURES}/)\n",
                folder.join(PAGE).display(),
                folder.display()
            )
        }));
        text
    }

    /// What the run shows, the most basic doubt first.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        let run = self.run;
        let study = &self.run.study;
        let fit = match run.bands() {
            _ if run.plan().prior_only => Some(findings::prior_only()),
            Ok(bands) => findings::misses(&misfit(bands), study.model().is_steady()),
            Err(error) => Some(findings::no_bands(&error)),
        };
        let assumed = assumptions::sentences(study);
        let of_bands = self.bands.iter().flat_map(|bands| &bands.warnings);
        let of_bands = of_bands.filter(|warning| !study.warnings().contains(warning));
        let stale = run.stale_forecast();
        let of_fit = self.fit.as_ref().and_then(estimates::fit_caution);
        let warnings = study.warnings().iter().chain(of_bands).chain(&stale).chain(&of_fit);
        let warnings: Vec<String> = warnings.map(|text| findings::sentence(text)).collect();
        let all = [
            Some(findings::chains(run.diagnosis(), &run.warnings())),
            fit,
            (!self.contractions.is_empty()).then(|| findings::unknowns(&self.contractions)),
            self.forecast.as_ref().and_then(|found| outlook::finding(found, study.calendar())),
            (!warnings.is_empty())
                .then(|| Finding::new("warnings", Tone::Caution, "Other warnings", warnings)),
            Some(Finding::new("assumptions", Tone::Neutral, "What is assumed", assumed)),
        ];
        let mut all: Vec<Finding> = all.into_iter().flatten().collect();
        if !run.diagnosis().verdict.passed {
            // Nothing that rests on untrusted draws may look like good news.
            all.iter_mut()
                .filter(|found| found.tone == Tone::Good)
                .for_each(|found| found.tone = Tone::Neutral);
        }
        all
    }
}

/// A forecast's figures, each after its file's name.
pub(crate) fn forecast_figures(run: &Run, forecast: &Forecast) -> Vec<(String, Figure)> {
    Gallery::of_forecast(run, forecast).into_figures()
}

/// Draws a new forecast and says where. The run's latest forecast joins the run's figures, and its
/// page if it has one; any other has figures in its own folder.
pub(crate) fn show_forecast(
    run: &Run,
    forecast: &Forecast,
    own_folder: Option<&Path>,
) -> Result<PathBuf> {
    let folder = own_folder.unwrap_or(run.path());
    let page = run.path().join(PAGE);
    if own_folder.is_none() && page.exists() {
        Report::with_forecast(run, || Some(forecast.clone())).write(folder)?;
        return Ok(page);
    }
    Gallery::of_forecast(run, forecast).write(folder)?;
    Ok(folder.join(FIGURES))
}
