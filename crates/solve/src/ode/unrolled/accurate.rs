//! Fixed steps of the adaptive solver's own method, for the accurate solves that confirm a sampler's moves.
//!
//! The guard is that solver's test of each step's error, with no floors, so values that pass are as
//! accurate as its own. It does not watch the derivatives of a state at rest, so they serve only a
//! sampler, which a poor gradient can slow but not mislead.

use calibrant_model::Binary;

use super::steps::{Guard, Method, Span, Steps};
use crate::kernel::{Number, Quad};
use crate::ode::code::explicit;
use crate::ode::state::State;
use crate::ode::state::scales::LEAST_FLOOR;

/// For solves at the tolerance of these, if few enough suffice.
pub fn steps(alike: &mut [&mut State]) -> Option<Steps> {
    let system = &alike[0].block.system;
    let layout = &system.in_prepared;
    // Only the adaptive solver is sure to meet something brief whose time or length is unknown.
    system.graph.number(system.prepared[layout.pace]).filter(|_| layout.breakpoints.is_empty())?;
    let tolerance = alike[0].accuracy.tolerance;
    let mut graph = system.graph.clone();
    let mut values = system.states.clone();
    values.resize(system.rates.len(), graph.constant(0.0));
    let floors = vec![graph.constant(LEAST_FLOOR); values.len()];
    let step = explicit::write(system, &mut graph, &values, &system.rates, &floors);
    let mut excess = graph.scale(tolerance.powi(-2), step.mean_square);
    // Only the adaptive solver can tell whether such a state should have stopped at zero.
    for &row in &system.saturating {
        let higher = graph.binary(Binary::Max, step.next[row], step.next_rates[row]);
        let sinks = graph.with_number(Binary::Less, higher, 0.0);
        let was_negative = graph.with_number(Binary::Less, values[row], 0.0);
        let crosses = graph.unless(was_negative, sinks);
        let too_much = graph.constant(f64::MAX);
        excess = graph.select(crosses, too_much, excess);
    }
    let method = Method::new(system, graph, step.next, vec![excess])?;
    let most = system.options.unrolled.error_margin.powi(-2);
    let counts = method.counts(alike, |state, span, count| {
        is_as_fine(state, span, count) && method.cross(state, span, count)[1][0] <= most
    })?;
    // Even steps with a margin are more than the adaptive ones, which lanes or many stops must repay.
    let taken: usize = alike.iter().map(|state| state.tape.steps.len()).sum();
    (alike.len().div_ceil(Quad::LANES) * counts.iter().sum::<usize>() <= taken).then_some(())?;
    Some(Steps {
        graph: method.graph,
        next: method.next,
        guard: Guard::Reach(excess),
        counts,
        tolerances: tolerance..system.options.rough_from,
    })
}

/// Whether so many steps are no longer than one that was taken, and so pass over no more than it could.
fn is_as_fine(state: &State, (stretch, span): &Span, count: usize) -> bool {
    let taken = &state.tape.steps[state.tape.stretches[*stretch].steps.clone()];
    let length = (span.end - span.start) / count as f64;
    taken.iter().any(|step| length <= 1.001 * step.length)
}
