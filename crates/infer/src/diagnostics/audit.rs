//! What is known of a set of draws beyond the numbers themselves.

use serde::{Deserialize, Serialize};

use super::{Diagnosis, Mode, ProblemKind, Verdict};

/// The results of checks that need the model. They are made once, and kept with the draws.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Audit {
    pub modes: Vec<Mode>,
    /// Each problem's kind, and what was seen.
    pub problems: Vec<(ProblemKind, String)>,
}

impl Diagnosis {
    /// With an audit's modes, and its problems in the verdict.
    #[doc(hidden)]
    pub fn with(self, audit: &Audit) -> Self {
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
