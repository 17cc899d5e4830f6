//! One attempt at sampling a study, and what to change when its draws fail.

use calibrant_infer::diagnostics::{Diagnosis, ESS_LIMIT, ProblemKind};
use calibrant_infer::mcmc::{Draws, Tempering};
use calibrant_solve::Tolerance;
use calibrant_study::Posterior;
use calibrant_study::study::Study;
use ndarray::s;
use serde::{Deserialize, Serialize};

use super::plan::Plan;
use crate::Fit;

/// Each tightening divides the solver's tolerance by 100.
const MOST_TIGHTENINGS: u8 = 2;
/// So many times, a run may start again with so many times the particles.
const MOST_RAISINGS: u8 = 2;
const MORE_PARTICLES: usize = 3;
/// How many of a multistart's minima the search for modes climbs from.
const MOST_MINIMA: usize = 4;
/// Chains that would still lack ESS at this length are not cured by drawing on.
const LONG_RUN: usize = 16_000;
const LONG_PARTICLE_RUN: usize = 4_800;
/// In this few dimensions, a mixture can follow a curved ridge.
const FEW_DIMENSIONS: usize = 16;
/// A tempered run then costs about half this many evaluations, but may have to
/// draw on too.
const DEAR: f64 = 4e6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    tightenings: u8,
    /// How many times the run has raised its own number of particles.
    #[serde(default, skip_serializing_if = "is_zero")]
    raisings: u8,
    /// Whether it has doubled its own warm-up.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_longer_warmup: bool,
    /// Values of the unknowns that are known to be good.
    good_points: Vec<Vec<f64>>,
    /// Why each earlier attempt was given up.
    pub restarts: Vec<String>,
}

impl Attempt {
    /// A first attempt, as tight as the study is solved. It knows the best points of any multistart.
    pub fn first(study: &Study, fit: Option<&Fit>) -> Self {
        let is_looser = |&level: &u8| tolerance(level).relative > study.tolerance().relative;
        let tightenings = (0..MOST_TIGHTENINGS).filter(is_looser).count() as u8;
        let mut good_points = Vec::new();
        if let Some(fit) = fit {
            let minima = fit.solutions.iter().take(MOST_MINIMA).map(|minimum| &minimum.values);
            let points = fit.best.iter().map(|best| &best.values).chain(minima);
            good_points.extend(points.map(|x| x.to_vec()));
        }
        good_points.retain(|x| x.iter().all(|value| value.is_finite()));
        good_points.dedup();
        Self { tightenings, good_points, ..Self::default() }
    }

    /// The study, to be solved as tightly as this attempt asks.
    pub fn applied_to(&self, study: &Study) -> Study {
        study.with_tolerance(tolerance(self.tightenings))
    }

    /// The positions that the search for modes should climb from too.
    pub(super) fn hints(&self, posterior: &Posterior) -> Vec<Vec<f64>> {
        self.good_points.iter().filter_map(|x| posterior.position_near(x)).collect()
    }

    /// Changes this attempt and `plan`, if another might pass where these draws fail, and says
    /// whether it did. Slow mixing is a reason only if the run was to go on `until_converged`.
    pub(super) fn revise(
        &mut self,
        plan: &mut Plan,
        draws: &Draws,
        diagnosis: &Diagnosis,
        is_tempered: bool,
    ) -> bool {
        let verdict = &diagnosis.verdict;
        let Some(failure) = verdict.problems.iter().find(|problem| problem.fails) else {
            return false;
        };
        let is_lost =
            verdict.has(ProblemKind::BetterPoint) || verdict.has(ProblemKind::FarFromData);
        let is_slow = match diagnosis.filter {
            Some(_) => diagnosis.falls_short_at(LONG_PARTICLE_RUN),
            None => {
                diagnosis.falls_short_at(LONG_RUN)
                    || (!is_tempered && is_dear_to_go_on(draws, diagnosis))
            }
        };
        let lacks_particles = verdict.has(ProblemKind::NoisyFilter)
            || (plan.until_converged && is_slow && verdict.has(ProblemKind::LuckyEstimate));
        let remedy = if verdict.has(ProblemKind::SolverError) {
            if self.tightenings >= MOST_TIGHTENINGS {
                return false;
            }
            self.tightenings += 1;
            "a solver 100 times tighter"
        } else if let Some(filter) = diagnosis.filter.filter(|_| lacks_particles) {
            let is_given = plan.settings.particles.is_some() && self.raisings == 0;
            if is_given || self.raisings >= MOST_RAISINGS {
                return false;
            }
            self.raisings += 1;
            plan.settings.particles = Some(MORE_PARTICLES * filter.particles);
            "more particles"
        } else if plan.until_converged
            && plan.settings.tempering == Tempering::Auto
            && (is_lost || is_slow || verdict.has(ProblemKind::StrandedChain))
        {
            // Among many unknowns tempering is slow, and a chain is more often caught in a tail that
            // its warm-up missed than in another mode. The search finds such a mode all the same.
            let is_large = draws.names.len() > FEW_DIMENSIONS && diagnosis.filter.is_none();
            if is_large && !(is_lost || is_tempered || self.has_longer_warmup) {
                self.has_longer_warmup = true;
                plan.settings.warmup *= 2;
                "twice the warm-up"
            } else {
                plan.settings.tempering = Tempering::On;
                diagnosis
                    .filter
                    .map_or("parallel tempering", |_| "a longer search and shorter steps")
            }
        } else {
            return false;
        };
        self.restarts.push(format!(
            "the chains started again with {remedy}, after this failure: {}",
            failure.finding
        ));
        // A chain may have found a mode that the search did not.
        let last = draws.values.slice(s![.., -1, ..]);
        self.good_points.extend(last.rows().into_iter().map(|x| x.to_vec()));
        true
    }
}

fn is_zero(count: &u8) -> bool {
    *count == 0
}

fn tolerance(tightenings: u8) -> Tolerance {
    Tolerance::DEFAULT.tightened(0.01_f64.powi(tightenings.into()))
}

/// Whether tempering is likely to reach enough ESS sooner than more of these draws would.
fn is_dear_to_go_on(draws: &Draws, diagnosis: &Diagnosis) -> bool {
    let spent = draws.statistic("n_leapfrog__").map_or(0.0, |counts| counts.sum());
    // Doubling overshoots the limit by half, on average.
    let growth = diagnosis.smallest_ess().map_or(0.0, |ess| 1.5 * ESS_LIMIT / ess);
    draws.names.len() <= FEW_DIMENSIONS && growth > 3.0 && spent * (growth - 1.0) > DEAR
}
