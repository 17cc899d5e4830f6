//! The checked model: compartments, flows, outputs and measurements over one expression graph.

mod arithmetic;
mod assemble;
mod declarations;
mod distributions;
mod drift;
mod events;
mod expand;
mod functions;
mod graph;
mod jumps;
mod lower;
mod parts;
mod queries;
mod scenario;
mod statistics;
mod stocks;
#[cfg(test)]
mod tests;

pub(crate) use assemble::Changes;
pub(crate) use declarations::RESERVED;
pub(crate) use expand::{Surroundings, outline};
pub(crate) use graph::{Binary, Graph, Node, Op, Symbol, Unary, Uses};
pub(crate) use parts::*;
