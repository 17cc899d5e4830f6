//! A decision as a screen, a page of its own, and the first section of its run's report.

pub(crate) mod files;
mod summary;
mod tables;

use calibrant_analysis::decision::Decision;
use calibrant_core::format::{list_at_most, plural};
use calibrant_present::Document;
use calibrant_present::chart::Figure;
use serde::{Deserialize, Serialize};

use super::figures::decision as figures;
use super::findings::{Finding, warned};
use super::{added, terms};
use crate::{Run, Study};

/// The folder in a run, and the files in it that are not tables or figures.
pub(crate) const FOLDER: &str = "decision";
pub(crate) const PAGE: &str = "decision.html";
pub(crate) const RECORD: &str = "decision.json";
/// The one figure that not every decision has.
pub(crate) const LEVELS: &str = "levels.svg";
/// The points of one figure, which would swamp the record.
pub(crate) const PLANE: &str = "plane.json";

const WHO_GAINS: &str = "Who gains";
const WORTH: &str = "What is worth learning";
const HOLDS: &str = "Does the choice hold?";
/// The unknowns whose worth the terminal shows.
const FEW_WORTHS: usize = 5;

/// A decision, with all else that its page needs.
#[derive(Serialize, Deserialize)]
pub(crate) struct DecisionRecord {
    #[serde(flatten)]
    pub decision: Decision,
    /// Whether every run's chains pass their diagnostics.
    pub passed: bool,
    pub warnings: Vec<String>,
    /// Identifies the first run's draws, which change when it is extended.
    pub draws_sha256: String,
}

impl DecisionRecord {
    /// The one that `decide` left in a run's folder, unless its draws have changed since.
    pub fn stored(run: &Run) -> Option<Self> {
        let mut account: Self = run.record(FOLDER, RECORD)?;
        account.decision.plane = run.record(FOLDER, PLANE).unwrap_or_default();
        (account.draws_sha256 == run.draws_sha256()).then_some(account)
    }

    /// A warning, for a run that holds no decision on its present draws, if it holds an older one.
    pub fn stale(run: &Run) -> Option<String> {
        let folder = run.folder()?.join(FOLDER);
        folder.join(RECORD).exists().then(|| {
            say!("the decision in {} is of earlier draws; run `⟨decide()⟩` again", folder.display())
        })
    }

    pub fn finding(&self, study: &Study) -> Finding {
        summary::finding(&self.decision, study, self.passed)
    }

    /// Each after its file's name.
    pub fn figures(&self) -> Vec<(&'static str, Figure)> {
        let decision = &self.decision;
        let all = [
            ("plane.svg", Some(figures::plane(decision))),
            ("acceptability.svg", Some(figures::acceptability(decision))),
            ("information.svg", Some(figures::information(decision))),
            ("tornado.svg", Some(figures::tornado(decision))),
            (LEVELS, figures::levels(decision)),
        ];
        all.into_iter().filter_map(|(name, figure)| Some((name, figure?))).collect()
    }

    /// What the terminal shows. The sentences say what the checks and the added priors come to.
    pub fn document(&self, study: &Study) -> Document {
        let decision = &self.decision;
        let headed = |heading: &str, body: Document| Document::new().heading(heading).then([body]);
        let checks = tables::robustness(decision).filter(|_| !decision.robustness.holds);
        let parts = [
            Some(tables::options(decision)),
            Some(tables::frontier(decision)),
            tables::levels(decision).map(|body| headed(WHO_GAINS, body)),
            (decision.evpi > 0.0).then(|| headed(WORTH, tables::information(decision, FEW_WORTHS))),
            checks.map(|body| headed(HOLDS, body)),
        ];
        terms::screen(self.finding(study).document().groups(parts.into_iter().flatten()))
    }

    /// What follows its headline on a page: the picture, the sentences and the options, then folds.
    pub fn illustrated(&self, study: &Study) -> Document {
        let decision = &self.decision;
        let figures = self.figures();
        let figure = |wanted: &str| {
            let found = figures.iter().filter(|(name, _)| *name == wanted);
            Document::new().then(found.map(|(name, figure)| Document::new().figure(figure, name)))
        };
        let worths = tables::information(decision, tables::MOST_ROWS);
        figure("plane.svg")
            .then([tables::options(decision)])
            .list("  - ", self.finding(study).details)
            .then([warned(&self.warnings)])
            .fold(
                "How sure the choice is",
                figure("acceptability.svg").then([figure("tornado.svg")]),
            )
            .fold("What each gain costs", tables::frontier(decision))
            .fold(WHO_GAINS, figure(LEVELS).then(tables::levels(decision)))
            .fold(WORTH, figure("information.svg").then([worths]))
            .fold(HOLDS, tables::robustness(decision).unwrap_or_default())
            .then([added::document(&decision.assumptions, &[])])
    }

    pub fn page(&self, study: &Study) -> String {
        let Decision { options, runs, .. } = &self.decision;
        let runs = list_at_most(runs.iter().map(|run| &run.name), 3);
        let options = plural(options.len(), "option");
        let subtitle = format!("{options}, compared under {runs}.");
        let Finding { tone, headline, .. } = self.finding(study);
        let document = Document::new()
            .verdict([(tone, headline, "Decision")])
            .sections([("Decision", self.illustrated(study))]);
        terms::page(document, &format!("A decision on {}", study.name()), &subtitle)
    }
}
