//! The best schedule that `control` left in a run's folder, for the run's page.

use std::collections::BTreeMap;

use calibrant_analysis::control::Policy;
use calibrant_core::format::{given, percent};
use calibrant_present::{Document, Tone};
use serde::Deserialize;

use super::added;
use super::control::{self, FOLDER, RECORD};
use super::figures::control::figure;
use super::findings::{Finding, sentence, warned};
use crate::Study;
use crate::run::Run;

const CAVEAT: &str =
    "The gain follows from the model's structure. It is not evidence about a policy.";

#[derive(Deserialize)]
pub(super) struct Schedule {
    draws_sha256: String,
    #[serde(flatten)]
    policy: Policy,
    /// The values that were set for it.
    #[serde(default)]
    set: BTreeMap<String, f64>,
    warnings: Vec<String>,
}

impl Schedule {
    /// Unless there is none, or the run's draws have changed since.
    pub fn stored(run: &Run) -> Option<Self> {
        let stored: Self = run.record(FOLDER, RECORD)?;
        let intervals = stored.policy.times.len().checked_sub(1)?;
        let is_whole =
            stored.policy.controls.iter().all(|control| control.values.len() == intervals);
        (is_whole && stored.draws_sha256 == run.draws_sha256()).then_some(stored)
    }

    pub fn finding(&self) -> Finding {
        let policy = &self.policy;
        let verb = if policy.maximise { "maximises" } else { "minimises" };
        let mut details = vec![format!("It {verb} `{}`.", policy.aim)];
        details.extend(policy.economics.as_ref().map(control::achieved));
        details.push(control::gain(policy));
        details.extend(added::sentence(&policy.assumptions));
        details.push(CAVEAT.to_owned());
        let tone = if self.warnings.is_empty() { Tone::Neutral } else { Tone::Caution };
        let headline = policy.posterior.as_ref().map_or("The best schedule".to_owned(), |gains| {
            let chance = percent(gains.probability_of_gain);
            format!("The chance that the best schedule beats doing nothing is {chance}")
        });
        let warnings = self.warnings.iter().map(sentence).collect();
        Finding::new("control", tone, headline, warnings).and(details)
    }

    pub fn document(&self, study: &Study) -> Document {
        let set = self.set.iter().map(|(name, value)| format!("`{name} = {}`", given(*value)));
        // The text beside it says the rest of its note.
        let figure = figure(&self.policy, &study.model().clock)
            .note("Dashed lines are the controls' bounds.");
        Document::new()
            .figure(&figure, &format!("{FOLDER}/control.svg"))
            .then([warned(&self.warnings)])
            .led_by("Set for it: ", &set.collect::<Vec<_>>().join(", "))
            .then([control::document(&self.policy, study.calendar())])
            .paragraph(CAVEAT)
            .note(&format!("The folder {FOLDER}/ has the schedule as a scenario, and a figure of its effect on each compartment."))
    }
}
