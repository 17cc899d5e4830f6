//! The defaults and ranges that several options share.

use crate::{Error, Result};

/// The seed of all random numbers, unless a caller or a run gives one.
const SEED: u64 = 1;

/// Refuses a count outside its range.
pub(super) fn count_within(
    option: &str,
    count: usize,
    range: std::ops::RangeInclusive<usize>,
) -> Result<usize> {
    if range.contains(&count) {
        return Ok(count);
    }
    let (least, most) = range.into_inner();
    Err(Error::bad_input(say!("⟨{option}⟩ must be from {least} to {most}, not {count}")))
}

/// Refuses a number that is not finite and above 0.
pub(super) fn positive(option: &str, number: f64) -> Result<f64> {
    if number > 0.0 && number.is_finite() {
        return Ok(number);
    }
    Err(Error::bad_input(say!("⟨{option}⟩ must be above 0, not {number}")))
}

pub(super) fn seed(given: Option<u64>) -> u64 {
    given.unwrap_or(SEED)
}
