//! Integrators, and the derivatives of what they compute.
//!
//! A [`Simulator`] compiles a model for a list of [`Probe`]s. It folds in fixed values (`equations`),
//! finds the groups of compartments that do not interact (`groups`), compiles each shape of group
//! once (`shapes`, `system`, `block`), and notes where each probe is read (`sources`). A [`Worker`]
//! has a `Solve` for each group, which keeps a tape of its steps and events. The adjoint or the
//! forward sensitivities follow from that.

mod adaptive;
mod adjoint;
mod backward;
mod block;
mod breakpoints;
mod equations;
mod event_slopes;
mod events;
mod explicit;
mod exponential;
mod factors;
mod failure;
mod feedback;
mod groups;
mod guards;
mod implicit;
mod inputs;
mod jacobians;
mod jumps;
mod looped;
mod resolution;
mod resolve;
mod rest;
mod scales;
mod schedule;
mod sensitivities;
mod settling;
mod shapes;
mod simulator;
mod solve;
mod sources;
mod system;
mod tableau;
mod tape;
#[cfg(test)]
mod tests;
mod tolerance;
mod unrolled;
mod vanished;
mod worker;

use block::Block;
pub(crate) use failure::SolveFailure;
pub(crate) use groups::groups_of;
pub(crate) use inputs::{InputSeries, Inputs};
pub(crate) use resolve::{resolve, resolve_with_start};
pub(crate) use schedule::Probe;
pub(crate) use settling::UNSETTLED;
pub(crate) use simulator::Simulator;
use solve::Solve;
pub(crate) use tolerance::Tolerance;
pub(crate) use unrolled::Unrolled;
pub(crate) use vanished::VANISHED_RATIO;
pub(crate) use worker::Worker;

/// Whether two times differ only by rounding, as the end of one month and the start of the next do.
pub(crate) fn same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-14 * a.abs().max(b.abs())
}
