//! A measurement distribution, and its log probability of one reading.

use calibrant_model::Family;

/// A measurement distribution with all of its numbers known.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub family: Family,
    /// The output's value: the mean, or for `lognormal` the median.
    pub centre: f64,
    /// The output's `per`, or 1.
    pub per: f64,
    /// In the order of [`Family::arguments`].
    pub arguments: [f64; 2],
}

/// A log probability and its derivatives, in the order of a [`Noise`]'s probes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scored {
    pub log: f64,
    pub slopes: [f64; 4],
}

impl Scored {
    pub(super) const IMPOSSIBLE: Self = Self { log: f64::NEG_INFINITY, slopes: [0.0; 4] };
}
