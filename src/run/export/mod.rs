//! A run's draws and forecast as tables for other programs.

mod bundle;
mod draws;

mod hubverse;
mod petab;

use bundle::Bundle;
pub use calibrant_tables::Format;
use draws::Thinned;
pub(crate) use petab::{PETAB_FILE, parameter_table};

use super::Run;
use crate::{Code, Result, Watcher};

/// Something that can be exported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Content {
    /// Each unknown in each draw
    Draws,
    /// Each draw's expected value and replicate of each observation
    Predictive,
    /// Each draw's log likelihood of each fitted observation, for ArviZ and loo
    #[serde(alias = "log_likelihood")]
    LogLikelihood,
    /// Each draw's outputs and compartments in each period
    Trajectories,
    /// The latest forecast as a hubverse table of quantiles
    Hubverse,
    /// The best fit as a PEtab parameter table
    Petab,
}

calibrant_core::choices!(Content {
    Draws = "draws": "Each unknown in each draw",
    Predictive = "predictive": "Each draw's expected value and replicate of each observation",
    LogLikelihood = "log-likelihood" or "log-lik": "Each draw's log likelihood of each fitted observation, for ArviZ and loo",
    Trajectories = "trajectories": "Each draw's outputs and compartments in each period",
    Hubverse = "hubverse": "The latest forecast as a hubverse table of quantiles",
    Petab = "petab": "The best fit as a PEtab parameter table",
});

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
    pub seed: u64,
}

impl Run {
    pub(crate) fn export(&self, request: &ExportRequest, watcher: &dyn Watcher) -> Result<Bundle> {
        let forecast = self.forecast();
        let observations = self.study.observations();
        let wants = |content, by_default: bool| match request.contents {
            [] => by_default,
            contents => contents.contains(&content),
        };
        let mut bundle = Bundle {
            format: request.format,
            files: Vec::new(),
            frames: Default::default(),
            warnings: Vec::new(),
        };
        let draws = Thinned::new(self, request.thin, request.seed, watcher);
        if wants(Content::Draws, true) {
            draws.unknowns(&mut bundle)?;
        }
        let predictive = wants(Content::Predictive, !observations.is_empty());
        if predictive {
            draws.predictive(&mut bundle)?;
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
            draws.trajectories(&mut bundle, request.to)?;
        }
        if wants(Content::Hubverse, forecast.is_some()) {
            let forecast = forecast.ok_or_else(|| {
                Code::MissingResult
                    .bad_input(format!("{} holds no forecast of its draws", self.name()))
                    .with_help(say!("make one with: ⟨forecast({})⟩ ⟨to=T⟩", self.path().display()))
            })?;
            let location = request.location.unwrap_or(self.study.name());
            hubverse::quantiles(&mut bundle, &forecast, &self.study, location)?;
        }
        if wants(
            Content::Petab,
            self.study.files().petab_parameters().is_some() && self.fit().is_some(),
        ) {
            petab::add(&mut bundle, self)?;
        }
        bundle.warn(self.stale_forecast().map(|text| Code::MissingResult.warning(text)));
        if !was_fitted {
            bundle.warnings.push(Code::PriorOnly.warning("the draws are from the prior alone"));
        }
        Ok(bundle)
    }
}
