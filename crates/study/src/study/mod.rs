//! A study: a model, its priors and a table, found, read and tied together.

mod building;
pub mod bundled;
pub mod choices;
mod counterpart;
mod derived;
pub mod file;
pub mod files;
mod findings;
mod folder;
#[cfg(test)]
mod fuzzing;
mod held_inputs;
mod idle;
mod imported;
mod incomplete;
mod known;
mod later;
mod loaded;
mod loading;
pub mod observations;
mod options;
pub mod overview;
mod past;
mod regions;
mod row_inputs;
mod start;
mod table_checks;
mod tables;
mod variants;
mod window;

pub use file::File;
pub use files::{Parts, Settings, StudyFiles};
pub use later::Later;
pub use loaded::Study;
pub use observations::Observation;
pub use options::{Input, StudyOptions, TableInput, named_values, set_priors};
pub use past::Truth;
pub use regions::{Region, is_reserved};
