//! What turns a model's parameters into series: machine code, and the processes that run it.

#[macro_use]
extern crate calibrant_core;

pub mod kernel;
mod markov;
mod ode;
mod partition;
mod process;
mod simulator;

pub use markov::{
    Datum, Filter, FilterFailure, FilterWorker, HiddenPaths, Particles, Share, paths,
};
pub use ode::{VANISHED_RATIO, groups_of, resolve, resolve_with_start};
pub use partition::Partition;
pub use process::failure::SolveFailure;
pub use process::inputs::{InputSeries, Inputs};
pub use process::probe::Probe;
pub use process::tolerance::Tolerance;
pub use process::{Ability, Process, Purpose, Solver, Worker};
pub use simulator::{Simulator, lack, require};
