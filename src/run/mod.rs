//! A run, and its folder: write, read, resume.
//!
//! Draws depend only on the inputs and the seed, so a checkpoint saves time but is never needed for
//! the right answer; hashes say which files can be trusted.

pub(crate) mod backtests;
mod chain_file;
mod chain_set;
pub(crate) mod chain_table;
pub(crate) mod changes;
mod checkpoint;
mod derived;
pub(crate) mod export;
mod files;
mod folder;
pub(crate) mod forecasts;
pub(crate) mod hub;
pub(crate) mod jobs;
mod listing;
mod manifest;
mod packed;
mod recorder;
mod regions;
mod restore;
mod stored;
pub(crate) mod tables;

pub use calibrant_analysis::sampling::Plan;
pub(crate) use chain_set::ChainSet;
pub use changes::{Band, Changes, EstimateChange, ForecastChange};
pub use export::{Content, Format};
pub(crate) use files::{replace, sha256};
pub use folder::Destination;
pub(crate) use folder::Folder;
pub(crate) use jobs::{create, plan_of};
pub(crate) use listing::{Listed, Listing};
pub(crate) use manifest::MANIFEST;
#[doc(hidden)]
pub use packed::Packed;
pub(crate) use regions::Regions;
pub use regions::{RegionResult, RegionStatus};
pub use stored::Run;

#[doc(hidden)]
#[deprecated]
pub use crate::compat::run::*;
