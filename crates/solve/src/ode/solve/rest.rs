//! Tells when a solve has come to rest.

use crate::ode::methods::noise::Noise;
use crate::ode::state::State;
use crate::ode::tableau::Method;
use crate::process::failure::SolveFailure;

/// Whether the states have stood still over the two times before this stop, which was just reached.
/// `calm` is the first stop after which no rate switches and no event is due.
pub fn is_at_rest(state: &State, stop: usize, calm: usize) -> Result<bool, SolveFailure> {
    let system = &state.block.system;
    let options = &system.options.rest;
    let is_still = |other: &[f64]| {
        other.iter().zip(state.point.states()).enumerate().all(|(row, (before, now))| {
            let size = 10.0 * now.abs() + 1e-3 * state.scales.extent(row);
            (now - before).abs() <= state.accuracy.tolerance * size
        })
    };
    let stride = if system.events.is_empty() { 1 } else { 2 };
    let was_still = |back: usize| is_still(&state.tape.at_stops[stop - back * stride]);
    if stop < calm + 3 * stride || !was_still(1) || !was_still(2) {
        return Ok(false);
    }
    // States that start at rest show nothing of how long their sensitivities take.
    let stops = &state.schedule.stops;
    let elapsed = stops[stop] - stops[calm];
    if state.method == Method::Discrete {
        // A cycle is the same at every checkpoint that is a multiple of its length. The rates are
        // the next states.
        return Ok(elapsed >= options.least_discrete_steps && is_still(state.point.rates()));
    }
    let mut noise = Noise::default();
    let speeds = noise.speeds(state)?.iter().copied();
    let fastest = speeds.clone().fold(0.0, f64::max);
    let responding = speeds.filter(|&speed| speed > options.no_response * fastest);
    let slowest = responding.fold(f64::INFINITY, f64::min);
    Ok(elapsed * slowest >= options.response_times || stop + 1 == stops.len())
}
