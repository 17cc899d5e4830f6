//! What is wrong or doubtful in a study.

use calibrant_core::Error;

/// What is wrong or doubtful in a study that can nevertheless be put together.
pub(super) struct Findings {
    pub faults: Vec<Error>,
    pub warnings: Vec<String>,
}
