//! A run's draws and forecast as tables for other programs.

mod draws;
mod frame;
mod hubverse;

use std::path::{Path, PathBuf};

use serde::Serialize;

pub(crate) use frame::Format;

use super::{Run, replace};
use crate::{Error, Result, shell};
use draws::Thinned;
use frame::Frame;

/// Something that can be exported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// Each unknown in each draw
    Draws,
    /// Each draw's expected value and replicate of each observation
    Predictive,
    /// Each draw's log likelihood of each fitted observation, for ArviZ and loo
    LogLikelihood,
    /// Each draw's outputs and compartments in each period
    Trajectories,
    /// The latest forecast as a hubverse table of quantiles
    Hubverse,
}

pub(crate) struct ExportRequest<'a> {
    /// If empty, all that the run allows; trajectories only with `to`.
    pub contents: &'a [Content],
    pub format: Format,
    /// One draw in this many is kept.
    pub thin: usize,
    /// The start of the trajectories' last period.
    pub to: Option<f64>,
    /// The hubverse table's `location`; by default the study's name.
    pub location: Option<&'a str>,
    /// A folder of the user's, in which nothing is overwritten.
    pub out: Option<&'a Path>,
    pub seed: u64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Exported {
    pub files: Vec<ExportedFile>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ExportedFile {
    pub path: String,
    pub rows: usize,
}

/// The files of an export, held until all are ready so that a refusal writes nothing.
struct Bundle {
    format: Format,
    files: Vec<(String, usize, Vec<u8>)>,
    warnings: Vec<String>,
}

impl Bundle {
    /// Tables of one forecast share its warnings, which are kept once.
    fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    fn add(&mut self, stem: &str, frame: Frame) -> Result<()> {
        self.add_as(stem, frame, self.format)
    }

    fn add_as(&mut self, stem: &str, frame: Frame, format: Format) -> Result<()> {
        let name = format!("{stem}.{}", format.extension());
        self.files.push((name, frame.rows, frame.encode(format)?));
        Ok(())
    }
}

impl Run {
    /// Writes tables to `request.out`, or else to the run's `export` folder.
    pub(crate) fn export(&self, request: &ExportRequest) -> Result<Exported> {
        let forecast = self.forecast();
        let observations = &self.study.observations;
        let wants = |content, by_default: bool| match request.contents {
            [] => by_default,
            contents => contents.contains(&content),
        };
        let mut bundle = Bundle { format: request.format, files: Vec::new(), warnings: Vec::new() };
        let draws = Thinned::new(self, request.thin);
        if wants(Content::Draws, true) {
            draws.unknowns(&mut bundle)?;
        }
        let predictive = wants(Content::Predictive, !observations.is_empty());
        if predictive {
            draws.predictive(&mut bundle, request.seed)?;
        }
        let was_fitted = !self.plan().prior_only;
        let log_likelihood = wants(Content::LogLikelihood, was_fitted);
        if log_likelihood {
            draws.log_likelihood(&mut bundle)?;
        }
        if predictive || log_likelihood {
            draws.observations(&mut bundle)?;
        }
        if wants(Content::Trajectories, false) || request.to.is_some() {
            draws.trajectories(&mut bundle, request.to, request.seed)?;
        }
        if wants(Content::Hubverse, forecast.is_some()) {
            let forecast = forecast.ok_or_else(|| {
                let shown = self.path.display();
                Error::bad_input(format!("{shown} holds no forecast of its draws")).with_help(
                    format!("make one with: calibrant forecast {} --to T", shell::path(&self.path)),
                )
            })?;
            let location = request.location.unwrap_or(self.study.name());
            hubverse::quantiles(&mut bundle, &forecast, &self.study, location)?;
        }
        bundle.warn(self.stale_forecast());
        if !was_fitted {
            bundle.warnings.push("the draws are from the prior alone".into());
        }
        save(
            bundle,
            &request.out.map_or(self.path.join("export"), PathBuf::from),
            request.out.is_some(),
        )
    }
}

fn save(bundle: Bundle, folder: &Path, keep_others: bool) -> Result<Exported> {
    for (name, _, content) in bundle.files.iter().filter(|_| keep_others) {
        let path = folder.join(name);
        if std::fs::read(&path).is_ok_and(|present| present != *content) {
            return Err(Error::bad_input(format!(
                "{} already exists, with other content",
                path.display()
            ))
            .with_help("remove it, or name another folder with --out"));
        }
    }
    let mut exported = Exported { warnings: bundle.warnings, ..Exported::default() };
    for (name, rows, content) in bundle.files {
        let path = folder.join(name);
        replace(&path, content)?;
        exported.files.push(ExportedFile { path: path.display().to_string(), rows });
    }
    Ok(exported)
}
