//! Where a chain or a climb stands.

use serde::{Deserialize, Serialize};

/// A position with what the chain's rough density says there. Metropolis leaves the gradient empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Point {
    pub position: Vec<f64>,
    pub log_density: f64,
    pub gradient: Vec<f64>,
}
