//! Reproduction numbers, growth and steady states, draw by draw.

use calibrant_infer::Watcher;
use rayon::prelude::*;

use super::generation::reproduction_number;
use super::growth::Linear;
use super::results::{Equilibria, OverPosterior, Stability, StableState, Threshold};
use super::steady::Solver;
use super::system::System;
use crate::ensemble::{Ensemble, Spread};

/// A steady state costs several reproduction numbers, and needs no tail probability.
const MOST_DRAWS_FOR_STATES: usize = 1_000;

pub(super) fn over_posterior(
    centre: &System,
    is_case: &[bool],
    ensemble: &Ensemble,
    found: &Equilibria,
    watcher: &dyn Watcher,
) -> OverPosterior {
    let at = |draw: &[f64]| System { held: centre.held.clone(), ..centre.field.at_unknowns(draw) };
    let threshold = |value: &(dyn Fn(&System) -> Option<f64> + Sync)| {
        let draws = ensemble.draws.par_iter().filter(|_| !watcher.should_stop());
        let values: Vec<f64> = draws.filter_map(|draw| value(&at(draw))).collect();
        let above = values.iter().filter(|&&value| value > 1.0).count();
        Some(Threshold {
            probability_above_one: above as f64 / values.len() as f64,
            undefined_draws: ensemble.draws.len() - values.len(),
            spread: Spread::of(values)?,
        })
    };
    let has_cases = is_case.contains(&true);
    let stable_state = || {
        let tried = ensemble.thinned(MOST_DRAWS_FOR_STATES);
        let states: Vec<Vec<f64>> = tried
            .par_iter()
            .filter(|_| !watcher.should_stop())
            .filter_map(|draw| stable_state(&at(draw), is_case))
            .collect();
        let spread = |index: usize| {
            let values = states.iter().map(|state| state[index]).collect();
            Some((centre.terms.compartment_name(index), Spread::of(values)?))
        };
        let values = centre.shown().filter_map(spread).collect();
        StableState { draws_tried: tried.len(), draws_found: states.len(), values }
    };
    OverPosterior {
        draws: ensemble.draws.len(),
        reproduction_number: has_cases
            .then(|| threshold(&|system| reproduction_number(system, is_case).ok()))
            .flatten(),
        growth_factor: (found.growth.as_ref())
            .and_then(|_| threshold(&|system| Some(Linear::of(&system.as_written())?.factor()))),
        stable_state: found.growth.is_none().then(stable_state),
    }
}

fn stable_state(system: &System, is_case: &[bool]) -> Option<Vec<f64>> {
    let solver = Solver::new(system);
    // A model that starts without cases would stay so, however unstable that is.
    let seed = |(&value, &is_case): (&f64, &bool)| {
        if is_case && value == 0.0 { 1e-6 * system.scale } else { value }
    };
    let start: Vec<f64> = system.start.iter().zip(is_case).map(seed).collect();
    let stable = solver.settle(&start).filter(|state| {
        let counts = !is_case.contains(&true) || super::has_cases(state, is_case);
        counts && solver.describe(state).stability == Stability::Stable
    });
    stable.map(|state| system.amounts(&state))
}
