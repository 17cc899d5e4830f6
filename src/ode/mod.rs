//! Integrators, and the derivatives of what they compute.
//!
//! A [`Simulator`] compiles a model for a list of [`Probe`]s. Its [`Worker`]s solve it, keeping a
//! tape of the steps taken, from which the adjoint or the forward sensitivities follow.

mod adaptive;
mod adjoint;
mod backward;
mod breakpoints;
mod explicit;
mod factors;
mod failure;
mod feedback;
mod guards;
mod implicit;
mod inputs;
mod jacobians;
mod resolution;
mod scales;
mod schedule;
mod sensitivities;
mod settling;
mod simulator;
mod system;
mod tableau;
mod tape;
#[cfg(test)]
mod tests;
mod tolerance;
mod vanished;
mod worker;

pub(crate) use failure::SolveFailure;
pub(crate) use inputs::{InputSeries, Inputs};
pub(crate) use schedule::Probe;
pub(crate) use settling::UNSETTLED;
pub(crate) use simulator::Simulator;
pub(crate) use system::{resolve, resolve_with_start};
pub(crate) use tolerance::Tolerance;
pub(crate) use vanished::VANISHED_RATIO;
pub(crate) use worker::Worker;

/// Whether two times differ only by rounding, as the end of one month and the start of the next do.
pub(crate) fn same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-14 * a.abs().max(b.abs())
}
