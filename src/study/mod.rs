//! A study: a model, its priors and a table, found, read and tied together.

pub(crate) mod bundled;
mod files;
mod loaded;
pub(crate) mod observations;

pub use files::{File, Parts, Settings, StudyFiles};
pub use loaded::Study;
