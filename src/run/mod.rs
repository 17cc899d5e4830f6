//! The run folder: write, read, resume.
//!
//! [`sample`] and [`calibrate`] make a run, [`resume`] finishes or extends one, and [`Run::open`]
//! reads one back. Draws depend only on the inputs and the seed, so a checkpoint saves time but is
//! never needed for the right answer; hashes say which files can be trusted.

mod chain_file;
mod chain_set;
mod chain_table;
mod checkpoint;
pub(crate) mod export;
mod files;
mod folder;
mod forecasts;
mod jobs;
mod manifest;
mod recorder;
mod regions;
mod stored;
pub(crate) mod tables;

pub(crate) use chain_set::ChainSet;
pub use chain_table::ChainTable;
pub use export::{Content, Format};
pub(crate) use files::{replace, sha256};
pub use folder::Destination;
pub use forecasts::SavedForecast;
pub use jobs::{Extension, calibrate, resume, sample};
pub(crate) use jobs::{create, plan_of};
pub(crate) use manifest::MANIFEST;
pub(crate) use regions::{RegionResult, RegionStatus, Regions};
pub use stored::Run;

pub use crate::Watcher;
pub use crate::analysis::sampling::Plan;
