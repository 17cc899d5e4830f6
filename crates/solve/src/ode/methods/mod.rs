//! The ways to take a step. Each owns its memory; the loops around them are in `solve`.

pub mod explicit;
pub mod exponential;
pub mod implicit;
pub mod noise;
pub mod stepper;
