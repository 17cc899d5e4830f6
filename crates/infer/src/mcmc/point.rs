//! Where a chain or a climb stands.

use serde::{Deserialize, Serialize};

/// A position with what a density says there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub position: Vec<f64>,
    pub log_density: f64,
    /// Empty where none is needed.
    #[serde(default)]
    pub gradient: Vec<f64>,
}

impl Point {
    pub fn has_gradient(&self) -> bool {
        !self.gradient.is_empty()
    }
}
