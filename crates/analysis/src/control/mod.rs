//! Optimal control by direct shooting: each control is held for an interval, the model's adjoint
//! gives the objective's exact gradient in those values, and a local solver chooses them.

mod appraisal;
mod economics;
mod measures;
mod paths;
mod problem;
mod results;
mod search;
#[cfg(test)]
mod tests;

use appraisal::{Appraisal, Comparison};
use calibrant_core::numeric::rounded;
use calibrant_core::{Code, Result};
use calibrant_infer::Watcher;
use calibrant_solve::{Ability, require};
use calibrant_study::study::Study;
pub use economics::Economics;
use measures::Measures;
use problem::Objective;
pub use problem::Problem;
pub use results::{Gains, Path, Policy, Schedule, Standing, Term, Valued};

use crate::ensemble::Ensemble;

/// How often the search reads a constraint on compartments.
const CHECKS_AN_INTERVAL: usize = 4;
/// The digits of a control's range that its values keep.
const DIGITS: i32 = 7;

pub struct Settings {
    /// The most draws whose mean objective is optimised.
    pub draws: usize,
    /// The schedules from which the search sets out.
    pub starts: usize,
    pub seed: u64,
    /// That of the draws of the assumptions.
    pub assumptions_seed: u64,
}

/// The one schedule that is best on average over the ensemble.
pub fn best_policy(
    study: &Study,
    mut ensemble: Ensemble,
    problem: &Problem,
    settings: &Settings,
    watcher: &dyn Watcher,
) -> Result<Policy> {
    require(study.model(), "`control`", &[Ability::Derivatives, Ability::Determinism])?;
    let plan = problem.resolve(study)?;
    let mut assumptions = ensemble.assume(study, settings.assumptions_seed)?;
    assumptions.extend(ensemble.assume(&plan.idle, settings.assumptions_seed)?);
    let ensemble = &ensemble;
    let sums = measures::sums(&plan, &mut plan.idle.clone())?;
    let (free_study, free) = plan.free_study()?;
    measures::check_controls_act(&plan, &free_study, &free)?;
    let limits = measures::limits(&plan, &free_study, &free)?;
    let baseline = Appraisal::of(&plan, &plan.idle, &limits, ensemble, "doing nothing", watcher)?;
    let measures = Measures::compile(&plan, &free_study, &free, &limits, CHECKS_AN_INTERVAL)?;
    let (values, search) =
        search::best_schedule(&plan, &measures, &limits, ensemble, settings, watcher)?;

    let values: Vec<f64> = values.into_iter().zip(plan.bounds()).map(tidy).collect();
    let scenario = plan.scenario_with(&values.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>());
    let best = plan.study_with(&scenario)?;
    let outcomes = Appraisal::of(&plan, &best, &limits, ensemble, "the best schedule", watcher)?;
    let comparison = Comparison::new(&baseline, &outcomes);
    let gains = comparison.gains(plan.maximise).ok_or_else(|| {
        Code::CannotSolve.failed("no draw can be solved both with the best schedule and without it")
    })?;
    let (paths, negative) = paths::paths(&plan, &best, ensemble, watcher)?;
    let schedules = plan.controls.iter().zip(values.chunks(plan.intervals()));
    let schedules = schedules.map(|(control, values)| Schedule {
        name: control.name.clone(),
        label: control.label.clone(),
        bounds: control.bounds,
        values: values.to_vec(),
    });
    let (aim, economics) = match plan.objective {
        Objective::Written(objective) => (plan.text(objective.span), None),
        Objective::Valued(economics) => {
            (economics.aim(), sums.as_ref().map(|sums| comparison.valued(economics, sums)))
        }
    };
    Ok(Policy {
        about: problem.about(),
        aim,
        maximise: plan.maximise,
        times: plan.knots.clone(),
        controls: schedules.collect(),
        objective: gains.objective.mean,
        baseline: gains.baseline.mean,
        gain: gains.gain.mean,
        terms: comparison.terms(&plan),
        economics,
        assumptions,
        warnings: sums.map(|sums| sums.warnings).unwrap_or_default(),
        constraints: comparison.constraints(&limits),
        posterior: ensemble.is_posterior.then_some(gains),
        search,
        negative,
        switches_on_state: free_study.model().threshold().is_some(),
        threshold: free_study.model().threshold().map(|jump| jump.to_string()),
        is_settled: baseline.is_settled && outcomes.is_settled,
        notes: study.held_inputs(plan.start(), plan.end() - 1e-9 * (plan.end() - plan.start())),
        paths,
        scenario: format!(
            "# The best schedule that `calibrant control` found for this problem.\n{scenario}"
        ),
    })
}

/// `value` without the digits that the search did not settle.
fn tidy((value, (low, high)): (f64, (f64, f64))) -> f64 {
    let unit = 10f64.powi((high - low).log10().floor() as i32 - DIGITS);
    match [low, high].into_iter().find(|bound| (value - bound).abs() <= unit) {
        Some(bound) => bound,
        None => rounded((value / unit).round() * unit, 14).clamp(low, high),
    }
}
