//! What is known of a set of draws beyond the numbers themselves.

use serde::{Deserialize, Serialize};

use super::{Diagnosis, ProblemKind, Verdict};

/// The results of checks that need the model. They are made once, and kept with the draws.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Audit {
    pub modes: Vec<Mode>,
    /// Each problem's kind, and what was seen.
    pub problems: Vec<(ProblemKind, String)>,
}

/// One of several separate modes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mode {
    /// Its share of the draws.
    pub weight: f64,
    /// The Monte Carlo standard error of that share.
    pub mcse_weight: Option<f64>,
    /// Each unknown within it, in order.
    pub parameters: Vec<ModeSummary>,
}

/// One unknown's draws within a [`Mode`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModeSummary {
    /// The unknown's name.
    pub name: String,
    /// The median.
    pub median: f64,
    /// The 2.5% quantile.
    pub q025: f64,
    /// The 97.5% quantile.
    pub q975: f64,
}

impl Diagnosis {
    /// With an audit's modes, and its problems in the verdict.
    pub(crate) fn with(self, audit: &Audit) -> Self {
        let audited = audit.problems.iter().map(|(kind, finding)| match kind {
            ProblemKind::SeveralModes | ProblemKind::SolverUnchecked => {
                kind.warning(finding.clone())
            }
            _ => kind.failure(finding.clone()),
        });
        let verdict = Verdict::of(audited.chain(self.verdict.problems));
        Self { verdict, modes: audit.modes.clone(), ..self }
    }
}
