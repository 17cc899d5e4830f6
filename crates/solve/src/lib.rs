//! Machine code for a model's expressions, and the integrators that run it.

pub mod kernel;
pub mod ode;
