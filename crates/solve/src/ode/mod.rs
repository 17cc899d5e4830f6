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
pub use failure::SolveFailure;
pub use groups::groups_of;
pub use inputs::{InputSeries, Inputs};
pub use resolve::{resolve, resolve_with_start};
pub use schedule::Probe;
pub use settling::UNSETTLED;
pub use simulator::Simulator;
use solve::Solve;
pub use tolerance::Tolerance;
pub use unrolled::Unrolled;
pub use vanished::VANISHED_RATIO;
pub use worker::Worker;
