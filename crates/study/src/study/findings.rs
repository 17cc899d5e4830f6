//! What is wrong or doubtful in a study.

use calibrant_core::{Error, Message};

/// What is wrong or doubtful in a study that can nevertheless be put together.
#[derive(Default)]
pub(super) struct Findings {
    pub faults: Vec<Error>,
    pub warnings: Vec<Message>,
}
