//! A run's results, gathered for a reader.

use calibrant_analysis::{Contraction, Fit, contraction};
use calibrant_study::predict::{Bands, Forecast};

use super::terminal::estimates::by_kind;
use super::terminal::validation::{self, Section};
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
    /// Empty unless `validate` has checked these very draws.
    pub(super) validation: Vec<Section>,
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
        // A drift is shown by its band. Shared unknowns come before the levels' own.
        let [shared, members, _] = by_kind(run);
        let shown = shared.into_iter().chain(members);
        let contractions = shown.filter_map(|index| contractions.get(index).cloned()).collect();
        Self {
            run,
            bands,
            fit: run.fit(),
            contractions,
            forecast,
            validation: validation::stored(run).unwrap_or_default(),
        }
    }
}
