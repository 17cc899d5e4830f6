//! The potential scale reduction factor.

use super::rank::Split;
use super::{mean, variance};

/// Infinite if the halves differ but none moves, and NaN if every value is the same.
pub(super) fn rhat(split: &Split) -> f64 {
    if split.halves().all(|half| half.iter().all(|&value| value == half[0])) {
        let differ = split.values.iter().any(|&value| value != split.values[0]);
        return if differ { f64::INFINITY } else { f64::NAN };
    }
    let length = split.length as f64;
    let between = variance(&split.halves().map(mean).collect::<Vec<_>>());
    let within = mean(&split.halves().map(variance).collect::<Vec<_>>());
    (between / within + (length - 1.0) / length).sqrt()
}
