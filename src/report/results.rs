//! A run's results, gathered for a reader.

use calibrant_analysis::{Contraction, Fit, contraction, misfit};
use calibrant_core::format::plural;
use calibrant_core::{Code, Message};
use calibrant_present::Tone;
use calibrant_study::predict::{Bands, Forecast};

use super::decision::DecisionRecord;
use super::estimates::by_kind;
use super::findings::{self, Finding};
use super::schedule::Schedule;
use super::validation::{self, Stored};
use super::{assumptions, fit, learning, misses, outlook};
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
    pub(super) decision: Option<DecisionRecord>,
    pub(super) schedule: Option<Schedule>,
    /// Empty unless `validate` has checked these very draws.
    pub(super) validation: Stored,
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
            false => contraction(&run.study, run.draws.values.view(), run.seed()),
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
            decision: DecisionRecord::stored(run),
            schedule: Schedule::stored(run),
            validation: validation::stored(run).unwrap_or_default(),
        }
    }

    /// How the model fits, as one of so many `fits` that are read together.
    pub(super) fn fit_finding(&self, fits: usize) -> Option<Finding> {
        match self.run.bands() {
            _ if self.run.plan().prior_only => Some(findings::prior_only()),
            Ok(bands) => {
                let study = &self.run.study;
                let found = misses::finding(&misfit(bands, fits), study.model().is_steady())?;
                Some(if study.is_stochastic() { misses::of_hidden_paths(found) } else { found })
            }
            Err(error) => Some(findings::no_bands(&error)),
        }
    }

    /// What the run shows, any decision first, and then the most basic question.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        let run = self.run;
        let study = &self.run.study;
        let (chance, messages): (Vec<_>, Vec<_>) =
            run.messages().into_iter().partition(|message| message.code == Code::ChanceIgnored);
        // A result that is missing casts no doubt on the draws.
        let (missing, of_chains): (Vec<_>, Vec<_>) =
            messages.into_iter().partition(|message| message.code == Code::MissingResult);
        let mut chains = findings::chains(run.diagnosis(), &Message::texts(&of_chains));
        if self.validation.has_failed {
            chains = findings::invalidated(chains);
        }
        let chains = chains.and(missing.iter().map(findings::sentence));
        let is_untrusted = chains.tone == Tone::Bad;
        let assumed = assumptions::sentences(study);
        let of_bands = self.bands.iter().flat_map(|bands| &bands.warnings);
        let of_bands = of_bands.filter(|warning| !study.warnings().contains(warning));
        let stale =
            [run.stale_forecast(), DecisionRecord::stale(run).filter(|_| self.decision.is_none())];
        let of_fit = self.fit.as_ref().and_then(fit::caution);
        let unbounded =
            self.fit.as_ref().and_then(Fit::unbounded_warning).map(|warning| warning.text);
        let warnings = study
            .warnings()
            .iter()
            .chain(of_bands)
            .chain(stale.iter().flatten())
            .chain(&of_fit)
            .chain(&unbounded);
        let warnings: Vec<String> = warnings.map(findings::sentence).collect();
        let all = [
            self.decision.as_ref().map(|decision| decision.finding(study)),
            Some(chains),
            chance.first().map(findings::ignored_chance),
            self.fit_finding(1),
            (!self.contractions.is_empty()).then(|| learning::finding(&self.contractions)),
            self.forecast.as_ref().and_then(|found| outlook::finding(found, study)),
            self.schedule.as_ref().map(Schedule::finding),
            (!warnings.is_empty()).then(|| {
                let headline =
                    format!("Read {} before relying on this", plural(warnings.len(), "warning"));
                Finding::new("warnings", Tone::Caution, headline, warnings)
            }),
            Some(
                Finding::new("assumptions", Tone::Neutral, "What is assumed", Vec::new())
                    .and(assumed),
            ),
        ];
        let mut all: Vec<Finding> = all.into_iter().flatten().collect();
        if is_untrusted {
            // Nothing that rests on untrusted draws may look like good news.
            all.iter_mut()
                .filter(|found| found.tone == Tone::Good)
                .for_each(|found| found.tone = Tone::Neutral);
        }
        all
    }
}
