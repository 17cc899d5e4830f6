//! Expressions to fast code, with symbolic derivatives.

mod avx;
mod cranelift;
mod derivative;
mod elementary;
#[allow(unsafe_code)]
mod function;
mod lanes;
mod map;
mod program;
#[cfg(test)]
mod tests;

pub(crate) use derivative::{Seeds, pull_back, rounding_errors};
pub(crate) use elementary::log as log_in_lanes;
pub(crate) use function::{Function, Number, Quad};
pub(crate) use lanes::{LANES, Lanes};
pub(crate) use map::{Map, MapState, SparseJacobian};

/// Whether `CALIBRANT_PORTABLE` asks for the instructions that every processor of this family has.
fn portable() -> bool {
    std::env::var_os("CALIBRANT_PORTABLE").is_some_and(|value| value != "0" && !value.is_empty())
}
