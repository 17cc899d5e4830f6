//! Machine code for a model's expressions, and the integrators that run it.

#[macro_use]
extern crate calibrant_core;

pub mod kernel;
pub mod ode;
