//! A study: a model, its priors and a table, found, read and tied together.

pub(crate) mod bundled;
mod doubts;
mod files;
mod folder;
mod loaded;
pub(crate) mod observations;
pub(crate) mod overview;
mod regions;

pub use files::{File, Parts, Settings, StudyFiles};
pub use loaded::Study;
pub(crate) use regions::Region;
