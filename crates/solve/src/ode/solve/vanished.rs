//! Finds the values of a solve that are ratios of compartments too small to have been followed.

use crate::ode::rows::Rows;
use crate::ode::state::State;
use crate::ode::state::scales::{LEAST_FLOOR, VANISHED};
use crate::ode::state::tape::Tape;
use crate::ode::tableau::Method;

/// What a vanished ratio is, as the end of a sentence about one quantity.
pub const VANISHED_RATIO: &str = "rests on a ratio or a logarithm of compartments that have \
    vanished (to under 1e-20 of their peaks), and may be noise; add a small constant to the divisor";

/// The reads of the last solve that would be undefined, or far from their `values`, if all that has
/// vanished by then were exactly zero. They are in order.
pub fn vanished_ratios(state: &mut State, values: &[f64]) -> Vec<usize> {
    let system = &state.block.system;
    if !system.has_ratios() || state.method == Method::Discrete {
        return Vec::new();
    }
    let at_stops = states_left(&state.tape, state.schedule.stops.len());
    let mut over_intervals = state.tape.over_intervals.clone();
    let mut peaks = vec![0.0; over_intervals.width];
    for interval in 0..state.schedule.stops.len() {
        drop_vanished(&mut over_intervals[interval], &mut peaks);
    }
    let lost_from = first_lost_rate(state).unwrap_or(usize::MAX);
    let State { block, schedule, setting, .. } = state;
    let mut largest = vec![0.0_f64; system.readouts.len()];
    for &(read, readout) in schedule.windows.iter().flat_map(|window| &window.reads) {
        largest[readout] = largest[readout].max(values[read].abs());
    }
    let mut emptied = vec![0.0; system.readouts.len()];
    let mut found = Vec::new();
    for window in &schedule.windows {
        setting.open(window, &over_intervals);
        block.read.call([setting, &at_stops[window.first], &setting.integrals], [&mut emptied]);
        for &(read, readout) in &window.reads {
            // A share of something that remains may vanish with its numerator.
            let change = (emptied[readout] - values[read]).abs();
            let stands = emptied[readout] == 0.0 || change <= 1e-6 * largest[readout];
            let is_noise = system.readouts_with_ratio[readout] && !stands;
            if values[read].is_finite() && (is_noise || window.last >= lost_from) {
                found.push(read);
            }
        }
    }
    found.sort_unstable();
    found
}

/// The states at each stop, with 0 for those that have vanished.
fn states_left(tape: &Tape, stops: usize) -> Rows {
    let mut left = tape.at_stops.clone();
    let mut peaks = vec![0.0_f64; left.width];
    let mut stretches = tape.stretches.iter().peekable();
    for stop in 0..stops {
        while let Some(stretch) = stretches.next_if(|stretch| stretch.interval < stop) {
            for step in stretch.steps.clone() {
                for (peak, value) in peaks.iter_mut().zip(tape.stage(step, 0)) {
                    *peak = peak.max(value.abs());
                }
            }
        }
        drop_vanished(&mut left[stop], &mut peaks);
    }
    left
}

/// The first stop at which a rate divides by states that have sunk beneath the lowest floor.
fn first_lost_rate(state: &mut State) -> Option<usize> {
    let State { block, setting, tape, .. } = state;
    let mut rates = vec![0.0; block.system.rates.len()];
    let is_lost = |value: f64| value.abs() < LEAST_FLOOR;
    for stretch in tape.stretches.iter().filter(|_| block.system.rates_have_ratio) {
        let stop = stretch.interval + 1;
        let values = &tape.at_stops[stop];
        if values.iter().any(|&value| value != 0.0 && is_lost(value)) {
            let left: Vec<f64> =
                values.iter().map(|&value| if is_lost(value) { 0.0 } else { value }).collect();
            setting.set_side(stretch.side);
            setting.set_time(stretch.end);
            block.rates.call([setting, &left], [&mut rates]);
            if !rates.iter().all(|rate| rate.is_finite()) {
                return Some(stop);
            }
        }
    }
    None
}

fn drop_vanished(values: &mut [f64], peaks: &mut [f64]) {
    for (value, peak) in values.iter_mut().zip(peaks) {
        *peak = peak.max(value.abs());
        if value.abs() < VANISHED * *peak {
            *value = 0.0;
        }
    }
}
