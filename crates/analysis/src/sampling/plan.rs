//! What a run samples, and when it has enough draws.

use calibrant_core::{Code, Result};
use calibrant_infer::diagnostics::Diagnosis;
use calibrant_infer::mcmc::Settings;
use serde::{Deserialize, Serialize};

/// A run that extends itself to pass its diagnostics grows at most this many times.
const MOST_GROWTH: usize = 16;
/// The cap on draws a chain when an ESS is aimed for.
const MOST_DRAWS_FOR_TARGET: usize = 100_000;
/// Chains that still have this R-hat after this many draws are not doubled again.
const HOPELESS_RHAT: f64 = 1.2;
const HOPELESS_DRAWS: usize = 2_000;

/// What to sample. The default is what `calibrant sample` does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The sampler, the seed and the size.
    #[serde(flatten)]
    pub settings: Settings,
    /// Leaves the data out.
    pub prior_only: bool,
    /// Doubles the draws for as long as R-hat or ESS, and nothing else, fails the chains.
    pub until_converged: bool,
    /// Adds draws until every unknown has this bulk and tail ESS.
    pub target_ess: Option<f64>,
    /// The cap on draws a chain for those two. By default it is 16 times the first draws, or
    /// 100,000 with `target_ess`.
    pub most_draws: Option<usize>,
}

impl Default for Plan {
    fn default() -> Self {
        let settings = Settings::default();
        Self {
            settings,
            prior_only: false,
            until_converged: true,
            target_ess: None,
            most_draws: None,
        }
    }
}

impl Plan {
    /// The same plan, checked, with its cap filled in.
    #[doc(hidden)]
    pub fn settled(&self, unknowns: usize) -> Result<Self> {
        self.settings.check(unknowns)?;
        if let Some(target) = self.target_ess.filter(|&ess| !(ess > 0.0 && ess.is_finite())) {
            return Err(Code::BadOption
                .bad_input(say!("⟨target_ess⟩ must be a positive number, not {target}")));
        }
        let draws = self.settings.draws;
        let cap = match self.target_ess {
            Some(_) => MOST_DRAWS_FOR_TARGET,
            None if self.until_converged => MOST_GROWTH * draws,
            None => draws,
        };
        let cap = self.most_draws.unwrap_or(cap).min(self.settings.most_draws(unknowns));
        Ok(Self { most_draws: Some(cap.max(draws)), ..self.clone() })
    }

    /// The draws a chain to go on to, given the diagnosis of those so far. It depends on nothing
    /// else, so a run that is resumed grows as it would have.
    #[doc(hidden)]
    pub fn next_draws(&self, diagnosis: &Diagnosis) -> Option<usize> {
        let draws = self.settings.draws;
        let wanted = match self.shortfall(diagnosis) {
            Some(factor) => {
                let estimate = draws as f64 * (1.1 * factor).clamp(1.25, 4.0);
                (estimate.ceil() as usize).next_multiple_of(100)
            }
            None if self.until_converged && is_worth_doubling(diagnosis) => 2 * draws,
            None => return None,
        };
        Some(wanted.min(self.most_draws?)).filter(|&next| next > draws)
    }

    /// How many times the smallest ESS falls short of the target, if it does.
    #[doc(hidden)]
    pub fn shortfall(&self, diagnosis: &Diagnosis) -> Option<f64> {
        Some(self.target_ess? / diagnosis.smallest_ess().unwrap_or(0.0))
            .filter(|&factor| factor > 1.0)
    }
}

/// Whether the chains fail only in ways that twice the draws may cure.
fn is_worth_doubling(diagnosis: &Diagnosis) -> bool {
    let is_hopeless =
        diagnosis.draws >= HOPELESS_DRAWS && diagnosis.largest_rhat() > Some(HOPELESS_RHAT);
    diagnosis.verdict.needs_more_draws() && !is_hopeless
}
