//! The derivatives of a solve, from its tape. They are exact for the steps that it took.

pub mod adjoint;
mod events;
pub mod sensitivities;
