//! One of a study's independent experiments.

use std::ops::Range;

use crate::ode::Inputs;

/// What is solved by itself: a region, a subject or a condition. All share the model and the prior.
#[derive(Clone)]
pub(crate) struct Experiment {
    pub inputs: Inputs,
    /// Its own among the study's observations.
    pub observations: Range<usize>,
}
