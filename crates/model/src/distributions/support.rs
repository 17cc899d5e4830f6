//! The values that a distribution can give, and the outputs that it can scatter about.

use calibrant_core::Reading;

/// An expected count may be this far outside its range through the solver's error alone, and any
/// output by this share of a limit that it is compared with.
pub(super) const HAIR: f64 = 1e-3;

/// The values that a distribution can give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    /// Any number.
    Real,
    /// Numbers above 0.
    Positive,
    /// Numbers strictly between 0 and 1. The output has no `per`.
    Shares,
    /// Whole numbers from 0 up.
    Counts,
    /// Whole numbers from 0 to the output's `per`, which is the number of trials.
    Successes,
}

impl Support {
    #[inline]
    pub(super) fn ends(self) -> [f64; 2] {
        match self {
            Self::Real => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Shares => [0.0, 1.0],
            Self::Positive | Self::Counts | Self::Successes => [0.0, f64::INFINITY],
        }
    }

    #[inline]
    pub(super) fn allows_output(self, centre: f64, per: f64) -> bool {
        let [low, high] = self.ends();
        let is_high_enough = match self {
            Self::Counts => centre >= -HAIR,
            Self::Successes => per >= 0.0 && (-HAIR..=per + HAIR).contains(&centre),
            _ => centre > low,
        };
        is_high_enough && centre < high
    }

    /// If `reading` is outside it: what it holds, and what to do instead.
    pub fn refusal(self, reading: Reading) -> Option<(&'static str, &'static str)> {
        use Reading::*;
        const WHOLE: &str = "whole numbers from 0 up";
        const SHARES: &str = "values strictly between 0 and 1";
        Some(match (self, reading) {
            (Self::Positive, Exact(value) | Below(value) | AtMost(value)) if value <= 0.0 => (
                "positive values",
                "for counts with zeros, use `poisson()` or `negative_binomial(dispersion = …)`; for a value too small to measure, write its limit, as in `<0.01`",
            ),
            // A limit such as `<5` would be certain, but is surely a percentage.
            (Self::Shares, _) if !(0.0..=1.0).contains(&reading.number()) => {
                (SHARES, "write a percentage as `12.5%` or as 0.125")
            }
            (
                Self::Shares,
                Exact(0.0 | 1.0) | Below(0.0) | AtMost(0.0) | Above(1.0) | AtLeast(1.0),
            ) => (
                SHARES,
                "write a limit, as in `<0.001` or `>0.999`, or observe the count with `beta_binomial(precision = …)`",
            ),
            (Self::Counts | Self::Successes, Exact(value))
                if value < 0.0 || value.fract() != 0.0 =>
            {
                (WHOLE, "for other values, use `normal(sd = …)` or `lognormal(sd = …)`")
            }
            (Self::Counts | Self::Successes, Below(limit)) if limit <= 0.0 => {
                (WHOLE, "correct the limit")
            }
            _ => return None,
        })
    }
}
