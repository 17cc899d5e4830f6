//! A study: a model, its priors and a table, found, read and tied together.

mod building;
pub(crate) mod bundled;
pub(crate) mod choices;
mod derived;
mod doubts;
pub(crate) mod file;
pub(crate) mod files;
mod findings;
mod folder;
#[cfg(test)]
mod fuzzing;
mod imported;
mod loaded;
pub(crate) mod observations;
mod options;
pub(crate) mod overview;
mod regions;
mod row_inputs;
mod tables;

pub use loaded::Study;
pub(crate) use observations::Observation;
pub(crate) use options::named_values;
pub use options::{Input, StudyOptions, TableInput};
pub(crate) use regions::{Region, is_reserved};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::study::*;
