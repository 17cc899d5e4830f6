//! The checked model: compartments, flows, outputs and measurements over one expression graph.

#[macro_use]
extern crate calibrant_core;

mod additions;
mod amount;
mod arithmetic;
mod assemble;
mod chance;
mod conditions;
mod declarations;
mod delays;
mod distributions;
mod drift;
mod events;
mod expand;
mod functions;
mod graph;
mod guards;
mod jumps;
pub mod lang;
mod lines;
mod lower;
mod parts;
pub mod petab;
mod queries;
mod scenario;
mod sequence;
mod signatures;
mod statistics;
mod stocks;
#[cfg(test)]
mod tests;

pub use amount::{Amount, Level};
pub use assemble::Changes;
pub use chance::{Chance, Transition};
pub(crate) use declarations::RESERVED;
pub use distributions::{Batch, Estimate, Family, Noise, Support};
pub use expand::{Outline, Surroundings, outline};
pub use graph::{Binary, Graph, Node, Op, Symbol, Unary, Uses};
pub use lines::Lines;
pub use parts::*;
