//! A study: a model, its priors and a table, found, read and tied together.

pub use calibrant_study::study::bundled::BundledStudy;
pub use calibrant_study::study::{Input, Study, StudyOptions, TableInput};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::study::*;
