//! A run's results, gathered for a reader.

use crate::analysis::{Contraction, Fit, contraction};
use crate::predict::{Bands, Forecast};
use crate::run::Run;

/// A run's results, gathered for a reader.
pub struct Report<'a> {
    pub(super) run: &'a Run,
    /// Missing where they can't be computed, which the findings then say.
    pub(super) bands: Option<&'a Bands>,
    pub(super) fit: Option<Fit>,
    /// Empty for draws from the prior.
    pub(super) contractions: Vec<Contraction>,
    pub(super) forecast: Option<Forecast>,
}

impl<'a> Report<'a> {
    /// Gathers a run's bands, its multistart, its latest forecast and its prior.
    pub fn of(run: &'a Run) -> Self {
        Self::with_forecast(run, || run.forecast())
    }

    pub(super) fn with_forecast(
        run: &'a Run,
        forecast: impl FnOnce() -> Option<Forecast> + Send,
    ) -> Self {
        let contractions = || match run.plan().prior_only {
            true => Vec::new(),
            false => contraction(&run.study, run.draws.values.view(), run.plan().settings.seed),
        };
        let (bands, (contractions, forecast)) =
            rayon::join(|| run.bands().ok(), || (contractions(), forecast()));
        Self { run, bands, fit: run.fit(), contractions, forecast }
    }
}
