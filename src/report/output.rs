//! A run's report: its screen, and the files of its page and figures.

use std::path::{Path, PathBuf};

use calibrant_present::Document;
use calibrant_present::chart::Figure;
use calibrant_study::predict::Forecast;

use super::figures::gallery::{FIGURES, Gallery};
use super::figures::view::{Choice, View};
use super::results::Report;
use super::{estimates, fit, learning, page};
use crate::run::{Run, replace};
use crate::{Message, Result, Watcher};

/// The name of a run's page.
pub(crate) const PAGE: &str = "report.html";

impl Report<'_> {
    /// Writes `report.html` and `figures/*.svg` into `folder`, and returns their paths, the page's
    /// first.
    pub fn write(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let (_, figures) = self.render(Some(folder), &View::default())?;
        let names = std::iter::once(PAGE).chain(figures.iter().map(|(name, _)| &name[..]));
        Ok(names.map(|name| folder.join(name)).collect())
    }

    /// What a user has chosen to see of it, and any warning about that.
    pub(crate) fn view(&self, choice: &Choice) -> Result<(View, Option<Message>)> {
        View::new(choice, &self.run.study, self.bands, self.forecast.as_ref())
    }

    /// The page, and each figure after its file's name. They are written in `folder` if there is one.
    pub(crate) fn render(
        &self,
        folder: Option<&Path>,
        view: &View,
    ) -> Result<(String, Vec<(String, Figure)>)> {
        let gallery = Gallery::of_run(self, view);
        let write_figures = || folder.map(|folder| gallery.write(folder)).transpose();
        let (page, written) = rayon::join(|| page::html(self, &gallery), write_figures);
        folder.map(|folder| replace(&folder.join(PAGE), &page)).transpose()?;
        written.map(|_| (page, gallery.into_figures()))
    }

    /// The estimates and what to beware of, on one screen.
    pub(crate) fn document(&self) -> Document {
        let is_fitted = self.bands.is_some() && !self.run.plan().prior_only;
        let misses = self.fit_finding(1).filter(|_| is_fitted);
        let mut cautions = misses.map(|found| found.pressing).unwrap_or_default();
        cautions.extend(learning::cautions(&self.contractions));
        cautions.extend(self.fit.as_ref().and_then(fit::caution));
        let files = self.run.folder().map(|folder| {
            let place = folder.display();
            Document::new()
                .line(&format!("Report: {}", folder.join(PAGE).display()))
                .line(&format!("Files:  {place} (chains, summary.csv, bands.csv, {FIGURES}/)"))
        });
        estimates::document(self.run, self.fit.as_ref(), &cautions).groups(files)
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

/// Writes a run's page again if it has one, and then says where that is.
pub(crate) fn update_page(run: &Run, watcher: &dyn Watcher) -> Result<Option<PathBuf>> {
    let Some(folder) = run.folder().filter(|folder| folder.join(PAGE).exists()) else {
        return Ok(None);
    };
    run.prepare_bands(watcher)?;
    Report::of(run).write(folder)?;
    Ok(Some(folder.join(PAGE)))
}
